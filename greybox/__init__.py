"""The operator's public Python API. Only the names in `__all__` are public; see `docs/python.md`."""

from shared_io.launch import require_own

require_own("server")

from greybox.analyses import (
    admittance,
    analyse,
    check,
    limit,
    report,
    screen,
    step_response,
    terminal,
    what_if,
)
from greybox.cases import (
    Case,
    apply_scenario,
    demonstration_case,
    read_case,
    read_network,
    read_submission,
    write_case,
)
from greybox.client import Client
from greybox.networks import PowerFlow, branch_outages, import_network, power_flow, read_scenarios
from greybox.notebook.presenter import NotebookPresenter, draw_network
from server.analysis.report.tracking import compare
from server.grid.plants import add_plant
from shared_schema.compliance import ComplianceReport
from shared_schema.display import Displayed
from shared_schema.errors import AnalysisError, Code, GreyboxError, InputError, ServerError
from shared_schema.grid.importing import ImportedNetwork, ImportOptions
from shared_schema.grid.plant import NewPlant
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.ports import OperatingPoint, Port
from shared_schema.probes.limit_search import Limit
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.screening import Screening, ScreenRequest
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.tracking import Comparison
from shared_schema.probes.what_if import Change, WhatIf
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.study import NetworkChanges, NewScenarios, StandInChanges, StudySettings
from shared_schema.submission import Submission
from shared_schema.version import VERSION as __version__
from vendor_agent.api import make_submission

Displayed.presenter = NotebookPresenter()

__all__ = [
    "AdmittanceCurves",
    "AnalysisError",
    "AnalysisOptions",
    "Case",
    "Change",
    "Client",
    "Code",
    "Comparison",
    "ComplianceReport",
    "GreyboxError",
    "ImportOptions",
    "ImportedNetwork",
    "InputError",
    "Limit",
    "Network",
    "NetworkChanges",
    "NewPlant",
    "NewScenarios",
    "OperatingPoint",
    "Port",
    "PowerFlow",
    "Result",
    "RulePack",
    "Scenario",
    "ScreenRequest",
    "Screening",
    "ServerError",
    "StandInChanges",
    "StepResponse",
    "StudySettings",
    "Submission",
    "TerminalView",
    "WhatIf",
    "__version__",
    "add_plant",
    "admittance",
    "analyse",
    "apply_scenario",
    "branch_outages",
    "check",
    "compare",
    "demonstration_case",
    "draw_network",
    "import_network",
    "limit",
    "make_submission",
    "power_flow",
    "read_case",
    "read_network",
    "read_scenarios",
    "read_submission",
    "report",
    "screen",
    "step_response",
    "terminal",
    "what_if",
    "write_case",
]
