"""Rules on each oscillatory mode in a band: damping, decay time, margin, and harm by a new connection."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from server.analysis.report.tracking import NEGLIGIBLE_MOVE
from server.compliance.causes import HELD_DATA, Blame, Connection
from server.compliance.evidence import JUDGED_DAMPING_RATIO, Evidence
from server.compliance.findings import (
    about,
    at_least,
    at_most,
    finding,
    gap_findings,
    leaders,
    name_of,
    noted,
    span,
)
from server.compliance.scope import stated_band
from server.compliance.shaft_modes import is_shaft_mode
from shared_schema.base import Band
from shared_schema.compliance import Finding, Verdict
from shared_schema.errors import GreyboxError
from shared_schema.result import Mode, Result
from shared_schema.rules import ConnectionRule, DampingRule, DecayTimeRule, MarginRule

ModeRule = DampingRule | DecayTimeRule | MarginRule | ConnectionRule

# A new connection can pull a mode into the listed range from far outside it, so the grid without it is
# listed up to this damping ratio. Beyond it a mode no longer overshoots enough to be called an oscillation.
BASELINE_DAMPING_RATIO = 0.7
# Modes this much better damped than a limit are judged too, since their uncertainty may reach down to it.
HEADROOM = 0.1
SHAFT_MODES = (
    "A mode at a sharp resonance of a generator is taken to be a shaft mode, which need only not grow."
)


@dataclass(frozen=True)
class _Reading:
    """One mode's figure. `apparatus` is given where it is not the mode's leaders who answer for it."""

    mode: Mode
    verdict: Verdict
    measured: float | None
    uncertainty: float | None
    text: str
    apparatus: list[str] = field(default_factory=list)
    blame: Blame | None = None


@dataclass(frozen=True)
class _Gauge:
    """`nearest` is `min` or `max`: whichever picks the figure that is nearest to breaking the limit."""

    quantity: str
    limit: float
    nearest: Callable[..., _Reading]


def damping(rule: DampingRule, evidence: Evidence) -> list[Finding]:
    limit = rule.min_damping_ratio

    def read(mode: Mode) -> _Reading:
        ratio, spread = mode.damping_ratio, _damping_uncertainty(mode)
        text = f"has {ratio:.2%} damping; the rule requires at least {100 * limit:g}%"
        return _Reading(mode, at_least(ratio, spread, limit), ratio, spread, text)

    result = _listing(rule, evidence)
    return _judge(rule, evidence, result, _Gauge("damping ratio", limit, min), map(read, result.modes))


def decay_time(rule: DecayTimeRule, evidence: Evidence) -> list[Finding]:
    """t = ln(1/fraction)/σ. It is judged as a least σ, since σ's uncertainty is the symmetric one."""
    e_folds = _e_folds(rule)
    least_rate = e_folds / rule.max_seconds

    def read(mode: Mode) -> _Reading:
        rate = -mode.eigenvalue.re
        verdict = at_least(rate, mode.total_uncertainty, least_rate)
        if rate <= 0:
            return _Reading(mode, verdict, None, None, "does not decay")
        seconds = e_folds / rate
        text = f"decays in {seconds:.3g} s; the rule allows at most {rule.max_seconds:g} s"
        return _Reading(mode, verdict, seconds, seconds * mode.total_uncertainty / rate, text)

    result = _listing(rule, evidence)
    gauge = _Gauge("decay time (s)", rule.max_seconds, max)
    return _judge(rule, evidence, result, gauge, map(read, result.modes))


def margin(rule: MarginRule, evidence: Evidence) -> list[Finding]:
    names = [entry.apparatus for entry in evidence.selected(rule) if not entry.passive]
    result = _listing(rule, evidence)
    readings = (r for mode in result.modes for r in _margins(mode, names, rule.min_margin))
    gauge = _Gauge("impedance margin ratio", rule.min_margin, min)
    return _judge(rule, evidence, result, gauge, readings)


