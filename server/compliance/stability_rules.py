"""Rules that no mode may grow: in the grid itself, and for each apparatus alone on a stated grid."""

import math
from collections.abc import Iterator

from server.analysis.pipeline import analyse
from server.analysis.report.tracking import followed_modes
from server.compliance.causes import HELD_DATA, Connection
from server.compliance.evidence import NEAR_AXIS_DAMPING_RATIO, Evidence
from server.compliance.findings import about, at_most, finding, gap_findings, name_of, noted, span
from server.compliance.scope import capacity_mw
from shared_schema.compliance import Finding, Verdict
from shared_schema.network import Apparatus, Bus, Network, Source
from shared_schema.result import ApparatusInput, Mode, Result, Stability
from shared_schema.rules import GridStrengthRule, StabilityRule
from shared_schema.submission import OperatingPoint

GROWTH = "growth rate (1/s)"
# A mode that grows anyway is made worse by a new plant if its growth rate rises by more than this share.
ALLOWED_RISE = 0.1
_VERDICT: dict[Stability, Verdict] = {"stable": "pass", "unstable": "fail", "inconclusive": "inconclusive"}


def stability(rule: StabilityRule, evidence: Evidence) -> list[Finding]:
    """Every finding has the analysis's own verdict. They only say which modes and apparatus are behind it."""
    result = evidence.result
    if rule.new_only:
        beyond = f"Oscillations outside {span(result.band)} were not judged, since the data go no further."
        return noted(_new_growth(rule, evidence), not_covered=[beyond])
    verdict = _VERDICT[result.stability]
    behind = [mode for mode in followed_modes(result) if _is_behind(mode, result.stability)]
    found = [_growing(rule, verdict, mode, result) for mode in behind]
    return found if verdict == "fail" and behind else [*found, _overall(rule, result)]


def _new_growth(rule: StabilityRule, evidence: Evidence) -> list[Finding]:
    """The analysis's verdict again, unless the modes behind it are no better without the new plants."""
    if evidence.result.stability == "stable":
        return [_overall(rule, evidence.result)]
    result = evidence.listing(NEAR_AXIS_DAMPING_RATIO)
    new = [entry.apparatus for entry in evidence.selected(rule)]
    suspects = [
        mode
        for mode in followed_modes(result)
        if _is_behind(mode, "unstable") or (_is_behind(mode, "inconclusive") and _is_seen(mode, result))
    ]
    high_hz = max([result.nominal_hz, *(mode.frequency_hz for mode in suspects)])
    change = Connection(evidence, new, result, evidence.within_question(NEAR_AXIS_DAMPING_RATIO), high_hz)
    found, old = [], []
    for mode in suspects:
        grows = result.stability == "unstable" and _is_behind(mode, "unstable")
        blame = change.for_growth(mode, ALLOWED_RISE)
        if blame.verdict == "pass":
            old.append(mode)
            continue
        own = _growing(rule, "fail" if grows else "inconclusive", mode, evidence.result)
        changes = {
            "verdict": blame.verdict if grows else "inconclusive",
            "message": f"{own.message}. {blame.text}",
            "apparatus": change.responsible(mode),
        }
        found.append(own.model_copy(update=changes))
    if any(own.verdict == "fail" for own in found):
        return noted(found, [HELD_DATA])
    # The old modes excuse the verdict only if nothing else can be behind it.
    excused = old and isinstance(change.before, Result) and change.before.stability != "stable"
    if found or not excused or gap_findings(rule, GROWTH, result, evidence.required_band, 0.0):
        summary = _overall(rule, result).model_copy(update={"verdict": "inconclusive"})
        return noted([*found, summary], [HELD_DATA])
    names, worst = ", ".join(new), max(old, key=lambda mode: (mode.established, mode.eigenvalue.re))
    state = "unstable" if result.stability == "unstable" else "not surely stable"
    advice = f"The grid is {state} with or without {names}, above all in its {name_of(worst)}"
    figures = {"frequency_hz": worst.frequency_hz, **_growth(worst)}
    passed = f"No mode grows, or grows faster, because of {names}"
    return [
        finding(rule, "pass", GROWTH, passed, limit=0.0, assumed=[HELD_DATA]),
        finding(rule, _VERDICT[result.stability], GROWTH, advice, advisory=True, **figures),
    ]


