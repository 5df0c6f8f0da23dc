"""The one way from a full result to what a vendor sees."""

from collections.abc import Mapping, Sequence, Set

from server.entitlement.figures import Protection, Shown, exact_figures, protected_figures, rounded
from server.entitlement.findings import distinct, vendor_findings
from server.entitlement.needs import view_needs
from shared_schema.compliance import Finding
from shared_schema.disclosed.policy import Policy
from shared_schema.disclosed.view import SOME_SCENARIOS, VendorView
from shared_schema.mode_kind import is_physical
from shared_schema.result import Mode, Result


def entitled_view(
    vendor: str,
    result: Result,
    findings: Sequence[Finding],
    policy: Policy,
    protection: Protection,
    analysis: str,
    study: str,
    scenario: str | None = None,
    on_new_plants: Set[str] = frozenset(),
) -> VendorView:
    """One case as `vendor` may see it.

    `scenario` is the opaque identifier, never the name. `on_new_plants` are the ids of the rules that judge
    only what new plants cause.
    """
    # Ownership is as it was when analysed. A stand-in is the operator's assumption, not the vendor's data.
    own = {a.apparatus: a.submission for a in result.apparatus if a.vendor == vendor and a.submission}
    assumed = {a.apparatus for a in result.apparatus if a.vendor == vendor and not a.submission}
    breaking = {finding.mode for finding in findings if finding.binding_verdict == "fail"}

    def of_concern(mode: Mode) -> bool:
        harmless = not is_physical(mode.kind)
        return mode.id in breaking or (not harmless and mode.damping_ratio < policy.concern_damping_ratio)

    def takes_part(mode: Mode) -> bool:
        held = mode.layer1_by_vendor.get(vendor, 0.0)
        held -= sum(p.layer1 for p in mode.participants if p.apparatus in assumed)
        return bool(own) and held > 0 and held >= policy.min_share * mode.layer1_total

    shown: dict[str, Shown] = {}
    clusters: dict[int, Shown] = {}
    for mode in (mode for mode in result.modes if of_concern(mode) and takes_part(mode)):
        exact = policy.figures == "exact"
        one = exact_figures(mode, own) if exact else protected_figures(mode, vendor, own, protection)
        # The members of a cluster hold the same factors, so they are told the same too.
        first = one if exact or mode.cluster is None else clusters.setdefault(mode.cluster, one)
        told = one.told.model_copy(update={"participants": first.told.participants})
        shown[mode.id] = Shown(mode, rounded(told, policy), one.blur)
    # Ordered and numbered by what is shown alone, so that no gap or rank tells of what is not.
    ordered = sorted((one.told for one in shown.values()), key=lambda m: (m.damping_ratio, m.frequency_hz))
    prefix = f"{scenario}-" if scenario else ""
    return VendorView(
        analysis=analysis,
        study=study,
        modes=[
            mode.model_copy(update={"id": f"{prefix}M{number}", "scenario": scenario})
            for number, mode in enumerate(ordered, 1)
        ],
        findings=vendor_findings(
            findings, own.keys(), shown, policy, protection.offsets, scenario, on_new_plants
        ),
        figures=policy.figures,
        needs=view_needs(vendor, result, findings),
    )


def joined(cases: Mapping[str, VendorView]) -> VendorView:
    """One vendor's views of an analysis's cases, by opaque identifier. The base case's is empty."""
    # In the order of their identifiers: the study's own order would follow its list of branches.
    views = [cases[alias] for alias in sorted(cases)]
    findings = [finding for view in views for finding in view.findings]
    in_base = {f.model_dump_json(exclude={"scenario"}) for f in findings if f.scenario is None}
    unnamed = distinct(
        f
        for f in findings
        if f.scenario == SOME_SCENARIOS and f.model_dump_json(exclude={"scenario"}) not in in_base
    )
    return views[0].model_copy(
        update={
            "modes": [mode for view in views for mode in view.modes],
            "findings": [*(f for f in findings if f.scenario != SOME_SCENARIOS), *unnamed],
            "needs": distinct(need for view in views for need in view.needs),
        }
    )
