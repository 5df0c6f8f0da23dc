"""Rules that no mode may grow: in the grid itself, and for each apparatus alone on a stated grid."""

import math
from collections.abc import Iterator

from server.analysis.pipeline import analyse
from server.analysis.report.tracking import followed_modes
from server.compliance.evidence import Evidence
from server.compliance.findings import about, at_most, finding, name_of, span
from shared_schema.compliance import Finding, Verdict
from shared_schema.network import Apparatus, Bus, Network, Source
from shared_schema.result import Mode, Result, Stability
from shared_schema.rules import GridStrengthRule, StabilityRule
from shared_schema.submission import Submission

GROWTH = "growth rate (1/s)"
_VERDICT: dict[Stability, Verdict] = {"stable": "pass", "unstable": "fail", "inconclusive": "inconclusive"}


def stability(rule: StabilityRule, evidence: Evidence) -> Iterator[Finding]:
    """The analysis's verdict decides; the findings say which modes and apparatus are behind it."""
    result = evidence.result
    verdict = _VERDICT[result.stability]
    explained = False
    for mode in followed_modes(result) if verdict != "pass" else []:
        own = at_most(mode.eigenvalue.re, mode.uncertainty, 0.0)
        if own != "pass":
            grows = own == "fail" and mode.established and verdict == "fail"
            explained |= grows
            doubt = f"may grow: {mode.doubt or 'its uncertainty spans the axis'}"
            message = f"The {name_of(mode)} {'grows' if grows else doubt}"
            yield finding(
                rule, "fail" if grows else "inconclusive", GROWTH, message, **_growth(mode), **about(mode)
            )
    if not explained:
        yield finding(rule, verdict, GROWTH, _summary(result), **_growth(_fastest(result)))


def grid_strength(rule: GridStrengthRule, evidence: Evidence) -> Iterator[Finding]:
    for entry in evidence.selected(rule.apparatus):
        if entry.submission is not None:
            submission = evidence.submission(entry.submission)
            result = analyse(_alone(rule, submission), [submission], fits=evidence.fits)
            fastest = _fastest(result)
            grid = f"a short-circuit ratio of {rule.short_circuit_ratio:g} and X/R of {rule.x_over_r:g}"
            yield finding(
                rule,
                _VERDICT[result.stability],
                GROWTH,
                f"{entry.apparatus} alone, at {grid}: {_summary(result)}",
                apparatus=[entry.apparatus],
                frequency_hz=fastest.frequency_hz if fastest else None,
                **_growth(fastest),
            )


def _alone(rule: GridStrengthRule, submission: Submission) -> Network:
    """The apparatus at its own operating point, on a source of 1/SCR per unit on its own base."""
    point = submission.operating_point
    r = 1 / rule.short_circuit_ratio / math.hypot(1, rule.x_over_r)
    unit = Apparatus(
        id=submission.apparatus, bus="terminal", vendor="owner", p_mw=point.p_mw, q_mvar=point.q_mvar
    )
    return Network(
        base_mva=submission.base_mva,
        nominal_hz=submission.nominal_hz,
        buses=[Bus(id="terminal", type="slack", v_pu=point.v_pu)],
        sources=[Source(id="grid", bus="terminal", r=r, x=r * rule.x_over_r)],
        apparatus=[unit],
    )


def _summary(result: Result) -> str:
    if result.stability == "stable":
        return f"No mode grows, by data from {span(result.band)}"
    return " ".join(result.reasons) or f"The analysis is {result.stability}"


def _fastest(result: Result) -> Mode | None:
    """The mode nearest to growing, among those that the verdict rests on."""
    modes = [m for m in followed_modes(result) if m.established or result.stability == "inconclusive"]
    return max(modes, key=lambda mode: mode.eigenvalue.re, default=None)


def _growth(mode: Mode | None) -> dict[str, float]:
    figures = {"measured": mode.eigenvalue.re, "uncertainty": mode.uncertainty} if mode else {}
    return {"limit": 0.0, **figures}
