"""Compliance of a network and its scenarios in this process, with no server."""

from collections.abc import Callable, Sequence

from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.pipeline import analyse
from server.analysis.progress import Progress
from server.compliance.evaluate import evaluate, report, unassessed
from server.compliance.evidence import WHOLE_LISTING
from server.compliance.listing import needed_modes
from server.grid.scenarios import apply_scenario
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.errors import Code, GreyboxError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission

# These leave the question open. Any other error in the base case is a mistake in the input.
_MISSING_DATA = (Code.MISSING_SUBMISSION, Code.FIT_FAILED)


def check(
    network: Network,
    submissions: Sequence[Submission],
    pack: RulePack,
    options: AnalysisOptions,
    scenarios: Sequence[Scenario] = (),
    progress: Progress | None = None,
    *,
    fits: FitCache | None = None,
    seen: Callable[[str | None, Result | GreyboxError], None] | None = None,
) -> ComplianceReport:
    """A scenario that cannot be analysed is inconclusive, and the others go on.

    `seen` is called with each case's name, and its result or the error that left it unassessed.
    """
    variants = [(each.name, each.category, apply_scenario(network, each)) for each in scenarios]
    fits = MemoryFits() if fits is None else fits
    question, base = needed_modes(pack, network.nominal_hz), None
    options = options.model_copy(update=WHOLE_LISTING)
    findings: list[Finding] = []
    for done, (name, category, variant) in enumerate([(None, None, network), *variants]):
        step = _part(progress, name or "Base case", done, len(variants) + 1)
        removed = {unit.id for unit in network.apparatus} - {unit.id for unit in variant.apparatus}
        used = [submission for submission in submissions if submission.apparatus not in removed]
        try:
            outcome: Result | GreyboxError = analyse(
                variant, used, options, fits=fits, progress=step, start=base, question=question
            )
        except GreyboxError as error:
            if name is None and error.code not in _MISSING_DATA:
                raise
            outcome = error
        if seen:
            seen(name, outcome)
        if isinstance(outcome, GreyboxError):
            findings += unassessed(pack, outcome, scenario=name, category=category)
        else:
            base = outcome if name is None else base
            findings += evaluate(
                pack, outcome, variant, used, fits=fits, scenario=name, category=category, question=question
            )
    return report(pack, findings)


def _part(progress: Progress | None, case: str, done: int, cases: int) -> Progress | None:
    """One case's share of the whole check's progress, under that case's name."""
    return progress and (lambda _stage, share: progress(case, (done + share) / cases))
