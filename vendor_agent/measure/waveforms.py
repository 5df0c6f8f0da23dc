"""From a recording to evenly spaced dq waveforms in the apparatus's local frame.

Waveforms are shaped (N, 4): vd, vq, id, iq.
"""

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import Code, InputError
from vendor_agent.measure.recording import Recording

_CLARKE = 2 / 3 * np.exp(2j * np.pi * np.arange(3) / 3)
# Times that were written with few decimals stray from an even grid by up to this share of a step.
_ROUNDED_TIME = 0.3
# A step this many times the usual one is a gap in the data, not a solver's long step.
_GAP = 50
# A supply is never this far from its nominal frequency; the other of 50 and 60 Hz is 17% away.
_OFF_NOMINAL = 0.05
# A drift in angle of less than this many times the angle's own swing may be the injection's doing.
_DRIFT_OVER_SWING = 6
# Waveforms whose steady voltage is not this many times their swing hold deviations only.
_STEADY_OVER_SWING = 3


def sample_step(recording: Recording) -> tuple[float, bool]:
    """The usual time step, and whether every sample keeps to it."""
    time_s, index = recording.time_s, np.arange(len(recording.time_s))
    step, start = np.polyfit(index, time_s - time_s[0], 1)
    if abs(time_s - time_s[0] - start - step * index).max() <= _ROUNDED_TIME * step:
        return float(step), True
    steps = np.diff(time_s)
    usual = max(float(np.median(steps)), float(steps.mean()) / 2)
    if steps.max() > _GAP * usual:
        raise InputError(
            f"{recording.name}: has no samples for {steps.max():g} s after {time_s[steps.argmax()]:g} s"
        )
    return usual, False


def to_dq(recording: Recording, nominal_hz: float) -> tuple[Floats, Floats]:
    """The times, freed of rounding, and the waveforms in a frame that turns with the supply."""
    step, even = sample_step(recording)
    time_s = (
        step * np.arange(len(recording.time_s), dtype=float)
        if even
        else recording.time_s - recording.time_s[0]
    )
    if recording.voltage.shape[1] == 2:
        return time_s, np.hstack([recording.voltage, recording.current]).astype(float)
    vectors = np.column_stack([recording.voltage @ _CLARKE, recording.current @ _CLARKE])
    angle = np.unwrap(np.angle(vectors[:, 0]))
    speed, start = np.polyfit(time_s, angle, 1, w=np.sqrt(np.hanning(len(time_s))))
    _check_supply(speed / (2 * np.pi), nominal_hz, recording.name)
    nominal = 2 * np.pi * nominal_hz
    # A simulation runs at exactly the nominal frequency, which the fit can only blur.
    if abs(speed - nominal) * time_s[-1] < _DRIFT_OVER_SWING * np.std(angle - start - speed * time_s):
        speed = nominal
    return time_s, _pairs(vectors * np.exp(-1j * speed * time_s)[:, None])


def _check_supply(found_hz: float, nominal_hz: float, name: str) -> None:
    if abs(found_hz / nominal_hz + 1) < _OFF_NOMINAL:
        raise InputError(
            f"{name}: its voltages are in the order a, c, b; name the channels in the order a, b, c"
        )
    if not abs(found_hz / nominal_hz - 1) < _OFF_NOMINAL:
        raise InputError(
            f"{name}: its voltages turn at {found_hz:.4g} Hz, not at the nominal {nominal_hz:g} Hz. "
            "Check the nominal frequency and the unit of time",
            Code.WRONG_NOMINAL_FREQUENCY,
        )


def resampled(time_s: Floats, waves: Floats, step: float, count: int) -> Floats:
    """The last `count` steps. Voltage and current are filtered alike, which leaves their ratio alone."""
    wanted = time_s[-1] - step * np.arange(count)[::-1]
    if count <= len(time_s) and abs(wanted - time_s[-count:]).max() < 1e-3 * step:
        return waves[-count:]
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(time_s, waves)(wanted))


def without_drift(waves: Floats, period: int) -> Floats:
    """Follow a supply that is slightly off its frequency: the voltage's mean is alike in every period."""
    vectors = _vectors(waves)
    means = vectors[:, 0].reshape(-1, period).mean(axis=1)
    if len(means) < 2:
        return waves
    drift = np.polyfit(np.arange(len(means)), np.unwrap(np.angle(means)), 1)[0] / period
    return _pairs(vectors * np.exp(-1j * drift * np.arange(len(waves)))[:, None])


def steady_state(waves: Floats) -> tuple[complex, complex] | None:
    """The mean voltage and current as d + jq, or None for waveforms that hold deviations only."""
    vectors = _vectors(waves)
    voltage, current = vectors.mean(axis=0)
    return (voltage, current) if abs(voltage) > _STEADY_OVER_SWING * vectors[:, 0].std() else None


def aligned(waves: Floats) -> Floats:
    """With the d axis on the mean voltage, where there is one."""
    steady = steady_state(waves)
    return waves if steady is None else _pairs(_vectors(waves) * (abs(steady[0]) / steady[0]))


def _vectors(waves: Floats) -> Complexes:
    return np.asarray(waves[:, ::2] + 1j * waves[:, 1::2], np.complex128)


def _pairs(vectors: Complexes) -> Floats:
    return np.stack([vectors.real, vectors.imag], axis=2).reshape(-1, 4)
