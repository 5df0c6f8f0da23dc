"""What a view tells a vendor whose own data keep the verdict open."""

from collections.abc import Iterator, Sequence

from server.compliance.findings import MISSING, covers
from server.entitlement.findings import distinct
from server.entitlement.requests import coarse_band, what_to_send
from shared_schema.compliance import Finding
from shared_schema.disclosed.view import ViewNeed
from shared_schema.result import Result

_STAND_IN = "Send a spectrum. The operator had to assume a stand-in, which the rules do not accept."


def view_needs(vendor: str, result: Result, findings: Sequence[Finding]) -> list[ViewNeed]:
    """They name no scenario and no operating point, and they are alike for all modes in one decade."""
    return distinct([*_of_analysis(vendor, result), *_of_rules(vendor, result, findings)])


def _of_analysis(vendor: str, result: Result) -> Iterator[ViewNeed]:
    own = {entry.apparatus for entry in result.apparatus if entry.vendor == vendor}
    for need in (need for need in result.needs if need.apparatus in own):
        band = coarse_band(need.band) if need.band and need.what != "operating-point" else None
        yield ViewNeed(
            apparatus=need.apparatus, what=need.what, band=band, message=what_to_send(need.what, band)
        )


def _of_rules(vendor: str, result: Result, findings: Sequence[Finding]) -> Iterator[ViewNeed]:
    """A rule's band is the operator's choice, and says nothing of any mode, so it is told exactly."""
    undecided = [finding for finding in findings if finding.binding_verdict == "inconclusive"]
    for entry in (entry for entry in result.apparatus if entry.vendor == vendor):
        name = entry.apparatus
        for finding in undecided:
            if entry.stand_in and finding.quantity == MISSING and name in finding.apparatus:
                yield ViewNeed(apparatus=name, what="submission", message=_STAND_IN)
            band, about_it = finding.needed_band, name in (finding.apparatus or [name])
            if band and about_it and entry.quality and not covers(entry.quality.band, band):
                yield ViewNeed(apparatus=name, what="band", band=band, message=what_to_send("band", band))
