"""The one comparison with a limit that every rule uses, and the making of findings."""

from collections.abc import Iterable
from typing import Any

from shared_schema.base import Band
from shared_schema.compliance import Finding, Verdict
from shared_schema.result import Mode
from shared_schema.rules import Rule

SEVERITY: dict[Verdict, int] = {"pass": 0, "inconclusive": 1, "fail": 2}
# An apparatus answers for a mode when its Layer 1 is at least this much of the leader's.
RESPONSIBLE_SHARE = 0.5
# Data that miss a band's edge by no more than the rounding of a printed frequency still cover it.
EDGE_TOLERANCE = 1e-4


def at_least(measured: float, uncertainty: float, limit: float) -> Verdict:
    """Inconclusive wherever the uncertainty spans the limit."""
    if measured - uncertainty >= limit:
        return "pass"
    return "fail" if measured + uncertainty < limit else "inconclusive"


def at_most(measured: float, uncertainty: float, limit: float) -> Verdict:
    return at_least(-measured, uncertainty, -limit)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """With nothing judged, nothing has passed."""
    return max(verdicts, key=SEVERITY.__getitem__, default="inconclusive")


def covers(have: Band, want: Band) -> bool:
    slack = 1 + EDGE_TOLERANCE
    return have.low_hz <= want.low_hz * slack and have.high_hz * slack >= want.high_hz


def finding(rule: Rule, verdict: Verdict, quantity: str, message: str, **fields: Any) -> Finding:
    return Finding(
        rule=rule.id,
        kind=rule.kind,
        clause=rule.clause,
        verdict=verdict,
        quantity=quantity,
        message=message,
        **fields,
    )


def about(mode: Mode) -> dict[str, Any]:
    """The fields that tie a finding to a mode and to those who answer for it."""
    least = RESPONSIBLE_SHARE * max((p.layer1 for p in mode.participants), default=0.0)
    return {
        "mode": mode.id,
        "eigenvalue": mode.eigenvalue,
        "frequency_hz": mode.frequency_hz,
        "apparatus": [p.apparatus for p in mode.participants if p.layer1 >= least > 0],
    }


def name_of(mode: Mode) -> str:
    if mode.frequency_hz == 0:
        return f"aperiodic mode at {mode.eigenvalue.re:+.3g} 1/s"
    return f"{mode.frequency_hz:.4g} Hz mode"


def span(band: Band) -> str:
    return f"{band.low_hz:g} to {band.high_hz:g} Hz"
