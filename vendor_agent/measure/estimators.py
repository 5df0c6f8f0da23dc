"""The admittance and its noise from the spectra of two injections.

`at_lines` and `in_windows` follow the local polynomial method of Pintelon and Schoukens:
over a few bins, I(k) = Y·V(k) + T(k), where the transient T is smooth.
`spectra` is shaped (bins, 4, 2): vd, vq, id and iq, for each of the two injections.
"""

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes, Floats, Indices
from vendor_agent.measure.recording import Measurement

_DEGREE = 2
_QUIET_BINS = 16
# A line counts as injected when its weaker direction is this many times the noise.
_OVER_NOISE = 5
# Distortion is weaker than this share of the strongest injected line, and of its neighbours within an octave.
_OF_STRONGEST, _OF_NEIGHBOURS = 0.02, 0.1
_MOST_LINES = 1000
# A transient or a distortion counts when its power is this many times what noise alone would give.
_DISTORTED = 3
# Harmonics further from a line than this say little about the distortion on it.
_DISTORTION_REACH = 100
# A windowed tone has fallen to under this share of its peak at this many bins from it.
_BESIDE_A_TONE, _LOBE = 0.05, 4
# Windows span this share of their frequency on each side, and at least so many bins.
_HALF_WINDOW, _LEAST_HALF_WINDOW = 0.015, 5
# A window is used when the model explains all but this share of the current.
_UNEXPLAINED = 0.3
# Past this, Y·Z is too far from the identity for either to be trusted.
_INCONSISTENT = 0.1


def at_lines(spectra: Complexes, periods: int, step_hz: float, barred: NDArray[np.bool_]) -> Measurement:
    """For whole periods. The bins between the injected lines show the transient and the noise."""
    harmonics = np.arange(periods, len(spectra), periods)
    harmonics = harmonics[~barred[harmonics]]
    weakest, strongest = _strengths(spectra[harmonics])
    lines, free = harmonics[_injected(harmonics, weakest)], harmonics[~_injected(harmonics, strongest)]
    quiet = free if periods == 1 else np.flatnonzero(~barred & (np.arange(len(spectra)) % periods != 0))
    if not len(lines) or len(quiet) < _QUIET_BINS:
        return _nothing()
    lines = lines[_thinned(lines)]
    at, rough = _without_transient(spectra, lines, _nearest(quiet, lines))
    inverse = np.linalg.pinv(at[:, :2])
    admittance = at[:, 2:] @ inverse
    errors = _error_power(rough, admittance)
    if periods > 1:
        distortion = _distortion(spectra, lines, free, periods, admittance)
        errors = np.where(distortion > _DISTORTED * errors, distortion, errors)
    voltage_noise = np.sqrt((abs(rough[:, :, :2]) ** 2).mean(axis=(1, 2, 3)))
    measured = Measurement(lines.astype(float) * step_hz, admittance, np.sqrt(errors @ abs(inverse) ** 2))
    return measured.take(_strengths(at)[0][:, 0] > _OVER_NOISE * voltage_noise)


def _without_transient(spectra: Complexes, lines: Indices, near: Indices) -> tuple[Complexes, Complexes]:
    """The spectra at the lines, and for each line some samples (lines, bins, 4, 2) of the noise on it."""
    offsets = (near - lines[:, None]) / abs(near - lines[:, None]).max(axis=1, keepdims=True)
    basis = offsets[:, :, None] ** np.arange(_DEGREE + 1)
    fit = np.linalg.pinv(basis)
    around = spectra[near].reshape(len(lines), _QUIET_BINS, 8)
    smooth = fit @ around
    rough = (around - basis @ smooth) * np.sqrt(_QUIET_BINS / (_QUIET_BINS - _DEGREE - 1))
    # The transient is taken off only where it stands clear of the noise, which taking it off adds to.
    added = (fit[:, 0] ** 2).sum(axis=1)
    scatter = np.maximum((abs(rough) ** 2).mean(axis=1), 1e-300)
    clear = (abs(smooth[:, 0]) ** 2 / scatter).mean(axis=1) > _DISTORTED * added
    rough *= np.sqrt(1 + clear * added)[:, None, None]
    transient = (clear[:, None] * smooth[:, 0]).reshape(-1, 4, 2)
    return spectra[lines] - transient, rough.reshape(len(lines), _QUIET_BINS, 4, 2)


