"""Compliance of a network and its scenarios in this process, with no server."""

from collections.abc import Callable, Sequence

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.compliance.evaluate import evaluate, report, unassessed
from server.grid.scenarios import apply_scenario
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.errors import Code, GreyboxError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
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
    progress: Callable[[str, float], None] | None = None,
) -> ComplianceReport:
    """A scenario that cannot be analysed is inconclusive, and the others go on."""
    variants = [(each.name, each.category, apply_scenario(network, each)) for each in scenarios]
    fits = MemoryFits()
    findings: list[Finding] = []
    for done, (name, category, variant) in enumerate([(None, None, network), *variants]):
        if progress:
            progress(name or "Base case", done / (len(variants) + 1))
        removed = {unit.id for unit in network.apparatus} - {unit.id for unit in variant.apparatus}
        used = [submission for submission in submissions if submission.apparatus not in removed]
        try:
            result = analyse(variant, used, options, fits=fits)
        except GreyboxError as error:
            if name is None and error.code not in _MISSING_DATA:
                raise
            findings += unassessed(pack, error, scenario=name, category=category)
        else:
            findings += evaluate(pack, result, variant, used, fits=fits, scenario=name, category=category)
    return report(pack, findings)