def _growing(rule: StabilityRule, verdict: Verdict, mode: Mode, stored: Result) -> Finding:
    doubt = f"may grow: {mode.doubt or 'its uncertainty spans the axis'}"
    message = f"The {name_of(mode)} {'grows' if verdict == 'fail' else doubt}"
    return finding(rule, verdict, GROWTH, message, **_growth(mode), **about(mode, stored))


def _overall(rule: StabilityRule, result: Result) -> Finding:
    return finding(rule, _VERDICT[result.stability], GROWTH, _summary(result), **_growth(_fastest(result)))


def _is_seen(mode: Mode, result: Result) -> bool:
    """Every fit has vague modes outside its band. One below must grow, and one above be established."""
    size_hz = abs(complex(mode.eigenvalue)) / math.tau
    if size_hz > result.band.high_hz:
        return mode.established
    return size_hz >= result.band.low_hz or mode.eigenvalue.re > 0


def _is_behind(mode: Mode, stability: Stability) -> bool:
    own = at_most(mode.eigenvalue.re, mode.total_uncertainty, 0.0)
    if stability == "unstable":
        return own == "fail" and mode.established
    return stability == "inconclusive" and own != "pass"


def grid_strength(rule: GridStrengthRule, evidence: Evidence) -> Iterator[Finding]:
    for entry in evidence.selected(rule):
        if entry.ports and [port.kind for port in entry.ports] != ["ac"]:
            message = (
                f"{entry.apparatus} has a DC port or several ports, and the rule says only what is at one AC "
                "port. Judge it by scenarios of the whole grid, and leave it out of this rule"
            )
            yield finding(rule, "inconclusive", GROWTH, message, apparatus=[entry.apparatus], limit=0.0)
            continue
        if entry.submission is not None:
            data = [evidence.submission(entry.submission)]
            point = data[0].all_ports[0].operating_point or entry.operating_point
            network = _alone(rule, evidence.network, entry, point, data[0].base_mva)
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
    """The rule's ratio is one of impedance on the data's base, or one of reactance on the MW capacity."""
    ratio = rule.short_circuit_ratio
    if rule.ratio_on == "capacity":
        own = next(unit for unit in grid.apparatus if unit.id == entry.apparatus)
        ratio *= (capacity_mw(own, point.p_mw) or base_mva) / base_mva / math.hypot(1, 1 / rule.x_over_r)
    return alone_on_source(grid, entry, point, base_mva, ratio, rule.x_over_r)


def alone_on_source(
    grid: Network,
    entry: ApparatusInput,
    point: OperatingPoint,
    base_mva: float,
    short_circuit_ratio: float,
    x_over_r: float,
) -> Network:
    """One unit of the apparatus at `point`, on a source of 1/SCR per unit on `base_mva`."""
    r = 1 / short_circuit_ratio / math.hypot(1, x_over_r)
    own = next(unit for unit in grid.apparatus if unit.id == entry.apparatus)
    unit = Apparatus(
        id=own.id, bus="terminal", vendor="owner", p_mw=point.p_mw, q_mvar=point.q_mvar, dynamics=own.dynamics
    )
    return Network(
        base_mva=base_mva,
        nominal_hz=grid.nominal_hz,
        buses=[Bus(id="terminal", type="slack", v_pu=point.v_pu)],
        sources=[Source(id="grid", bus="terminal", r=r, x=r * x_over_r)],
        apparatus=[unit],
    )


def _summary(result: Result) -> str:
    if result.stability == "stable":
        return f"No mode grows in the band from {span(result.band)}"
    return " ".join(result.reasons) or f"The analysis is {result.stability}"


def _fastest(result: Result) -> Mode | None:
    """The mode nearest to growing, among those that the verdict rests on."""
    modes = [m for m in followed_modes(result) if m.established or result.stability == "inconclusive"]
    return max(modes, key=lambda mode: mode.eigenvalue.re, default=None)


def _growth(mode: Mode | None) -> dict[str, float]:
    figures = {"measured": mode.eigenvalue.re, "uncertainty": mode.total_uncertainty} if mode else {}
    return {"limit": 0.0, **figures}
