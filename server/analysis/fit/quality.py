"""Feedback on a submission. It uses that submission alone, so it can tell its owner nothing of others."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from server.analysis.fit import Fit
from server.analysis.fit.passivity import conductance
from shared_schema.base import Band, Notice
from shared_schema.conventions import convention_warnings
from shared_schema.quality import Quality
from shared_schema.submission import Submission

# From the slowest swing modes to the resonances of lines and filters.
USUAL_BAND = Band(low_hz=0.1, high_hz=1000.0)
# Neighbours further apart than this, five to a decade, can hide a whole resonance between them.
THIN_RATIO = 10 ** (1 / 5)
# A resonance is thinly sampled when the step across it is over this many of its half-power widths.
THIN_WIDTHS = 2.0
# A misfit this many times the noise, and large enough to matter, means the model misses something.
POOR_FIT_RATIO = 3.0
POOR_FIT_FLOOR = 1e-3
# Above this relative noise, slow modes are rarely found to 1%.
HIGH_NOISE = 0.03


def assess_quality(submission: Submission, fit: Fit, wanted: Band | None = None) -> Quality:
    hz = np.array(submission.frequency_hz)
    curve = conductance(submission, fit)
    active = curve.least + curve.uncertainty < 0
    return Quality(
        apparatus=submission.apparatus,
        band=Band(low_hz=hz[0], high_hz=hz[-1]),
        samples=len(hz),
        order=fit.order,
        fit_error=fit.fit_error,
        noise_level=fit.noise_level,
        outliers_hz=list(fit.outliers_hz),
        thin_bands=_runs(_thin_steps(hz, fit), hz[:-1], hz[1:]),
        missing_bands=list(_missing(hz[0], hz[-1], wanted or USUAL_BAND)),
        non_passive_bands=_runs(active, curve.frequency_hz, curve.frequency_hz),
        warnings=[*convention_warnings(submission), *_fit_warnings(submission.apparatus, fit)],
    )


def _thin_steps(hz: NDArray[np.float64], fit: Fit) -> NDArray[np.bool_]:
    thin = hz[1:] > THIN_RATIO * hz[:-1]
    for pole in np.linalg.eigvals(fit.a) / (2 * np.pi):
        step = np.searchsorted(hz, pole.imag) - 1
        if 0 <= step < len(thin) and hz[step + 1] - hz[step] > THIN_WIDTHS * 2 * abs(pole.real):
            thin[step] = True
    return thin


def _runs(marked: NDArray[np.bool_], starts: NDArray[np.float64], ends: NDArray[np.float64]) -> list[Band]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [Band(low_hz=starts[first], high_hz=ends[after - 1]) for first, after in edges]


def _missing(low_hz: float, high_hz: float, wanted: Band) -> Iterator[Band]:
    if wanted.low_hz < low_hz and not np.isclose(wanted.low_hz, low_hz):
        yield Band(low_hz=wanted.low_hz, high_hz=min(low_hz, wanted.high_hz))
    if high_hz < wanted.high_hz and not np.isclose(high_hz, wanted.high_hz):
        yield Band(low_hz=max(high_hz, wanted.low_hz), high_hz=wanted.high_hz)


def _fit_warnings(apparatus: str, fit: Fit) -> Iterator[Notice]:
    if fit.fit_error > max(POOR_FIT_RATIO * fit.noise_level, POOR_FIT_FLOOR):
        message = (
            f"The fit misses samples by {fit.fit_error:.2%}, far over their {fit.noise_level:.2%} noise. "
            "Check that the scan had settled, and that its perturbation was small"
        )
        yield Notice(code="poor-fit", message=message, apparatus=apparatus)
    if fit.noise_level > HIGH_NOISE:
        message = (
            f"The noise is {fit.noise_level:.1%}; longer records or more frequencies would narrow the modes"
        )
        yield Notice(code="high-noise", message=message, apparatus=apparatus)
    if fit.outliers_hz:
        message = (
            f"{len(fit.outliers_hz)} outlying samples were set aside, the first at {fit.outliers_hz[0]:g} Hz"
        )
        yield Notice(code="outliers", message=message, apparatus=apparatus)
