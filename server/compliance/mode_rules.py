"""Rules on each oscillatory mode in a band: damping, decay time, margin, and harm by a new connection."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from server.analysis.report.tracking import NEGLIGIBLE_MOVE, followed_modes, pair_modes
from server.compliance.evidence import JUDGED_DAMPING_RATIO, Evidence
from server.compliance.findings import about, at_least, at_most, covers, finding, name_of, span
from server.grid.scenarios import apply_scenario
from shared_schema.base import Band
from shared_schema.compliance import Finding, Verdict
from shared_schema.result import Mode, Result
from shared_schema.rules import ConnectionRule, DampingRule, DecayTimeRule, MarginRule
from shared_schema.scenario import Scenario

ModeRule = DampingRule | DecayTimeRule | MarginRule | ConnectionRule

# A new connection can pull a mode into the listed range from far outside it, so the grid without it is
# listed up to this damping ratio. Beyond it a mode no longer overshoots enough to be called an oscillation.
BASELINE_DAMPING_RATIO = 0.7
# Modes this much better damped than a limit are judged too, since their uncertainty may reach down to it.
HEADROOM = 0.1


@dataclass(frozen=True)
class _Reading:
    """One mode's figure. `apparatus` is given where it is not the mode's leaders who answer for it."""

    mode: Mode
    verdict: Verdict
    measured: float | None
    uncertainty: float | None
    text: str
    apparatus: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Gauge:
    """`nearest` is `min` or `max`: whichever picks the figure that is nearest to breaking the limit."""

    quantity: str
    limit: float
    nearest: Callable[..., _Reading]


def damping(rule: DampingRule, evidence: Evidence) -> Iterator[Finding]:
    limit = rule.min_damping_ratio

    def read(mode: Mode) -> _Reading:
        ratio, spread = mode.damping_ratio, _damping_uncertainty(mode)
        text = f"has {ratio:.2%} damping; the rule requires at least {limit:.2%}"
        return _Reading(mode, at_least(ratio, spread, limit), ratio, spread, text)

    result = evidence.listing(_reach(limit))
    return _judge(rule, evidence, result, _Gauge("damping ratio", limit, min), map(read, result.modes))


def decay_time(rule: DecayTimeRule, evidence: Evidence) -> Iterator[Finding]:
    """t = ln(1/fraction)/σ. It is judged as a least σ, since σ's uncertainty is the symmetric one."""
    e_folds = -math.log(rule.to_fraction) if rule.to_fraction else 1.0
    least_rate = e_folds / rule.max_seconds

    def read(mode: Mode) -> _Reading:
        rate = -mode.eigenvalue.re
        verdict = at_least(rate, mode.total_uncertainty, least_rate)
        if rate <= 0:
            return _Reading(mode, verdict, None, None, "does not decay")
        seconds = e_folds / rate
        text = f"decays in {seconds:.3g} s; the rule allows at most {rule.max_seconds:g} s"
        return _Reading(mode, verdict, seconds, seconds * mode.total_uncertainty / rate, text)

    # At the foot of the band, even a well damped mode can be too slow.
    result = evidence.listing(_reach(least_rate / math.hypot(least_rate, math.tau * rule.from_hz)))
    gauge = _Gauge("decay time (s)", rule.max_seconds, max)
    return _judge(rule, evidence, result, gauge, map(read, result.modes))


def margin(rule: MarginRule, evidence: Evidence) -> Iterator[Finding]:
    names = [entry.apparatus for entry in evidence.selected(rule.apparatus)]
    result = evidence.listing(JUDGED_DAMPING_RATIO)
    readings = (r for mode in result.modes for r in _margins(mode, names, rule.min_margin))
    gauge = _Gauge("margin (relative change of impedance)", rule.min_margin, min)
    return _judge(rule, evidence, result, gauge, readings)


def _margins(mode: Mode, names: list[str], limit: float) -> Iterator[_Reading]:
    rate = max(-mode.eigenvalue.re, 0.0)
    listed = {p.apparatus: p for p in mode.participants}
    smallest = min(mode.participants, key=lambda p: p.layer1, default=None)
    for name in names:
        # An apparatus cut from the list has no larger a Layer 1 than the last one listed.
        part = listed.get(name, smallest)
        if part is None or part.layer1 == 0 or (rate == 0 and name not in about(mode)["apparatus"]):
            continue
        value = rate / part.layer1
        spread = (mode.total_uncertainty + value * part.layer1_uncertainty) / part.layer1
        verdict = at_least(value, spread, limit)
        if name in listed:
            text = (
                f"reaches the axis on a {value:.2%} change in {name}; the rule requires at least {limit:.2%}"
            )
            yield _Reading(mode, verdict, value, spread, text, [name])
        elif verdict != "pass":
            yield _Reading(mode, "inconclusive", None, None, f"lists no margin for {name}", [name])