def _margins(mode: Mode, names: list[str], limit: float) -> Iterator[_Reading]:
    rate = max(-mode.eigenvalue.re, 0.0)
    listed = {p.apparatus: p for p in mode.participants}
    smallest = min(mode.participants, key=lambda p: p.layer1, default=None)
    for name in names:
        # An apparatus cut from the list has no larger a Layer 1 than the last one listed.
        part = listed.get(name, smallest)
        if part is None or part.layer1 == 0 or (rate == 0 and name not in leaders(mode)):
            continue
        value = rate / part.layer1
        spread = (mode.total_uncertainty + value * part.layer1_uncertainty) / part.layer1
        verdict = at_least(value, spread, limit)
        if name in listed:
            text = (
                f"would stop decaying on a {value:.2%} change in the impedance of {name}, which is its "
                f"impedance margin ratio; the rule requires at least {100 * limit:g}%"
            )
            yield _Reading(mode, verdict, value, spread, text, [name])
        elif verdict != "pass":
            yield _Reading(mode, "inconclusive", None, None, f"lists no margin for {name}", [name])


def connection(rule: ConnectionRule, evidence: Evidence) -> list[Finding]:
    """The grid with the new apparatus, against the same grid without it."""
    new, result = [entry.apparatus for entry in evidence.selected(rule)], _listing(rule, evidence)
    limit = rule.max_damping_loss
    change = Connection(evidence, new, result, BASELINE_DAMPING_RATIO, evidence.band(rule).high_hz)
    if isinstance(change.before, GreyboxError):
        raise change.before

    def read(mode: Mode) -> Iterator[_Reading]:
        if old := change.earlier(mode):
            loss = old.damping_ratio - mode.damping_ratio
            spread = change.shift_uncertainty(mode, old) / (abs(complex(mode.eigenvalue)) or 1.0)
            verdict = at_most(loss, spread, limit + NEGLIGIBLE_MOVE)
            text = f"goes from {old.damping_ratio:.2%} to {mode.damping_ratio:.2%} damping"
            sure = old.established or verdict == "pass"
            yield _Reading(mode, verdict if sure else "inconclusive", loss, spread, text, new)
        elif mode.eigenvalue.re + mode.total_uncertainty > 0:
            verdict = at_most(mode.eigenvalue.re, mode.total_uncertainty, 0.0)
            yield _Reading(mode, verdict, None, None, "is new, and does not surely decay", new)
        elif set(new).isdisjoint(leaders(mode)):
            text = "has no counterpart in the grid without the connection"
            yield _Reading(mode, "inconclusive", None, None, text, new)

    readings = (reading for mode in result.modes for reading in read(mode))
    found = _judge(rule, evidence, result, _Gauge("loss of damping ratio", limit, max), readings)
    return noted(found, [HELD_DATA])


def least_damping(rule: DampingRule | DecayTimeRule) -> float:
    """The damping ratio above which no mode can break the rule."""
    if isinstance(rule, DampingRule):
        return rule.min_damping_ratio
    # At the foot of the band, even a well damped mode can be too slow.
    rate = _e_folds(rule) / rule.max_seconds
    return rate / math.hypot(rate, math.tau * rule.from_hz)


def reach(rule: ModeRule) -> float:
    """Up to which damping ratio a rule looks."""
    if isinstance(rule, MarginRule | ConnectionRule):
        return JUDGED_DAMPING_RATIO
    limit = least_damping(rule)
    above = round(min(limit + HEADROOM + rule.max_damping_loss * rule.new_only, (1 + limit) / 2), 9)
    return above if rule.new_only else max(above, JUDGED_DAMPING_RATIO)


def _listing(rule: ModeRule, evidence: Evidence) -> Result:
    return evidence.listing(reach(rule), evidence.band(rule))


def _e_folds(rule: DecayTimeRule) -> float:
    return -math.log(rule.to_fraction) if rule.to_fraction else 1.0


