"""The one comparison with a limit that every rule uses, and the making of findings."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from server.analysis.report.tracking import NEGLIGIBLE_MOVE
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Floats
from shared_schema.base import Band
from shared_schema.compliance import Finding, Verdict
from shared_schema.result import Mode, Result
from shared_schema.rules import Rule
from shared_schema.submission import Submission

SEVERITY: dict[Verdict, int] = {"pass": 0, "inconclusive": 1, "fail": 2}
# The quantity of a finding that could not be measured.
MISSING = "missing data"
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
        advisory=fields.pop("advisory", rule.advisory),
        verdict=verdict,
        quantity=quantity,
        message=message,
        **fields,
    )


def noted(
    found: Iterable[Finding], assumed: Sequence[str] = (), not_covered: Sequence[str] = ()
) -> list[Finding]:
    """One rule's findings, with what it assumed and left unjudged added to the first."""
    findings = list(found)
    if findings and (assumed or not_covered):
        first = findings[0]
        notes = {"assumed": [*first.assumed, *assumed], "not_covered": [*first.not_covered, *not_covered]}
        findings[0] = first.model_copy(update=notes)
    return findings


def leaders(mode: Mode) -> list[str]:
    """The apparatus that answer for a mode. A passive black box is no participant, so it is never one."""
    least = RESPONSIBLE_SHARE * max((p.layer1 for p in mode.participants), default=0.0)
    return [p.apparatus for p in mode.participants if p.layer1 >= least > 0]


def about(mode: Mode, stored: Result) -> dict[str, Any]:
    """The fields that tie a finding to a mode of the `stored` result, and to those who answer for it."""
    return {
        "mode": _id_in(stored, mode),
        "eigenvalue": mode.eigenvalue,
        "frequency_hz": mode.frequency_hz,
        "apparatus": leaders(mode),
    }


def _id_in(stored: Result, mode: Mode) -> str | None:
    """A mode from a wider listing has another id in the stored result, or none."""
    if any(listed is mode for listed in stored.modes):
        return mode.id
    wanted = complex(mode.eigenvalue)
    same = (m for m in stored.modes if abs(complex(m.eigenvalue) - wanted) <= NEGLIGIBLE_MOVE * abs(wanted))
    return next((m.id for m in same), None)


def gap_findings(rule: Rule, quantity: str, result: Result, band: Band, limit: float) -> list[Finding]:
    """One for each reason why the listed modes may not be all that the band holds."""
    note = partial(finding, rule, "inconclusive", quantity, limit=limit)
    found = [note(reason) for reason in _gaps(result, band)]
    if not covers(result.band, band):
        message = f"The data span {span(result.band)}, and the rule needs {span(band)}"
        found.insert(0, note(message, needed_band=band))
    return found


def systematic_error(submission: Submission, floor: Accuracy | None, hz: Floats) -> tuple[float, Floats]:
    """The bounds on a scan's gain, and on its phase in radians at each frequency, with the study's floor."""
    gain, phase_deg, timing_s = (
        max(getattr(bounds, name, None) or 0.0 for bounds in (submission.accuracy, floor))
        for name in ("gain", "phase_deg", "timing_s")
    )
    return gain, math.radians(phase_deg) + math.tau * hz * timing_s


def _gaps(result: Result, band: Band) -> Iterator[str]:
    if band.high_hz <= band.low_hz:
        yield f"The rule's band, {span(band)}, is empty; give its to_hz"
    if not result.search.complete:
        yield f"The search for modes was not complete: {result.search.evidence}"
    if result.sample_check and result.sample_check.outcome == "disagrees":
        yield f"The modes disagree with the samples: {result.sample_check.detail}"
    doubtful = [need.band for need in result.needs if need.what == "samples" and need.band]
    if any(part.low_hz < band.high_hz and band.low_hz < part.high_hz for part in doubtful):
        yield f"The analysis needs more or cleaner samples within {span(band)}"


def name_of(mode: Mode) -> str:
    if mode.frequency_hz == 0:
        return f"aperiodic mode at {mode.eigenvalue.re:+.3g} 1/s"
    return f"{mode.frequency_hz:.4g} Hz mode"


def span(band: Band) -> str:
    return f"{band.low_hz:g} to {band.high_hz:g} Hz"
