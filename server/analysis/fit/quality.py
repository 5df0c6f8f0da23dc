"""Feedback on a submission. It uses that submission alone, so it can tell its owner nothing of others."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from server.analysis.fit import Fit
from server.analysis.fit.exact import EXACT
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
# A model that misses by more than the noise is reported if it also misses by this share, and so may matter.
POOR_FIT = 1e-3
# Above this relative noise, slow modes are rarely found to 1%.
HIGH_NOISE = 0.03


def assess_quality(submission: Submission, fit: Fit, wanted: Band | None = None) -> Quality:
    hz = np.array(submission.frequency_hz)
    curve = conductance(submission, fit)
    active = curve.least + curve.uncertainty < 0
    samples = submission.admittance()
    errors = np.linalg.norm(samples - fit.admittance(2j * np.pi * hz), axis=(1, 2))
    errors = np.where(np.isin(hz, fit.misfit_hz), errors / np.linalg.norm(samples, axis=(1, 2)), 0)
    missed = [
        band
        for band in _runs(errors > 0, hz, hz)
        if errors[(hz >= band.low_hz) & (hz <= band.high_hz)].max() > POOR_FIT
    ]
    return Quality(
        apparatus=submission.apparatus,
        band=Band(low_hz=hz[0], high_hz=hz[-1]),
        samples=len(hz),
        order=fit.order,
        fit_error=fit.fit_error,
        noise_level=fit.noise_level,
        unseen_error=fit.unseen_error,
        assumed_error=fit.assumed_error,
        poorly_fitted_bands=missed,
        outliers_hz=list(fit.outliers_hz),
        thin_bands=_runs(_thin_steps(hz, fit), hz[:-1], hz[1:]),
        missing_bands=list(_missing(hz[0], hz[-1], wanted or USUAL_BAND)),
        non_passive_bands=_runs(active, curve.frequency_hz, curve.frequency_hz),
        warnings=[*convention_warnings(submission), *_fit_warnings(submission, fit, missed, errors.max())],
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


def _fit_warnings(submission: Submission, fit: Fit, missed: list[Band], worst: float) -> Iterator[Notice]:
    apparatus = submission.apparatus
    if missed:
        message = (
            f"Between {missed[0].low_hz:.4g} and {missed[-1].high_hz:.4g} Hz the fit misses samples by up to "
            f"{worst:.2%}, in a pattern that their {fit.noise_level:.2%} noise does not explain. The modes' "
            "radii allow for it. Check that the scan had settled, and that its perturbation was small"
        )
        yield Notice(code="poor-fit", message=message, apparatus=apparatus)
    poles = fit.rational.poles
    poles = poles[(poles.real > EXACT * abs(poles)) & (abs(poles) > 2 * np.pi * fit.band.low_hz)]
    if submission.stable_alone and len(poles := poles[abs(poles) < 2 * np.pi * fit.band.high_hz]):
        message = (
            "The submission says that the apparatus is stable alone, but its samples need an unstable pole "
            f"near {abs(poles).min() / (2 * np.pi):.3g} Hz, which is kept. Check the signs of the current "
            "and of the q axis, and whether the source in the scan was stiff"
        )
        yield Notice(code="not-stable-alone", message=message, apparatus=apparatus)
    if fit.noise_level > HIGH_NOISE and not missed:
        message = (
            f"The noise is {fit.noise_level:.1%}; longer records or more frequencies would narrow the modes"
        )
        yield Notice(code="high-noise", message=message, apparatus=apparatus)
    if fit.outliers_hz:
        message = (
            f"{len(fit.outliers_hz)} outlying samples were set aside, the first at {fit.outliers_hz[0]:g} Hz"
        )
        yield Notice(code="outliers", message=message, apparatus=apparatus)
