"""The operator's public Python API. Only the names in `__all__` are public; see `docs/python.md`."""

from shared_io.launch import require_own

require_own("server")

from greybox.cases import analyse, check, read_case, read_network, read_submission, what_if
from server.analysis.report.tracking import compare
from server.case_folder import Case
from shared_schema.compliance import ComplianceReport
from shared_schema.errors import AnalysisError, Code, GreyboxError, InputError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission
from shared_schema.tracking import Comparison
from shared_schema.version import VERSION as __version__
from shared_schema.what_if import Change, WhatIf

__all__ = [
    "AnalysisError",
    "AnalysisOptions",
    "Case",
    "Change",
    "Code",
    "Comparison",
    "ComplianceReport",
    "GreyboxError",
    "InputError",
    "Network",
    "Result",
    "RulePack",
    "Scenario",
    "Submission",
    "WhatIf",
    "__version__",
    "analyse",
    "check",
    "compare",
    "read_case",
    "read_network",
    "read_submission",
    "what_if",
]
