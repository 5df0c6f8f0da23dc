"""Rules that no mode may grow: in the grid itself, and for each apparatus alone on a stated grid."""

import math
from collections.abc import Iterator

from server.analysis.pipeline import analyse
from server.analysis.report.tracking import followed_modes
from server.compliance.evidence import Evidence
from server.compliance.findings import about, at_most, finding, name_of, span
from shared_schema.compliance import Finding, Verdict
from shared_schema.network import Apparatus, Bus, Network, Source
from shared_schema.result import ApparatusInput, Mode, Result, Stability
from shared_schema.rules import GridStrengthRule, StabilityRule
from shared_schema.submission import OperatingPoint

GROWTH = "growth rate (1/s)"
_VERDICT: dict[Stability, Verdict] = {"stable": "pass", "unstable": "fail", "inconclusive": "inconclusive"}


def stability(rule: StabilityRule, evidence: Evidence) -> Iterator[Finding]:
    """Every finding has the analysis's own verdict. They only say which modes and apparatus are behind it."""
    result = evidence.result
    verdict = _VERDICT[result.stability]
    behind = [mode for mode in followed_modes(result) if _is_behind(mode, result.stability)]
    for mode in behind:
        doubt = f"may grow: {mode.doubt or 'its uncertainty spans the axis'}"
        message = f"The {name_of(mode)} {'grows' if verdict == 'fail' else doubt}"
        yield finding(rule, verdict, GROWTH, message, **_growth(mode), **about(mode))
    if verdict != "fail" or not behind:
        yield finding(rule, verdict, GROWTH, _summary(result), **_growth(_fastest(result)))


def _is_behind(mode: Mode, stability: Stability) -> bool:
    own = at_most(mode.eigenvalue.re, mode.total_uncertainty, 0.0)
    if stability == "unstable":
        return own == "fail" and mode.established
    return stability == "inconclusive" and own != "pass"


def grid_strength(rule: GridStrengthRule, evidence: Evidence) -> Iterator[Finding]:
    for entry in evidence.selected(rule.apparatus):
        if entry.submission is not None:
            data = [evidence.submission(entry.submission)]
            network = _alone(rule, evidence.network, entry, data[0].operating_point, data[0].base_mva)
        elif entry.dynamic_model is not None:
            data, unit = [], evidence.operator_unit(entry)
            network = _alone(rule, evidence.network, entry, entry.operating_point, unit.base_mva)
            if valid_to_hz := unit.dynamic_model and unit.dynamic_model.valid_to_hz:
                message = (
                    f"{entry.apparatus}'s dynamic records hold only up to {valid_to_hz:g} Hz, and the "
                    "oscillations of a weak grid can be faster. The rule needs a submission from its vendor"
                )
                yield finding(rule, "inconclusive", GROWTH, message, apparatus=[entry.apparatus], limit=0.0)
                continue
        else:
            continue
        result = analyse(network, data, evidence.options(), fits=evidence.fits)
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


def _alone(
    rule: GridStrengthRule, grid: Network, entry: ApparatusInput, point: OperatingPoint, base_mva: float
) -> Network:
    """One unit of the apparatus at `point`, on a source of 1/SCR per unit on its own base."""
    r = 1 / rule.short_circuit_ratio / math.hypot(1, rule.x_over_r)
    own = next(unit for unit in grid.apparatus if unit.id == entry.apparatus)
    unit = Apparatus(
        id=own.id, bus="terminal", vendor="owner", p_mw=point.p_mw, q_mvar=point.q_mvar, dynamics=own.dynamics
    )
    return Network(
        base_mva=base_mva,
        nominal_hz=grid.nominal_hz,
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
    figures = {"measured": mode.eigenvalue.re, "uncertainty": mode.total_uncertainty} if mode else {}
    return {"limit": 0.0, **figures}
