"""Finds how a recording repeats, and which of its periods have settled. Waveforms are shaped (N, 4)."""

import numpy as np

from shared_schema.arrays import Floats

# A waveform repeats when a shift leaves less than this share of the difference that a random shift leaves.
_REPEATS = 0.2
# Shifts by several periods fit as well as one does, but for noise.
_AS_GOOD = 1.5
_SHORTEST = 32
# A period has not settled when it is this many times further from the last than the later ones are.
_UNSETTLED = 1.5
# Of the swing: a difference between periods that is too small to matter.
_NEGLIGIBLE = 1e-6
# In a spectrum of separate tones, the typical bin between them is under this share of the tones.
_BETWEEN_TONES = 0.02
# Where the period is known, a transient may raise those bins to this share.
_GAPS = 0.15
# The supply's harmonics, which lie within this share of their nominal frequencies, mislead the search once
# they hold this share of a waveform's variance.
_HARMONIC_WIDTH, _STRONG_HARMONICS = 0.004, 0.1
_MOST_HARMONICS = 12


def find_period(both: list[Floats], nominal_samples: float) -> float | None:
    """The shortest shift, in samples, that lays the end of each recording on itself."""
    count = min(map(len, both))
    tail, lags = count // 3, np.arange(count // 2 + 2)
    if len(lags) < 2 * _SHORTEST:
        return None
    cleaned = (_without_harmonics(waves[-count:], nominal_samples) for waves in both)
    misfit = np.mean([_misfit(waves, tail, len(lags)) for waves in cleaned], axis=0)
    # Short shifts fit any smooth waveform, so the search starts once the misfit has first risen.
    risen = int(np.argmax(misfit > 0.5 * np.median(misfit)))
    inner = lags[max(risen, _SHORTEST) : -1]
    dips = inner[(misfit[inner] <= misfit[inner - 1]) & (misfit[inner] <= misfit[inner + 1])]
    # A parabola through each dip gives its place and depth between samples.
    slope, curve = (
        (misfit[dips + 1] - misfit[dips - 1]) / 2,
        misfit[dips + 1] + misfit[dips - 1] - 2 * misfit[dips],
    )
    offset = np.clip(-slope / np.maximum(curve, 1e-15), -0.5, 0.5)
    depth = np.maximum(misfit[dips] + slope * offset / 2, 0)
    if not len(dips) or not depth.min() < _REPEATS * np.median(misfit):
        return None
    # The parabola itself errs by a share of the curvature that grows with the distance from a sample.
    best = int(np.argmax(depth <= _AS_GOOD * depth.min() + 0.1 * curve * offset**2 + _NEGLIGIBLE))
    period = float(dips[best] + (offset[best] if abs(offset[best]) > 0.05 else 0))
    # The supply's own harmonics repeat every cycle, and are no injection.
    return period if period > 1.5 * nominal_samples else None


def _without_harmonics(waves: Floats, nominal_samples: float) -> Floats:
    """Each strong harmonic is taken off as one sinusoid, which leaves its neighbours as they were."""
    count = len(waves)
    window = np.hanning(count)[:, None]
    waves = waves - waves.mean(axis=0)
    power = (abs(np.fft.rfft(waves * window, axis=0)) ** 2 / np.maximum(waves.var(axis=0), 1e-300)).sum(
        axis=1
    )
    for order in range(1, min(_MOST_HARMONICS, int(0.45 * nominal_samples)) + 1):
        centre = order * count / nominal_samples
        bins = np.arange(round(centre * (1 - _HARMONIC_WIDTH)), round(centre * (1 + _HARMONIC_WIDTH)) + 1)
        peak = int(bins[power[bins].argmax()])
        if peak > 1 and power[peak] > _STRONG_HARMONICS * power.sum() / 4:
            below, at, above = np.sqrt(power[peak - 1 : peak + 2])
            # Under a Hann window, the three bins' heights give a tone's frequency exactly.
            cycles = peak + 2 * (above - below) / (below + 2 * at + above)
            tone = np.exp(2j * np.pi * cycles * np.arange(count) / count)[:, None]
            waves -= 2 * (tone * (waves * window * tone.conj()).sum(axis=0) / window.sum()).real
    return np.asarray(waves)


def _misfit(waves: Floats, tail: int, lags: int) -> Floats:
    """The variance of x(t) − x(t − lag) over the last `tail` samples, for each lag, over that of x."""
    total = np.zeros(lags)
    for pair in (waves[::-1, :2], waves[::-1, 2:]):
        wave = pair[: tail + lags - 1] @ np.array([1, 1j])
        wave = wave - wave.mean()
        size = 1 << len(wave).bit_length()
        overlap = np.fft.ifft(np.fft.fft(wave, size) * np.fft.fft(wave[:tail], size).conj())[:lags].real
        sums, powers = (np.concatenate([[0], np.cumsum(x)]) for x in (wave, abs(wave) ** 2))
        sums, powers = (running[tail:] - running[:lags] for running in (sums, powers))
        squares = powers + powers[0] - 2 * overlap - abs(sums - sums[0]) ** 2 / tail
        total += squares / tail / (np.var(wave) or 1.0)
    return total


def whole_record_period(both: list[Floats]) -> int | None:
    """The length of the recordings if they are one period of separate tones. It may have both its ends."""
    count = min(map(len, both))
    least, length = min((_leakage([waves[-n:] for waves in both]), n) for n in (count, count - 1))
    return length if least < _BETWEEN_TONES else None


def has_gaps(both: list[Floats]) -> bool:
    """Whether one period leaves bins free to show the noise, as a multisine does and a sweep does not."""
    return _leakage(both) < _GAPS


def _leakage(both: list[Floats]) -> float:
    """How high the spectrum stays beside its strong bins, relative to them."""
    spectra = np.hstack([abs(np.fft.rfft(waves, axis=0))[1:] ** 2 for waves in both])
    voltage, current = (spectra[:, columns].sum(axis=1) for columns in ([0, 1, 4, 5], [2, 3, 6, 7]))
    size = np.sqrt(voltage / (voltage.sum() or 1.0) + current / (current.sum() or 1.0))
    tones = np.argsort(size)[-max(8, int(np.count_nonzero(size > 0.3 * size.max()))) :]
    around = size[np.clip(tones[:, None] + np.arange(-6, 7), 0, len(size) - 1)]
    return float(np.median(np.quantile(around, 0.25, axis=1) / np.maximum(size[tones], 1e-300)))


def settled_periods(waves: Floats, period: int) -> int:
    """How many of the last periods are alike. `waves` holds whole periods."""
    periods = waves.reshape(-1, period, 4)
    periods = periods - periods.mean(axis=1, keepdims=True)
    swing = np.repeat(np.sqrt((periods[-1] ** 2).reshape(period, 2, 2).mean(axis=(0, 2))), 2)
    distances = np.sqrt((((periods[:-1] - periods[-1]) / np.maximum(swing, 1e-300)) ** 2).mean(axis=(1, 2)))
    if len(distances) < 2:
        return len(periods)
    unsettled = np.flatnonzero(distances > _UNSETTLED * distances[-1] + _NEGLIGIBLE)
    # A slow wander also grows with the distance; then the later half is kept.
    return max(len(periods) - (int(unsettled[-1]) + 1 if len(unsettled) else 0), len(periods) // 2)
