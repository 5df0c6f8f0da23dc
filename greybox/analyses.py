"""What the commands do to a case folder, as functions.

Fits are shared out among child processes where that is quicker, unless `processes` is false. `progress` is
called with a stage's name and the share of the work that is done, and an error that it raises ends the work.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from greybox.cases import AnyCase, loaded
from server.analysis import pipeline
from server.analysis.cores import allowing_processes
from server.analysis.fit.cache import MemoryFits
from server.analysis.probes.admittance import whole_system_admittance
from server.analysis.probes.step_response import step_response as solve_step
from server.analysis.probes.terminal import terminal_view
from server.analysis.probes.what_if import what_if as solve_change
from server.analysis.progress import Progress
from server.compliance import sweep
from server.compliance.packs import load_pack
from server.screening.limit import find_limit
from server.screening.screen import screen as rank_outages
from shared_schema.compliance import ComplianceReport
from shared_schema.errors import InputError
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.limit_search import Limit, LimitRequest, Quantity
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.screening import LEAST_SHARE, Screening, ScreenRequest
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.what_if import Change, WhatIf
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.validation import validate

# A pack, the name of a shipped one, or a TOML file.
AnyPack = RulePack | Path | str


def analyse(
    case: AnyCase,
    *,
    options: AnalysisOptions | None = None,
    processes: bool = True,
    progress: Progress | None = None,
) -> Result:
    """The modes, their participants and the stability verdict."""
    case = loaded(case)
    with allowing_processes(processes):
        return pipeline.analyse(case.network, case.submissions, options or DEFAULT_OPTIONS, progress=progress)


def check(
    case: AnyCase,
    *,
    rules: AnyPack = "default",
    scenarios: Sequence[Scenario] = (),
    options: AnalysisOptions | None = None,
    processes: bool = True,
    progress: Progress | None = None,
) -> ComplianceReport:
    """Compliance of the base case and each scenario. `rules` is a pack, a shipped pack's name or a file."""
    case, pack = loaded(case), _pack(rules)
    with allowing_processes(processes):
        return sweep.check(
            case.network, case.submissions, pack, options or DEFAULT_OPTIONS, scenarios, progress
        )


def what_if(
    case: AnyCase, change: Change, *, options: AnalysisOptions | None = None, processes: bool = True
) -> WhatIf:
    """Each mode before a change, as predicted to first order, and as solved after it."""
    case = loaded(case)
    with allowing_processes(processes):
        return solve_change(case.network, case.submissions, change, options or DEFAULT_OPTIONS)


def screen(
    case: AnyCase,
    apparatus: str,
    *,
    confirm: int = 5,
    pairs: int = 0,
    min_share: float = LEAST_SHARE,
    from_hz: float | None = None,
    to_hz: float | None = None,
    options: AnalysisOptions | None = None,
    processes: bool = True,
    progress: Progress | None = None,
) -> Screening:
    """Every single outage, worst first for one plant. The `confirm` worst are solved in full."""
    stated = {"apparatus": apparatus, "confirm": confirm, "pairs": pairs, "min_share": min_share}
    case, request = (
        loaded(case),
        validate(ScreenRequest, stated | {"from_hz": from_hz, "to_hz": to_hz}, "screen"),
    )
    with allowing_processes(processes):
        return rank_outages(
            case.network, case.submissions, request, options or DEFAULT_OPTIONS, progress=progress
        )


def limit(
    case: AnyCase,
    quantity: Quantity,
    subject: str,
    *,
    rules: AnyPack = "default",
    scenarios: Sequence[Scenario] = (),
    low: float | None = None,
    high: float | None = None,
    x_over_r: float = 10.0,
    options: AnalysisOptions | None = None,
    processes: bool = True,
    progress: Progress | None = None,
) -> Limit:
    """How far a `quantity` can go while the rules are met.

    It is the "size" or the "short-circuit-ratio" of the plant `subject`, or that branch's "compensation".
    """
    stated = {"quantity": quantity, "subject": subject, "low": low, "high": high, "x_over_r": x_over_r}
    case, request, options = loaded(case), validate(LimitRequest, stated, "limit"), options or DEFAULT_OPTIONS
    with allowing_processes(processes):
        return find_limit(
            case.network, case.submissions, request, _pack(rules), options, scenarios, progress=progress
        )


def admittance(
    case: AnyCase, apparatus: str, *, options: AnalysisOptions | None = None, processes: bool = True
) -> AdmittanceCurves:
    """The whole-system admittance Ŷ at one apparatus, whose peaks are the modes that it takes part in."""
    case = loaded(case)
    with allowing_processes(processes):
        return whole_system_admittance(case.network, case.submissions, apparatus, options or DEFAULT_OPTIONS)


def terminal(
    case: AnyCase,
    apparatus: str,
    *,
    port: str | None = None,
    options: AnalysisOptions | None = None,
    processes: bool = True,
) -> TerminalView:
    """An apparatus's impedance against the grid's, with the loci, margins and short-circuit ratio."""
    case = loaded(case)
    with allowing_processes(processes):
        return terminal_view(case.network, case.submissions, apparatus, options or DEFAULT_OPTIONS, port=port)


def step_response(
    case: AnyCase,
    apparatus: str,
    *,
    axis: Literal["d", "q"] = "d",
    port: str | None = None,
    duration_s: float | None = None,
    options: AnalysisOptions | None = None,
    processes: bool = True,
) -> StepResponse:
    """An apparatus's current after a small step of voltage in series with it."""
    case, options = loaded(case), options or DEFAULT_OPTIONS
    with allowing_processes(processes):
        return solve_step(
            case.network, case.submissions, apparatus, options, axis=axis, port=port, duration_s=duration_s
        )


def report(
    case: AnyCase,
    path: Path | str,
    *,
    rules: AnyPack = "default",
    options: AnalysisOptions | None = None,
    processes: bool = True,
) -> Result:
    """Analyses the case, writes the result with its findings under the `rules`, and returns the result.

    The name's ending chooses the file: an .html report, every table in .xlsx, or the modes in .csv.
    """
    from server.cli.result_files import ResultFiles

    case, path, fits = loaded(case), Path(path), MemoryFits()
    if (ending := path.suffix.lower()) not in (".html", ".htm", ".xlsx", ".csv"):
        raise InputError(f"{path}: a report's name must end in .html, .xlsx or .csv")
    page = ending.startswith(".htm")
    files = ResultFiles(path if page else None, None if page else path, _pack(rules))
    with allowing_processes(processes):
        result = pipeline.analyse(case.network, case.submissions, options or DEFAULT_OPTIONS, fits=fits)
        list(files.write(case, result, fits))
    return result


def _pack(rules: AnyPack) -> RulePack:
    return rules if isinstance(rules, RulePack) else load_pack(rules)
