"""Rules on each apparatus's own submission: passivity and data quality."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from server.analysis.fit.passivity import conductance
from server.compliance.evidence import Evidence
from server.compliance.findings import at_least, at_most, covers, finding, span
from shared_schema.base import Band
from shared_schema.compliance import Finding
from shared_schema.result import ApparatusInput
from shared_schema.rules import DataQualityRule, PassivityRule
from shared_schema.submission import Submission

CONDUCTANCE = "least conductance (pu)"


def passivity(rule: PassivityRule, evidence: Evidence) -> Iterator[Finding]:
    band, limit = evidence.band(rule), rule.min_conductance_pu
    for entry in evidence.selected(rule.apparatus):
        if entry.submission is None:
            continue
        submission = evidence.submission(entry.submission)
        note = partial(finding, rule, quantity=CONDUCTANCE, limit=limit, apparatus=[entry.apparatus])
        curve = conductance(submission, evidence.fit(entry.submission), band)
        covered = covers(_sampled(submission), band) and len(curve.least) > 0
        if not covered:
            yield note("inconclusive", message=_shortfall(submission, band))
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


def data_quality(rule: DataQualityRule, evidence: Evidence) -> Iterator[Finding]:
    for entry in evidence.selected(rule.apparatus):
        if entry.submission is not None:
            yield from _data_quality(rule, evidence, entry, entry.submission)


def _data_quality(
    rule: DataQualityRule, evidence: Evidence, entry: ApparatusInput, digest: str
) -> Iterator[Finding]:
    submission, band = evidence.submission(digest), evidence.band(rule)
    note = partial(finding, rule, apparatus=[entry.apparatus])
    have = _sampled(submission)
    low_is_short = not covers(have, Band(low_hz=band.low_hz, high_hz=have.high_hz))
    yield note(
        "pass" if covers(have, band) else "fail",
        "lowest frequency (Hz)" if low_is_short else "highest frequency (Hz)",
        _shortfall(submission, band),
        measured=have.low_hz if low_is_short else have.high_hz,
        limit=band.low_hz if low_is_short else band.high_hz,
    )
    gap = max(entry.power_gap_pu, entry.voltage_gap_pu)
    for quantity, value, limit, compare in (
        ("samples per decade", _density(submission, band), rule.min_samples_per_decade, at_least),
        ("relative noise", evidence.fit(digest).noise_level, rule.max_noise, at_most),
        ("operating-point gap (pu)", gap, rule.max_operating_point_gap_pu, at_most),
    ):
        if limit is not None:
            message = f"{entry.apparatus}: {quantity} is {value:.3g}, against a limit of {limit:g}"
            yield note(compare(value, 0.0, limit), quantity, message, measured=value, limit=limit)


def _density(submission: Submission, band: Band) -> float:
    """At the widest step between samples that touches the band, so that no crowd elsewhere hides a hole."""
    hz = np.array(submission.frequency_hz)
    steps = np.diff(np.log10(hz))[(hz[1:] > band.low_hz) & (hz[:-1] < band.high_hz)]
    # Rounded, so that a grid of exactly the density asked for is not failed by its printed digits.
    return float(f"{1 / steps.max():.3g}") if len(steps) else 0.0


def _sampled(submission: Submission) -> Band:
    return Band(low_hz=submission.frequency_hz[0], high_hz=submission.frequency_hz[-1])


def _shortfall(submission: Submission, band: Band) -> str:
    return f"{submission.apparatus}'s data span {span(_sampled(submission))}, and the rule needs {span(band)}"