def _judge(
    rule: ModeRule, evidence: Evidence, result: Result, gauge: _Gauge, readings: Iterable[_Reading]
) -> list[Finding]:
    """A finding for each mode that does not pass and each gap in the data; else one for the nearest pass."""
    band, stated = evidence.band(rule), stated_band(rule, result.nominal_hz)
    inside = [r for r in readings if r.mode.kind == "oscillatory" and _within(r.mode, band) != "fail"]
    assumed, advice = list[str](), list[Finding]()
    if isinstance(rule, DampingRule | DecayTimeRule):
        inside, assumed, advice = _excusing(rule, evidence, result, gauge, inside)
    found = [_breach(rule, gauge, r, band, evidence.result) for r in inside if r.verdict != "pass"]
    found += gap_findings(rule, gauge.quantity, result, band, gauge.limit)
    if not found and inside:
        nearest = gauge.nearest(inside, key=lambda reading: reading.measured)
        message = f"Nearest the limit in {span(band)}: the {name_of(nearest.mode)} {nearest.text}"
        figures = {"measured": nearest.measured, "uncertainty": nearest.uncertainty, "limit": gauge.limit}
        found = [finding(rule, "pass", gauge.quantity, message, **figures)]
    elif not found:
        message = f"No {'other ' * bool(advice)}mode in {span(band)} comes near the limit"
        found = [finding(rule, "pass", gauge.quantity, message, limit=gauge.limit)]
    ends = {
        f"below {band.low_hz:g} Hz, since the data start there": band.low_hz > stated.low_hz,
        f"above {band.high_hz:g} Hz, since the data end there": band.high_hz < stated.high_hz,
    }
    unjudged = [f"The rule {rule.id} was not judged {end}." for end, is_cut in ends.items() if is_cut]
    return noted(found + advice, assumed, unjudged)


def _excusing(
    rule: DampingRule | DecayTimeRule,
    evidence: Evidence,
    result: Result,
    gauge: _Gauge,
    readings: list[_Reading],
) -> tuple[list[_Reading], list[str], list[Finding]]:
    """The readings that the rule holds against anyone, what it assumed, and its advice on the old modes."""
    kept, breaking = (
        [r for r in readings if r.verdict == "pass"],
        [r for r in readings if r.verdict != "pass"],
    )
    assumed = []
    if rule.except_shaft_modes:
        others = [r for r in breaking if not is_shaft_mode(r.mode, evidence)]
        assumed += [SHAFT_MODES] * (len(others) < len(breaking))
        breaking = others
    if not (rule.new_only and breaking):
        return kept + breaking, assumed, []
    new = [entry.apparatus for entry in evidence.selected(rule)]
    ratio = evidence.within_question(reach(rule))
    change, old = Connection(evidence, new, result, ratio, evidence.band(rule).high_hz), []
    for reading in breaking:
        blame = change.for_damping(reading.mode, rule.max_damping_loss)
        if blame.verdict != "pass":
            kept.append(replace(reading, apparatus=change.responsible(reading.mode), blame=blame))
        elif reading.verdict == "fail" and reading.mode.established:
            old.append(reading)
    advice = []
    if old:
        first = min(old, key=lambda reading: reading.mode.damping_ratio)
        more = f". Other such modes: {len(old) - 1}" if len(old) > 1 else ""
        message = f"The {name_of(first.mode)} {first.text}. It misses that without {', '.join(new)} too{more}"
        figures = {"measured": first.measured, "limit": gauge.limit, "frequency_hz": first.mode.frequency_hz}
        advice.append(finding(rule, "fail", gauge.quantity, message, advisory=True, **figures))
    return kept, [*assumed, HELD_DATA], advice


def _breach(rule: ModeRule, gauge: _Gauge, reading: _Reading, band: Band, stored: Result) -> Finding:
    mode, blame = reading.mode, reading.blame
    if not mode.established:
        caveat = f", but it is not established: {mode.doubt}"
    elif _within(mode, band) != "pass":
        caveat = f", but it may lie outside {span(band)}"
    else:
        caveat = (
            ", and its uncertainty spans the limit" if reading.verdict != "fail" and reading.measured else ""
        )
    sure = not caveat and (blame is None or blame.verdict == "fail")
    fields = about(mode, stored)
    return finding(
        rule,
        reading.verdict if sure else "inconclusive",
        gauge.quantity,
        f"The {name_of(mode)} {reading.text}{caveat}{f'. {blame.text}' if blame else ''}",
        measured=reading.measured,
        uncertainty=reading.uncertainty,
        limit=gauge.limit,
        **fields | {"apparatus": reading.apparatus or fields["apparatus"]},
    )


def _within(mode: Mode, band: Band) -> Verdict:
    half_width = (band.high_hz - band.low_hz) / 2
    return at_most(
        abs(mode.frequency_hz - band.low_hz - half_width), mode.total_uncertainty / math.tau, half_width
    )


def _damping_uncertainty(mode: Mode) -> float:
    """ζ is the cosine of λ's angle, so a disc of radius u changes it by about u/|λ| at most."""
    return min(mode.total_uncertainty / (abs(complex(mode.eigenvalue)) or 1.0), 2.0)
