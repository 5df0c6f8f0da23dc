"""The disclosure policy: the one way from a full result to what a vendor sees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from shared_schema.base import Block, Complex
from shared_schema.compliance import Finding
from shared_schema.mode_kind import is_physical
from shared_schema.policy import Policy
from shared_schema.result import Mode, Participant, Result
from shared_schema.view import VendorView, ViewFinding, ViewMode, ViewParameter, ViewParticipant

# These rules measure a mode. Every other kind measures the first apparatus that its finding names.
_MODE_RULES = ("stability", "damping", "decay-time", "connection")


@dataclass(frozen=True)
class Rounding:
    """To `digits` significant digits; with None, figures pass unchanged."""

    digits: int | None

    @overload
    def real(self, value: float) -> float: ...
    @overload
    def real(self, value: None) -> None: ...
    def real(self, value: float | None) -> float | None:
        return value if value is None or self.digits is None else float(f"{value:.{self.digits}g}")

    def complex(self, value: Complex) -> Complex:
        return Complex(re=self.real(value.re), im=self.real(value.im))

    def block(self, value: Block) -> Block:
        return Block(re=[self.real(x) for x in value.re], im=[self.real(x) for x in value.im])

    def radius(self, radius: float, *rounded: float) -> float:
        """`radius`, widened by the most that rounding can have moved a figure with these parts.

        The true move would give the unrounded figure away.
        """
        if self.digits is None:
            return radius
        widened = radius + math.hypot(*(self._step(part) / 2 for part in rounded))
        step = self._step(widened)
        return self.real(math.ceil(widened / step) * step) if step else widened

    def _step(self, value: float) -> float:
        return 10.0 ** (math.floor(math.log10(abs(value))) + 1 - (self.digits or 0)) if value else 0.0


def entitled_view(
    vendor: str,
    result: Result,
    findings: Sequence[Finding],
    policy: Policy,
    analysis: str,
    study: str,
    scenario: str | None = None,
) -> VendorView:
    """One case as `vendor` may see it. `scenario` is the opaque identifier, never the name."""
    # Ownership is as it was when analysed. A stand-in is the operator's assumption, not the vendor's data.
    own = {a.apparatus: a.submission for a in result.apparatus if a.vendor == vendor and a.submission}
    assumed = {a.apparatus for a in result.apparatus if a.vendor == vendor and not a.submission}
    breaking = {finding.mode for finding in findings if finding.verdict == "fail"}

    def of_concern(mode: Mode) -> bool:
        harmless = not is_physical(mode.kind)
        return mode.id in breaking or (not harmless and mode.damping_ratio < policy.concern_damping_ratio)

    def takes_part(mode: Mode) -> bool:
        held = mode.layer1_by_vendor.get(vendor, 0.0)
        held -= sum(p.layer1 for p in mode.participants if p.apparatus in assumed)
        return bool(own) and held > 0 and held >= policy.min_share * mode.layer1_total

    def may_see_figures(finding: Finding) -> bool:
        # A mode's damping and frequency are its eigenvalue, and a margin holds its apparatus's Layer 1.
        if finding.kind in _MODE_RULES:
            return finding.mode in shown
        return finding.apparatus[0] in own and (finding.mode is None or finding.mode in shown)

    shown = {mode.id: mode for mode in result.modes if of_concern(mode) and takes_part(mode)}
    # Ordered and numbered by what is shown alone, so that no gap or rank tells of what is not.
    ordered = sorted(shown.values(), key=lambda mode: (mode.damping_ratio, mode.frequency_hz))
    told = {
        _finding(f, own, may_see_figures(f), policy, scenario) for f in findings if own.keys() & f.apparatus
    }
    return VendorView(
        analysis=analysis,
        study=study,
        modes=[_mode(mode, number, own, policy, scenario) for number, mode in enumerate(ordered, 1)],
        findings=[ViewFinding.model_validate_json(text) for text in sorted(told)],
    )


def _mode(mode: Mode, number: int, own: dict[str, str], policy: Policy, scenario: str | None) -> ViewMode:
    rounding = Rounding(policy.significant_digits)
    # Frequency and damping follow from the rounded eigenvalue; their own digits would restore it.
    eigenvalue = rounding.complex(mode.eigenvalue)
    mine = sorted(
        (p for p in mode.participants if p.apparatus in own), key=lambda p: (-p.layer1, p.apparatus)
    )
    return ViewMode(
        id=f"{scenario}-M{number}" if scenario else f"M{number}",
        scenario=scenario,
        eigenvalue=eigenvalue,
        frequency_hz=eigenvalue.im / math.tau,
        damping_ratio=-eigenvalue.re / (abs(complex(eigenvalue)) or 1.0),
        kind=mode.kind,
        established=mode.established,
        uncertainty=rounding.radius(mode.uncertainty, eigenvalue.re, eigenvalue.im),
        clustered=mode.cluster is not None,
        participants=[_participant(p, own[p.apparatus], policy) for p in mine],
    )


def _participant(participant: Participant, submission: str, policy: Policy) -> ViewParticipant:
    rounding = Rounding(policy.significant_digits)
    return ViewParticipant(
        apparatus=participant.apparatus,
        submission=submission,
        layer1=rounding.real(participant.layer1),
        layer2=rounding.complex(participant.layer2),
        layer3=[
            ViewParameter(parameter=e.parameter, sensitivity=rounding.complex(e.sensitivity), value=e.value)
            for e in participant.layer3
        ],
        factor=None if policy.withhold_factor else rounding.block(participant.factor),
    )


def _finding(
    finding: Finding, own: dict[str, str], figures: bool, policy: Policy, scenario: str | None
) -> str:
    """As JSON, so that findings which look alike merge, and their number counts no withheld modes."""
    rounding = Rounding(policy.significant_digits)
    measured = rounding.real(finding.measured) if figures else None
    radius = finding.uncertainty
    return ViewFinding(
        rule=finding.rule,
        kind=finding.kind,
        verdict=finding.verdict,
        quantity=finding.quantity,
        measured=measured,
        limit=finding.limit,
        uncertainty=None if measured is None or radius is None else rounding.radius(radius, measured),
        frequency_hz=rounding.real(finding.frequency_hz) if figures else None,
        scenario=scenario,
        apparatus=sorted(own.keys() & finding.apparatus),
    ).model_dump_json()