def connection(rule: ConnectionRule, evidence: Evidence) -> Iterator[Finding]:
    """The grid with the new apparatus, against the same grid without it."""
    new = [entry.apparatus for entry in evidence.selected(rule.apparatus)]
    without = apply_scenario(evidence.network, Scenario(name="before the connection", remove=new))
    baseline, result = evidence.solve(without, BASELINE_DAMPING_RATIO), evidence.listing(JUDGED_DAMPING_RATIO)
    before, after = followed_modes(baseline), followed_modes(result)
    partner, limit = pair_modes(before, after), rule.max_damping_loss

    def read(index: int, mode: Mode) -> Iterator[_Reading]:
        if index in partner:
            old = before[partner[index]]
            loss = old.damping_ratio - mode.damping_ratio
            spread = _damping_uncertainty(old) + _damping_uncertainty(mode)
            verdict = at_most(loss, spread, limit)
            text = f"goes from {old.damping_ratio:.2%} to {mode.damping_ratio:.2%} damping"
            sure = old.established or verdict == "pass"
            yield _Reading(mode, verdict if sure else "inconclusive", loss, spread, text, new)
        elif mode.eigenvalue.re + mode.total_uncertainty > 0:
            verdict = at_most(mode.eigenvalue.re, mode.total_uncertainty, 0.0)
            yield _Reading(mode, verdict, None, None, "is new, and does not surely decay", new)
        elif set(new).isdisjoint(about(mode)["apparatus"]):
            text = "has no counterpart in the grid without the connection"
            yield _Reading(mode, "inconclusive", None, None, text, new)

    readings = (reading for index, mode in enumerate(after) for reading in read(index, mode))
    return _judge(rule, evidence, result, _Gauge("loss of damping ratio", limit, max), readings)


def _reach(damping_ratio: float) -> float:
    """Up to which damping ratio a rule with this limit looks."""
    return max(JUDGED_DAMPING_RATIO, min(damping_ratio + HEADROOM, (1 + damping_ratio) / 2))


def _judge(
    rule: ModeRule, evidence: Evidence, result: Result, gauge: _Gauge, readings: Iterable[_Reading]
) -> Iterator[Finding]:
    """A finding for each mode that does not pass and each gap in the data; else one for the nearest pass."""
    band = evidence.band(rule)
    inside = [r for r in readings if r.mode.kind == "oscillatory" and _within(r.mode, band) != "fail"]
    breaches = [_breach(rule, gauge, r, band, evidence.result) for r in inside if r.verdict != "pass"]
    gaps = [
        finding(rule, "inconclusive", gauge.quantity, gap, limit=gauge.limit) for gap in _gaps(result, band)
    ]
    if breaches or gaps:
        yield from breaches + gaps
    elif inside:
        nearest = gauge.nearest(inside, key=lambda reading: reading.measured)
        message = f"Nearest the limit in {span(band)}: the {name_of(nearest.mode)} {nearest.text}"
        figures = {"measured": nearest.measured, "uncertainty": nearest.uncertainty, "limit": gauge.limit}
        yield finding(rule, "pass", gauge.quantity, message, **figures)
    else:
        message = f"No mode in {span(band)} comes near the limit"
        yield finding(rule, "pass", gauge.quantity, message, limit=gauge.limit)


def _breach(rule: ModeRule, gauge: _Gauge, reading: _Reading, band: Band, stored: Result) -> Finding:
    mode = reading.mode
    if not mode.established:
        caveat = f", but it is not established: {mode.doubt}"
    elif _within(mode, band) != "pass":
        caveat = f", but it may lie outside {span(band)}"
    else:
        caveat = (
            ", and its uncertainty spans the limit" if reading.verdict != "fail" and reading.measured else ""
        )
    fields = about(mode) | {"mode": _id_in(stored, mode)}
    return finding(
        rule,
        "inconclusive" if caveat else reading.verdict,
        gauge.quantity,
        f"The {name_of(mode)} {reading.text}{caveat}",
        measured=reading.measured,
        uncertainty=reading.uncertainty,
        limit=gauge.limit,
        **fields | {"apparatus": reading.apparatus or fields["apparatus"]},
    )


def _gaps(result: Result, band: Band) -> Iterator[str]:
    """Reasons why the listed modes may not be all that the band holds."""
    if band.high_hz <= band.low_hz:
        yield f"The rule's band, {span(band)}, is empty; give its to_hz"
    if not covers(result.band, band):
        yield f"The data span {span(result.band)}, and the rule needs {span(band)}"
    if not result.search.complete:
        yield f"The search for modes was not complete: {result.search.evidence}"
    if result.sample_check and result.sample_check.outcome == "disagrees":
        yield f"The modes disagree with the samples: {result.sample_check.detail}"
    doubtful = [need.band for need in result.needs if need.what == "samples" and need.band]
    if any(part.low_hz < band.high_hz and band.low_hz < part.high_hz for part in doubtful):
        yield f"The analysis needs more or cleaner samples within {span(band)}"


def _within(mode: Mode, band: Band) -> Verdict:
    half_width = (band.high_hz - band.low_hz) / 2
    return at_most(
        abs(mode.frequency_hz - band.low_hz - half_width), mode.total_uncertainty / math.tau, half_width
    )


def _id_in(stored: Result, mode: Mode) -> str | None:
    """A mode from a wider listing has another id in the stored result, or none."""
    if any(listed is mode for listed in stored.modes):
        return mode.id
    wanted = complex(mode.eigenvalue)
    same = (m for m in stored.modes if abs(complex(m.eigenvalue) - wanted) <= NEGLIGIBLE_MOVE * abs(wanted))
    return next((m.id for m in same), None)


def _damping_uncertainty(mode: Mode) -> float:
    """ζ is the cosine of λ's angle, so a disc of radius u changes it by about u/|λ| at most."""
    return min(mode.total_uncertainty / (abs(complex(mode.eigenvalue)) or 1.0), 2.0)
