"""Applies a rule pack to one scenario, and sums findings up in a verdict."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from server.analysis.fit.cache import FitCache, MemoryFits
from server.compliance import apparatus_rules, mode_rules, stability_rules
from server.compliance.evidence import Evidence
from server.compliance.findings import SEVERITY, finding, worst
from shared_schema.compliance import ComplianceReport, Finding, RuleKind
from shared_schema.errors import GreyboxError
from shared_schema.network import Network
from shared_schema.result import Result
from shared_schema.rules import Rule, RulePack
from shared_schema.submission import Submission

_CHECKS: dict[RuleKind, Callable[[Any, Evidence], Iterator[Finding]]] = {
    "stability": stability_rules.stability,
    "grid-strength": stability_rules.grid_strength,
    "damping": mode_rules.damping,
    "decay-time": mode_rules.decay_time,
    "margin": mode_rules.margin,
    "connection": mode_rules.connection,
    "passivity": apparatus_rules.passivity,
    "data-quality": apparatus_rules.data_quality,
}
# These judge each apparatus by its own submission or dynamic model, which a stand-in does not have.
_ON_OWN_DATA = ("grid-strength", "passivity", "data-quality")
MISSING = "missing data"


def evaluate(
    pack: RulePack,
    result: Result,
    network: Network,
    submissions: Sequence[Submission],
    *,
    fits: FitCache | None = None,
    scenario: str | None = None,
) -> list[Finding]:
    """The findings on one analysed scenario. `network` and `submissions` are those that gave `result`."""
    evidence = Evidence(result, network, submissions, MemoryFits() if fits is None else fits, scenario)
    found = (f for rule in pack.rules for f in _apply(rule, evidence, pack.accept_stand_ins))
    return [f.model_copy(update={"scenario": scenario}) for f in found]


def unassessed(pack: RulePack, error: GreyboxError, *, scenario: str | None = None) -> list[Finding]:
    """The findings on a scenario that could not be analysed: no rule has passed there."""
    return [_unassessed(rule, error, scenario=scenario) for rule in pack.rules]


def report(pack: RulePack, findings: Iterable[Finding]) -> ComplianceReport:
    ordered = sorted(findings, key=lambda f: -SEVERITY[f.verdict])
    verdict = worst(f.verdict for f in ordered)
    return ComplianceReport(verdict=verdict, pack=pack.name, pack_version=pack.version, findings=ordered)


def _apply(rule: Rule, evidence: Evidence, accept_stand_ins: bool) -> list[Finding]:
    named: list[str] = getattr(rule, "apparatus", [])
    present = [entry.apparatus for entry in evidence.selected(named)]
    found = []
    # A scenario may remove an apparatus. In the base case, an absent one is a misspelt rule.
    if (absent := sorted(set(named) - set(present))) and evidence.scenario is None:
        found.append(
            finding(rule, "inconclusive", MISSING, f"The network has no apparatus {', '.join(absent)}")
        )
    if named and not present:
        return found
    try:
        found.extend(_CHECKS[rule.kind](rule, evidence))
    except GreyboxError as error:
        found.append(_unassessed(rule, error))
    scope = evidence.selected(named if rule.kind in _ON_OWN_DATA else [])
    assumed = [entry.apparatus for entry in scope if entry.submission is None and not entry.dynamic_model]
    # Accepting stand-ins lets the grid be judged with them. It does not excuse one that a rule names.
    if assumed and (not accept_stand_ins or (named and rule.kind in _ON_OWN_DATA)):
        found = [f for f in found if f.verdict != "pass" or f.apparatus]
        message = f"No submission for {', '.join(assumed)}: a stand-in was assumed"
        found.append(finding(rule, "inconclusive", MISSING, message, apparatus=assumed))
    return found


def _unassessed(rule: Rule, error: GreyboxError, **fields: Any) -> Finding:
    causes = "; ".join(map(str, error.problems))
    message = f"Not assessed ({error.code}). {error.message}{': ' if causes else ''}{causes}"
    return finding(rule, "inconclusive", MISSING, message, **fields)
