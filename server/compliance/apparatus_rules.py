"""Rules on each apparatus's own data: passivity and data quality."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from server.analysis.fit.passivity import Conductance, conductance
from server.analysis.fit.positive_real import ROUNDING
from server.analysis.model.inputs import describe
from server.analysis.model.unit import Unit
from server.compliance.demands import required_points
from server.compliance.evidence import Evidence
from server.compliance.findings import (
    EDGE_TOLERANCE,
    at_least,
    at_most,
    covers,
    finding,
    span,
    systematic_error,
)
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.compliance import Finding, Verdict
from shared_schema.limits import MAX_FREQUENCY_HZ
from shared_schema.result import ApparatusInput
from shared_schema.rules import DataQualityRule, PassivityRule
from shared_schema.submission import OperatingPoint, Submission

CONDUCTANCE = "least conductance (pu)"
# A dynamic model is exact, so it is sampled only to find its least conductance.
_MODEL_POINTS = 2000
_MODEL_FROM_HZ = 1e-3


def passivity(rule: PassivityRule, evidence: Evidence) -> Iterator[Finding]:
    limit = rule.min_conductance_pu
    for entry in evidence.selected(rule):
        if entry.submission is not None:
            submission = evidence.submission(entry.submission)
            have = _sampled(submission)
            band = evidence.band(rule, have)
            curve = conductance(submission, evidence.fit(entry.submission), band)
            curve = _with_accuracy(curve, submission, evidence.result.options.accuracy_floor)
        elif entry.dynamic_model is not None:
            band = evidence.band(rule)
            curve, have = _model_conductance(evidence.operator_unit(entry), band)
        else:
            continue
        note = partial(finding, rule, quantity=CONDUCTANCE, limit=limit, apparatus=[entry.apparatus])
        covered = covers(have, band) and len(curve.least) > 0
        if not covered:
            yield note("inconclusive", message=_shortfall(entry.apparatus, have, band), needed_band=band)
        if len(curve.least) == 0:
            continue
        # The surest breach if there is one; else the point that may come nearest to a breach.
        highest = curve.least + curve.uncertainty
        at = np.argmin(highest if highest.min() < limit else curve.least - curve.uncertainty)
        value, spread, hz = (float(v[at]) for v in (curve.least, curve.uncertainty, curve.frequency_hz))
        verdict = at_least(value, spread, limit)
        if covered or verdict != "pass":
            message = f"{entry.apparatus} has a conductance of {value:.3g} pu at {hz:.4g} Hz, in {span(band)}"
            yield note(verdict, message=message, measured=value, uncertainty=spread, frequency_hz=hz)


def _with_accuracy(curve: Conductance, submission: Submission, floor: Accuracy | None) -> Conductance:
    """A gain error scales the conductance, and an error φ of phase moves it by at most φ·‖Y‖."""
    gain, angle = systematic_error(submission, floor, curve.frequency_hz)
    sizes = np.linalg.norm(submission.admittance(), 2, axis=(1, 2))
    shift = gain * abs(curve.least) + angle * np.interp(curve.frequency_hz, submission.frequency_hz, sizes)
    return replace(curve, uncertainty=curve.uncertainty + shift)


def _model_conductance(unit: Unit, band: Band) -> tuple[Conductance, Band]:
    """Over the part of `band` in which the model holds, and the band in which it does."""
    valid_to_hz = (unit.dynamic_model and unit.dynamic_model.valid_to_hz) or MAX_FREQUENCY_HZ
    low, high = max(band.low_hz, _MODEL_FROM_HZ), min(band.high_hz, valid_to_hz)
    # A sharp resonance does its worst within its own width, which an even grid would step over.
    poles = unit.rational.poles[abs(unit.rational.poles.real) > ROUNDING * abs(unit.rational.poles)]
    resonant = (abs(poles.imag) + np.outer([-1, 0, 1], poles.real)) / math.tau
    hz = np.unique(np.append(np.geomspace(low, max(low, high), _MODEL_POINTS), resonant))
    hz = hz[(hz >= low) & (hz <= high)]
    y = unit.rational(1j * math.tau * hz)
    least = np.asarray(np.linalg.eigvalsh((y + y.conj().swapaxes(1, 2)) / 2)[:, 0], np.float64)
    curve = Conductance(hz, least, ROUNDING * np.linalg.norm(y, axis=(1, 2)))
    return curve, Band(low_hz=0.0, high_hz=valid_to_hz)


def data_quality(rule: DataQualityRule, evidence: Evidence) -> Iterator[Finding]:
    for entry in evidence.selected(rule):
        if entry.submission is not None:
            yield from _data_quality(rule, evidence, entry, entry.submission)
        elif entry.dynamic_model is not None:
            # A rule that names the apparatus asks for its scan, and one that names none judges what there is.
            message = f"{entry.apparatus} is modelled by its dynamic records, so it has no scan to judge"
            verdict: Verdict = "inconclusive" if rule.apparatus or rule.new_only else "pass"
            yield finding(rule, verdict, "scan", message, apparatus=[entry.apparatus])


def _data_quality(
    rule: DataQualityRule, evidence: Evidence, entry: ApparatusInput, digest: str
) -> Iterator[Finding]:
    submission = evidence.submission(digest)
    note = partial(finding, rule, apparatus=[entry.apparatus])
    have = _sampled(submission)
    band = evidence.band(rule, have)
    low_is_short = not covers(have, Band(low_hz=band.low_hz, high_hz=have.high_hz))
    yield note(
        "pass" if covers(have, band) else "fail",
        "lowest frequency (Hz)" if low_is_short else "highest frequency (Hz)",
        _shortfall(entry.apparatus, have, band),
        measured=have.low_hz if low_is_short else have.high_hz,
        limit=band.low_hz if low_is_short else band.high_hz,
    )
    gap = max(entry.power_gap_pu, entry.voltage_gap_pu)
    for quantity, value, limit, compare in (
        ("samples per decade", _density(submission, band), rule.min_samples_per_decade, at_least),
        ("frequency step (Hz)", _step(submission, band), rule.max_step_hz, at_most),
        ("relative noise", evidence.fit(digest).noise_level, rule.max_noise, at_most),
        ("operating-point gap (pu)", gap, rule.max_operating_point_gap_pu, at_most),
    ):
        if limit is not None:
            message = f"{entry.apparatus}: {quantity} is {value:.3g}, against a limit of {limit:g}"
            yield note(compare(value, 0.0, limit), quantity, message, measured=value, limit=limit)
    # The required points do not depend on the scenario.
    if evidence.scenario is None:
        unit = evidence.apparatus(entry.apparatus)
        scans = [other for other in evidence.submissions if other.apparatus == unit.id]
        for wanted in required_points(rule, unit):
            given = any(_serves(scan, wanted, rule, band, evidence) for scan in scans)
            message = f"{unit.id} has {'a' if given else 'no'} scan that meets the rule at {describe(wanted)}"
            yield note("pass" if given else "fail", "scan at a required operating-point", message)


def _serves(
    scan: Submission, wanted: OperatingPoint, rule: DataQualityRule, band: Band, evidence: Evidence
) -> bool:
    point, reach = scan.all_ports[0].operating_point, evidence.result.options.tolerance.warning_pu
    return (
        point is not None
        and max(point.gap(wanted, scan.base_mva)) <= (rule.max_operating_point_gap_pu or reach)
        and covers(_sampled(scan), band)
        and _step(scan, band) <= (rule.max_step_hz or math.inf)
        and _density(scan, band) >= (rule.min_samples_per_decade or 0.0)
    )


def _step(submission: Submission, band: Band) -> float:
    """The widest step between samples that touches the band, rounded as a printed frequency would be."""
    hz, slack = np.array(submission.frequency_hz), 1 + EDGE_TOLERANCE
    steps = np.diff(hz)[(hz[1:] > band.low_hz * slack) & (hz[:-1] * slack < band.high_hz)]
    return float(f"{steps.max():.3g}") if len(steps) else band.high_hz - band.low_hz


def _density(submission: Submission, band: Band) -> float:
    """At the widest step between samples that touches the band, so that no crowd elsewhere hides a hole."""
    hz = np.array(submission.frequency_hz)
    steps = np.diff(np.log10(hz))[(hz[1:] > band.low_hz) & (hz[:-1] < band.high_hz)]
    # Rounded, so that a grid of exactly the density asked for is not failed by its printed digits.
    return float(f"{1 / steps.max():.3g}") if len(steps) else 0.0


def _sampled(submission: Submission) -> Band:
    return Band(low_hz=submission.frequency_hz[0], high_hz=submission.frequency_hz[-1])


def _shortfall(apparatus: str, have: Band, band: Band) -> str:
    return f"{apparatus}'s data span {span(have)}, and the rule needs {span(band)}"
