"""The 2×2 admittance from the recordings of two independent injections: Y = [I₁ I₂]·[V₁ V₂]⁻¹."""

from dataclasses import dataclass

import numpy as np

from shared_io.scans.limits import MAX_RECORDING_SAMPLES
from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import InputError
from shared_schema.limits import MIN_FREQUENCIES
from vendor_agent.measure import estimators, periods, waveforms
from vendor_agent.measure.recording import MIN_SAMPLES, Measurement, Recording

# A sample noisier than this share of its norm says more about the rig than about the apparatus.
_NOISIEST = 0.2
# Of two estimates, the one with more samples under this share is taken.
_SOUND = 0.03
# Rounding and a simulator's tolerance leave at least this, relative to a sample's norm.
_LEAST_NOISE = 1e-7
# Above this share of the sample rate, a recorder's filter and aliasing spoil the data.
_HIGHEST = 0.4
# Two injections are at one point when their steady currents differ by less than this share and a swing.
_SAME_POINT = 0.05


@dataclass(frozen=True)
class Identified(Measurement):
    """`steady` is the mean voltage, on d, and the mean current as d + jq; None for recorded deviations."""

    method: str = ""
    steady: tuple[float, complex] | None = None


def identify(
    first: Recording,
    second: Recording,
    nominal_hz: float,
    *,
    period_s: float | None = None,
    low_hz: float | None = None,
    high_hz: float | None = None,
) -> Identified:
    """In the frame of the mean voltage. Without `period_s`, the period is found from the waveforms."""
    recordings = (first, second)
    if first.voltage.shape[1] != second.voltage.shape[1]:
        raise InputError(f"{first.name} and {second.name} must both be three-phase, or both dq")
    three_phase = first.voltage.shape[1] == 3
    timed = [waveforms.to_dq(recording, nominal_hz) for recording in recordings]
    step = max(waveforms.sample_step(recording)[0] for recording in recordings)
    duration = min(time_s[-1] for time_s, _ in timed) + step
    count = min(int(duration / step + 1e-3), 2 * MAX_RECORDING_SAMPLES)
    if count < MIN_SAMPLES:
        raise InputError(f"{first.name} and {second.name} differ too much in their length and time step")
    both = [waveforms.resampled(*each, step, count) for each in timed]
    found = (
        period_s / step
        if period_s
        else periods.find_period(both, 1 / (nominal_hz * step)) or periods.whole_record_period(both)
    )
    repeats, method = 0, "the whole recordings, in which no period was found"
    if found:
        both, step, repeats = _whole_periods(timed, found, step, count, three_phase)
        method = f"{repeats} settled period{'s' * (repeats > 1)} of {len(both[0]) * step / repeats:.6g} s"
        if repeats == 1 and not periods.has_gaps(both):
            repeats = 0
    both = [waveforms.aligned(waves) for waves in both]
    measured = _estimate(both, step, repeats, nominal_hz, (low_hz or 0, high_hz or np.inf))
    if len(measured.frequency_hz) < MIN_FREQUENCIES:
        raise InputError(
            f"{first.name} and {second.name}: {len(measured.frequency_hz)} frequencies stand clear of "
            f"the noise in both axes ({method}), and {MIN_FREQUENCIES} are needed. The injections must be "
            "independent, such as one on d and one on q, and at the same frequencies. If they are, state "
            "the signal's period, record two or more periods, or inject more strongly"
        )
    floor = _LEAST_NOISE * np.linalg.norm(measured.blocks, axis=(1, 2), keepdims=True)
    return Identified(
        measured.frequency_hz,
        measured.blocks,
        np.maximum(measured.noise, floor),
        method,
        _steady(both, recordings),
    )


def _whole_periods(
    timed: list[tuple[Floats, Floats]], samples: float, step: float, count: int, three_phase: bool
) -> tuple[list[Floats], float, int]:
    """The settled periods at the end, on a step that divides the period; that step; and their number."""
    repeats = int((count + 0.01) / samples)
    if repeats < 1 or samples < MIN_SAMPLES / 2:
        raise InputError(
            f"The period of {samples * step:g} s must span at least {MIN_SAMPLES // 2} samples, and at most "
            f"the {count * step:g} s that both recordings last"
        )
    period = round(samples)
    step *= samples / period
    both = [waveforms.resampled(*each, step, repeats * period) for each in timed]

    def steadied(waves: Floats) -> Floats:
        return waveforms.without_drift(waves, period) if three_phase else waves

    repeats = min(periods.settled_periods(steadied(waves), period) for waves in both)
    return [steadied(waves[-repeats * period :]) for waves in both], step, repeats


def _estimate(
    both: list[Floats], step: float, repeats: int, nominal_hz: float, band: tuple[float, float]
) -> Measurement:
    count = len(both[0])
    spectra: Complexes = np.stack([np.fft.rfft(waves - waves.mean(axis=0), axis=0) for waves in both], axis=2)
    spectra = spectra[: int(_HIGHEST * count) + 1] / count
    step_hz = 1 / (count * step)
    # Offsets, unbalance and harmonics of the supply all land on multiples of f0 in the dq frame.
    cycles = np.arange(len(spectra)) * step_hz / nominal_hz
    barred = abs(cycles - np.round(cycles)) * nominal_hz < 0.51 * step_hz
    with np.errstate(all="ignore"):
        if repeats:
            measured = estimators.at_lines(spectra, repeats, step_hz, barred)
        else:
            tried = (each(spectra, step_hz, barred) for each in (estimators.at_peaks, estimators.in_windows))
            measured = max(tried, key=lambda each: np.count_nonzero(each.relative_noise() < _SOUND))
        frequency_hz = np.array([float(f"{f:.9g}") for f in measured.frequency_hz])
        kept = (measured.relative_noise() < _NOISIEST) & (frequency_hz >= band[0]) & (frequency_hz <= band[1])
    return Measurement(frequency_hz, measured.blocks, measured.noise).take(kept)


def _steady(both: list[Floats], recordings: tuple[Recording, Recording]) -> tuple[float, complex] | None:
    first, second = map(waveforms.steady_state, both)
    if first is None or second is None:
        return None
    swing = max(waves[:, 2:].std(axis=0).max() for waves in both)
    if abs(first[1] - second[1]) > swing + _SAME_POINT * abs(first[1]):
        raise InputError(
            f"{recordings[0].name} and {recordings[1].name} are at different operating points: their steady "
            f"currents are {first[1]:.3g} and {second[1]:.3g}"
        )
    return (abs(first[0]) + abs(second[0])) / 2, (first[1] + second[1]) / 2
