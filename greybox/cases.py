"""What `greybox analyse`, `check` and `what-if` do to a case, as functions."""

from collections.abc import Sequence
from pathlib import Path

from server.analysis import pipeline
from server.analysis.cores import allowing_processes
from server.analysis.probes.what_if import what_if as solve_change
from server.case_folder import Case, read_case
from server.compliance import sweep
from server.compliance.packs import load_pack
from shared_io.documents import read_document
from shared_schema.compliance import ComplianceReport
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission
from shared_schema.what_if import Change, WhatIf

__all__ = ["analyse", "check", "read_case", "read_network", "read_submission", "what_if"]


def read_network(path: Path | str) -> Network:
    return read_document(Network, path)


def read_submission(path: Path | str) -> Submission:
    return read_document(Submission, path)


def analyse(
    case: Case | Path | str, *, options: AnalysisOptions | None = None, processes: bool = True
) -> Result:
    """The modes, their participants and the stability verdict of a case, or of a case folder.

    Fits are shared out among child processes where that is quicker, unless `processes` is false.
    """
    case = _loaded(case)
    with allowing_processes(processes):
        return pipeline.analyse(case.network, case.submissions, options or AnalysisOptions())


def check(
    case: Case | Path | str,
    *,
    rules: RulePack | Path | str = "default",
    scenarios: Sequence[Scenario] = (),
    options: AnalysisOptions | None = None,
    processes: bool = True,
) -> ComplianceReport:
    """Compliance of the base case and each scenario. `rules` is a pack, a shipped pack's name or a file."""
    case, pack = _loaded(case), rules if isinstance(rules, RulePack) else load_pack(rules)
    with allowing_processes(processes):
        return sweep.check(case.network, case.submissions, pack, options or AnalysisOptions(), scenarios)


def what_if(
    case: Case | Path | str, change: Change, *, options: AnalysisOptions | None = None, processes: bool = True
) -> WhatIf:
    """Each mode before a change, as predicted to first order, and as solved after it."""
    case = _loaded(case)
    with allowing_processes(processes):
        return solve_change(case.network, case.submissions, change, options or AnalysisOptions())


def _loaded(case: Case | Path | str) -> Case:
    return case if isinstance(case, Case) else read_case(case)