def _error_power(noise: Complexes, admittance: Complexes) -> Floats:
    """The mean square of I − Y·V over samples of the noise, for each current and each injection."""
    return np.asarray((abs(noise[:, :, 2:] - admittance[:, None] @ noise[:, :, :2]) ** 2).mean(axis=1))


def _distortion(
    spectra: Complexes, lines: Indices, free: Indices, periods: int, admittance: Complexes
) -> Floats:
    """Distortion repeats with the signal, so it shows only on harmonics that were not injected. Those of a
    line's own parity carry the same orders of it as the line does."""
    power = np.zeros((len(lines), 2, 2))
    for parity in (0, 1):
        alike, own = free[free // periods % 2 == parity], np.flatnonzero(lines // periods % 2 == parity)
        if len(alike) >= _QUIET_BINS and len(own):
            near = _nearest(alike, lines[own])
            is_near = abs(near - lines[own, None]).max(axis=1) <= _DISTORTION_REACH * periods
            power[own] = is_near[:, None, None] * _error_power(spectra[near], admittance[own])
    return power


def _strengths(spectra: Complexes) -> tuple[Floats, Floats]:
    """The smaller and the larger singular values of V and of I, each (lines, 2). The smaller is zero for
    injections that are not independent."""
    pairs = spectra.reshape(-1, 2, 2, 2)
    squares = (abs(pairs) ** 2).sum(axis=(2, 3))
    product = abs(pairs[..., 0, 0] * pairs[..., 1, 1] - pairs[..., 0, 1] * pairs[..., 1, 0])
    larger = np.sqrt((squares + np.sqrt(np.maximum(squares**2 - 4 * product**2, 0))) / 2)
    return product / np.maximum(larger, 1e-300), larger


def _injected(bins: Indices, strengths: Floats) -> NDArray[np.bool_]:
    """Which lines are strong in voltage or in current, since the injection may be either."""
    if not len(bins):
        return np.zeros(0, bool)
    thirds = (3 * np.log2(bins)).astype(int)
    peaks = np.zeros((thirds.max() + 7, 2))
    np.maximum.at(peaks, thirds + 3, strengths)
    nearby = np.lib.stride_tricks.sliding_window_view(peaks, 7, axis=0).max(axis=2)[thirds]
    floor = np.maximum(_OF_NEIGHBOURS * nearby, _OF_STRONGEST * peaks.max(axis=0))
    return np.asarray((strengths > floor).any(axis=1))


def _thinned(lines: Indices) -> Indices:
    """Indices of at most `_MOST_LINES`, even on a log scale where they can be."""
    if len(lines) <= _MOST_LINES:
        return np.arange(len(lines))
    return np.unique(np.geomspace(1, len(lines), _MOST_LINES).round().astype(int) - 1)


def _nearest(quiet: Indices, lines: Indices) -> Indices:
    first = np.clip(np.searchsorted(quiet, lines) - _QUIET_BINS // 2, 0, len(quiet) - _QUIET_BINS)
    return np.asarray(quiet[first[:, None] + np.arange(_QUIET_BINS)])


def at_peaks(spectra: Complexes, step_hz: float, barred: NDArray[np.bool_]) -> Measurement:
    """For separate tones with no common period. A Hann window, applied twice, keeps each to a few bins."""
    for _ in range(2):
        spectra = spectra / 2 - (np.roll(spectra, 1, axis=0) + np.roll(spectra, -1, axis=0)) / 4
    weakest = _strengths(spectra)[0]
    size = (weakest / np.maximum(weakest[_LOBE:].max(axis=0), 1e-300)).sum(axis=1)
    inner = np.arange(_LOBE, len(size) - _LOBE)
    peaks = inner[(size[inner] > size[inner - 1]) & (size[inner] >= size[inner + 1]) & ~barred[inner]]
    peaks = peaks[_injected(peaks, weakest[peaks])]
    quiet = np.ones(len(size), bool)
    quiet[:_LOBE] = quiet[(peaks[:, None] + np.arange(1 - _LOBE, _LOBE)).ravel()] = False
    # A sweep's ripples are peaks too, but nothing falls away beside them.
    peaks = peaks[np.maximum(size[peaks - _LOBE], size[peaks + _LOBE]) < _BESIDE_A_TONE * size[peaks]]
    if not len(peaks) or np.count_nonzero(quiet) < _QUIET_BINS:
        return _nothing()
    below, at, above = size[peaks - 1], size[peaks], size[peaks + 1]
    offsets = 3 * (above - below) / (below + 2 * at + above)
    inverse = np.linalg.pinv(spectra[peaks, :2])
    admittance = spectra[peaks, 2:] @ inverse
    around = spectra[_nearest(np.flatnonzero(quiet), peaks)]
    errors = _error_power(around, admittance)
    return Measurement((peaks + offsets) * step_hz, admittance, np.sqrt(errors @ abs(inverse) ** 2))


def in_windows(spectra: Complexes, step_hz: float, barred: NDArray[np.bool_]) -> Measurement:
    """For a sweep or a noise that does not repeat. Y is a polynomial too, over each window of bins."""
    centres, found, strengths = [], [], []
    centre = _LEAST_HALF_WINDOW + 1
    while centre + (half := max(_LEAST_HALF_WINDOW, int(_HALF_WINDOW * centre))) < len(spectra):
        bins = np.arange(centre - half, centre + half + 1)
        bins = bins[~barred[bins]]
        if len(bins) >= 2 * _LEAST_HALF_WINDOW - 1 and (
            estimate := _window(spectra[bins], (bins - centre) / half)
        ):
            centres.append(centre)
            found.append(estimate)
            pairs = spectra[bins].transpose(1, 0, 2).reshape(2, 2, -1)
            strengths.append(np.linalg.svd(pairs, compute_uv=False)[:, 1] / np.sqrt(len(bins)))
        centre += half if half == _LEAST_HALF_WINDOW else 2 * half
    if not found:
        return _nothing()
    admittance, noise = (np.array(part) for part in zip(*found, strict=True))
    measured = Measurement(np.array(centres) * step_hz, admittance, noise)
    return measured.take(_injected(np.array(centres), np.array(strengths)))


def _window(spectra: Complexes, offsets: Floats) -> tuple[Complexes, Floats] | None:
    """Noise on the voltage shrinks a fitted Y, and noise on the current a fitted Z. Their product shows how
    much, and is far from the identity when the injections were not independent."""
    forward, backward = _regression(spectra, offsets), _regression(spectra[:, [2, 3, 0, 1]], offsets)
    if forward is None or backward is None:
        return None
    admittance, noise = forward
    if not np.linalg.norm(admittance @ backward[0] - np.eye(2)) < _INCONSISTENT:
        return None
    return admittance, np.maximum(noise, abs(admittance - np.linalg.inv(backward[0])) / 2)


def _regression(spectra: Complexes, offsets: Floats) -> tuple[Complexes, Floats] | None:
    powers = offsets[:, None] ** np.arange(_DEGREE + 1)
    # Each injection has its own transient, which is projected out first.
    smooth = np.linalg.qr(powers)[0]
    columns = (spectra[:, None, :2] * powers[:, :, None, None]).reshape(len(offsets), -1, 2)
    both = np.concatenate([columns, spectra[:, 2:]], axis=1)
    both = both - np.tensordot(smooth, np.tensordot(smooth.T, both, 1), 1)
    rows = both.transpose(2, 0, 1).reshape(-1, both.shape[1])
    regressors, currents = rows[:, :-2], rows[:, -2:]
    solver = np.linalg.pinv(regressors, 1e-12)
    if not np.allclose((solver @ regressors)[:2], np.eye(regressors.shape[1])[:2], atol=1e-3):
        return None
    residual = currents - regressors @ (solver @ currents)
    if not np.linalg.norm(residual) < _UNEXPLAINED * np.linalg.norm(currents):
        return None
    variance = (abs(residual) ** 2).sum(axis=0) / (len(rows) - regressors.shape[1] - 2 * (_DEGREE + 1))
    return (solver[:2] @ currents).T, np.sqrt(np.outer(variance, (abs(solver[:2]) ** 2).sum(axis=1)))


def _nothing() -> Measurement:
    return Measurement(np.zeros(0), np.zeros((0, 2, 2), complex), np.zeros((0, 2, 2)))
