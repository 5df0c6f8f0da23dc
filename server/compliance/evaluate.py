"""Applies a rule pack to one scenario, and sums findings up in a verdict."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.scope import Question
from server.compliance import apparatus_rules, mode_rules, stability_rules, terminal_rules
from server.compliance.evidence import Evidence
from server.compliance.findings import MISSING, SEVERITY, finding, noted, worst
from server.compliance.scope import judges_new, named_by
from shared_schema.compliance import ComplianceReport, Finding, RuleKind
from shared_schema.errors import GreyboxError
from shared_schema.grid.graphs import some_of
from shared_schema.network import Network
from shared_schema.result import ApparatusInput, Result
from shared_schema.rules import BASE_CATEGORY, Rule, RulePack, ShaftDampingRule
from shared_schema.submission import Submission

_CHECKS: dict[RuleKind, Callable[[Any, Evidence], Iterable[Finding]]] = {
    "stability": stability_rules.stability,
    "grid-strength": stability_rules.grid_strength,
    "damping": mode_rules.damping,
    "decay-time": mode_rules.decay_time,
    "margin": mode_rules.margin,
    "connection": mode_rules.connection,
    "passivity": apparatus_rules.passivity,
    "data-quality": apparatus_rules.data_quality,
    "reactance-crossover": terminal_rules.reactance_crossover,
    "shaft-damping": terminal_rules.shaft_damping,
}
# These judge each apparatus by its own submission or dynamic model, which a stand-in does not have.
_ON_OWN_DATA = ("grid-strength", "passivity", "data-quality")
NOT_APPLIED = "not applied"


def evaluate(
    pack: RulePack,
    result: Result,
    network: Network,
    submissions: Sequence[Submission],
    *,
    fits: FitCache | None = None,
    scenario: str | None = None,
    category: str | None = None,
    question: Question | None = None,
) -> list[Finding]:
    """The findings on one analysed scenario. `network` and `submissions` are those that gave `result`.

    `question` is the pack's `needed_modes`, if the analysis was asked it.
    """
    evidence = Evidence(
        result, network, submissions, MemoryFits() if fits is None else fits, scenario, question
    )
    rules = _rules_for(pack, scenario, category)
    found = [f for rule in rules for f in _apply(rule, evidence, pack.accept_stand_ins)]
    if not rules:
        found = [
            finding(pack.rules[0], "pass", NOT_APPLIED, "No rule applies to a scenario of this category")
        ]
    return [f.model_copy(update={"scenario": scenario}) for f in found]


def unassessed(
    pack: RulePack, error: GreyboxError, *, scenario: str | None = None, category: str | None = None
) -> list[Finding]:
    """The findings on a scenario that could not be analysed. No rule has passed there, advisory or not."""
    rules = _rules_for(pack, scenario, category) or pack.rules[:1]
    binding = all(rule.advisory for rule in rules)
    return [_unassessed(r, error, scenario=scenario, advisory=r.advisory and not binding) for r in rules]


def report(pack: RulePack, findings: Iterable[Finding]) -> ComplianceReport:
    ordered = sorted(findings, key=lambda f: (-SEVERITY[f.binding_verdict], -SEVERITY[f.verdict]))
    not_covered = [*pack.not_covered, *(note for f in ordered for note in f.not_covered)]
    if any(rule.new_only or rule.categories for rule in pack.rules) and not any(f.scenario for f in ordered):
        not_covered.append("Only the base case was judged, with no outage and no other dispatch.")
    return ComplianceReport(
        verdict=worst(f.binding_verdict for f in ordered),
        pack=pack.name,
        pack_version=pack.version,
        findings=ordered,
        assumed=list(dict.fromkeys([*pack.assumed, *(note for f in ordered for note in f.assumed)])),
        not_covered=list(dict.fromkeys(not_covered)),
    )


def with_set_apart(checked: ComplianceReport, scenarios: Sequence[str]) -> ComplianceReport:
    """The report, saying which scenarios were left unjudged on purpose."""
    note = f"Scenarios that island the grid or have no power flow were set apart: {some_of(scenarios)}."
    return checked.model_copy(update={"not_covered": [*checked.not_covered, note]}) if scenarios else checked


def _rules_for(pack: RulePack, scenario: str | None, category: str | None) -> list[Rule]:
    return [rule for rule in pack.rules if rule.judges(BASE_CATEGORY if scenario is None else category)]


def _apply(rule: Rule, evidence: Evidence, accept_stand_ins: bool) -> list[Finding]:
    named, scope = named_by(rule), evidence.selected(rule)
    # A scenario may remove an apparatus. In the base case, an absent one is a mistake.
    found = list(_absent(rule, evidence.network)) if evidence.scenario is None else []
    narrowed = named or rule.technologies or judges_new(rule)
    if isinstance(rule, ShaftDampingRule) and not rule.shafts:
        return [_not_applied(rule, "the pack states no shaft data")]
    if narrowed and not scope:
        return found or [_not_applied(rule, "the case has none of the apparatus that it is for")]
    try:
        found.extend(_CHECKS[rule.kind](rule, evidence))
    except GreyboxError as error:
        found.append(_unassessed(rule, error))
    # Accepting stand-ins lets the grid be judged with them. It does not excuse one that a rule is about.
    own = scope if judges_new(rule) or (named and rule.kind in _ON_OWN_DATA) else []
    used = scope if rule.kind in _ON_OWN_DATA else evidence.result.apparatus
    if lacking := _stood_in(own if accept_stand_ins else used):
        about_others = [f for f in found if f.verdict != "pass" or f.apparatus]
        # What was found of a new plant's stand-in says nothing of the plant.
        found = [f for f in about_others if not (judges_new(rule) and set(f.apparatus) & set(lacking))]
        message = f"No submission for {', '.join(lacking)}: a stand-in was assumed"
        found.append(finding(rule, "inconclusive", MISSING, message, apparatus=lacking))
    if judges_new(rule) and rule.kind not in _ON_OWN_DATA:
        found.extend(_phasor_models(rule, scope, evidence))
    found = found or [_not_applied(rule, "none of its apparatus has data that it could judge")]
    return noted(found, list(_assumptions(rule, evidence, scope, [] if lacking else _stood_in(used))))


def _absent(rule: Rule, network: Network) -> Iterable[Finding]:
    if absent := sorted(set(named_by(rule)) - {unit.id for unit in network.apparatus}):
        yield finding(rule, "inconclusive", MISSING, f"The network has no apparatus {', '.join(absent)}")
    elif judges_new(rule) and not any(unit.new for unit in network.apparatus):
        message = (
            "No apparatus is marked as new, so there is no connection to judge. Add the plant with "
            '`greybox network add-plant`, or give it `"new": true` in the network'
        )
        yield finding(rule, "inconclusive", MISSING, message)


def _stood_in(entries: Iterable[ApparatusInput]) -> list[str]:
    return [entry.apparatus for entry in entries if entry.submission is None and not entry.dynamic_model]


def _phasor_models(rule: Rule, new: Iterable[ApparatusInput], evidence: Evidence) -> Iterable[Finding]:
    """A new plant cannot pass on a model that says nothing of a part of the required band."""
    for entry in new:
        model = evidence.operator_unit(entry).dynamic_model if entry.dynamic_model else None
        if model and model.valid_to_hz and model.valid_to_hz < evidence.required_band.high_hz:
            message = (
                f"{entry.apparatus}'s dynamic records hold only up to {model.valid_to_hz:g} Hz. "
                "The rule needs a submission from its vendor"
            )
            yield finding(rule, "inconclusive", MISSING, message, apparatus=[entry.apparatus])


def _assumptions(
    rule: Rule, evidence: Evidence, scope: Sequence[ApparatusInput], stood_in: Sequence[str]
) -> Iterable[str]:
    if stood_in:
        yield f"A stand-in took the place of the vendor's data for {some_of(stood_in)}."
    if judges_new(rule) and (recorded := [e.apparatus for e in evidence.result.apparatus if e.dynamic_model]):
        yield f"Dynamic records took the place of a scan for {some_of(recorded)}."
    unknown = [e.apparatus for e in scope if evidence.apparatus(e.apparatus).technology is None]
    if rule.technologies and unknown:
        yield f"The network states no technology for {some_of(unknown)}, so rules for any technology apply."


def _not_applied(rule: Rule, reason: str) -> Finding:
    note = f"The rule {rule.id} was not applied where {reason}."
    return finding(rule, "pass", NOT_APPLIED, f"Not applied, since {reason}", not_covered=[note])


def _unassessed(rule: Rule, error: GreyboxError, **fields: Any) -> Finding:
    causes = "; ".join(map(str, error.problems))
    message = f"Not assessed ({error.code}). {error.message}{': ' if causes else ''}{causes}"
    return finding(rule, "inconclusive", MISSING, message, **fields)
