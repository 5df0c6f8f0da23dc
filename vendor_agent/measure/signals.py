"""Perturbation signals for a simulator or a test rig. Each repeats exactly, so its spectrum does not leak."""

import io
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shared_io.scans.limits import MAX_RECORDING_SAMPLES
from shared_schema.arrays import Floats
from shared_schema.errors import InputError, Problem

Kind = Literal["multisine", "swept-sine", "prbs"]

# By default the top frequency has this many samples a cycle; under the least, a rig's hold distorts it.
_SAMPLES_A_CYCLE, _LEAST_SAMPLES_A_CYCLE = 10, 2.5
# A binary sequence has lost half of its power at 0.44 times its clock.
_CLOCK_OVER_TOP = 2.5
_CLIPPING_ROUNDS = 60
_CLIPPING_WORK = 2e7


@dataclass(frozen=True)
class Signal:
    """`values` are the samples at `time_s`. `frequency_hz` lists a multisine's tones."""

    time_s: Floats
    values: Floats
    period_s: float
    frequency_hz: Floats | None = None

    def three_phase(self, nominal_hz: float) -> tuple[Floats, Floats]:
        """The phase waveforms, each (N, 3), of this signal on the d axis and on the q axis."""
        angles = 2 * np.pi * (nominal_hz * self.time_s[:, None] - np.arange(3) / 3)
        return self.values[:, None] * np.cos(angles), -self.values[:, None] * np.sin(angles)

    def csv(self, nominal_hz: float | None = None) -> bytes:
        """Time and value; with `nominal_hz`, the phases of the d injection and of the q injection too."""
        phases = self.three_phase(nominal_hz) if nominal_hz else ()
        header = "time_s,signal" + (",d_a,d_b,d_c,q_a,q_b,q_c" if phases else "")
        text = io.BytesIO()
        np.savetxt(
            text,
            np.column_stack([self.time_s, self.values, *phases]),
            "%.12g",
            ",",
            header=header,
            comments="",
        )
        return text.getvalue()


def perturbation(
    kind: Kind,
    low_hz: float,
    high_hz: float,
    *,
    amplitude: float = 0.01,
    periods: int = 3,
    sample_hz: float | None = None,
    tones: int = 100,
    nominal_hz: float | None = None,
) -> Signal:
    """A signal with peak `amplitude` and a period of at least 1 / `low_hz`. Inject it on d, and then on q.

    A multisine has about `tones` tones, none of them at a multiple of `nominal_hz`.
    """
    sample_hz = _SAMPLES_A_CYCLE * high_hz if sample_hz is None else sample_hz
    _check(low_hz, high_hz, amplitude, periods, sample_hz, tones)
    if nominal_hz is not None and not 0 < nominal_hz < math.inf:
        raise InputError("The nominal frequency must be positive")
    count = math.ceil(round(sample_hz / low_hz, 6))
    harmonics = None
    if kind == "multisine":
        harmonics = _tones(count / sample_hz, high_hz, tones, nominal_hz)
        period = multisine(harmonics, count)
    elif kind == "swept-sine":
        period = _swept_sine(count, high_hz * count / sample_hz)
    elif kind == "prbs":
        period = _binary(count, max(1, int(sample_hz / (_CLOCK_OVER_TOP * high_hz))))
    else:
        raise InputError(f"{kind!r} is not a kind of signal; choose multisine, swept-sine or prbs")
    values = np.tile(period * (amplitude / abs(period).max()), periods)
    period_s = len(period) / sample_hz
    return Signal(
        np.arange(len(values)) / sample_hz,
        values,
        period_s,
        None if harmonics is None else harmonics / period_s,
    )


def _check(
    low_hz: float, high_hz: float, amplitude: float, periods: int, sample_hz: float, tones: int
) -> None:
    band = 0 < low_hz < high_hz / 2 < math.inf
    rules = (
        ("the band", band, "needs a positive low frequency, and a high one over twice that"),
        ("the amplitude", 0 < amplitude < math.inf, "must be positive"),
        ("the number of periods", periods >= 1, "must be at least 1"),
        ("the number of tones", 1 <= tones <= 10_000, "must be from 1 to 10000"),
        (
            "the sample rate",
            sample_hz >= _LEAST_SAMPLES_A_CYCLE * high_hz,
            f"must be at least {_LEAST_SAMPLES_A_CYCLE:g} times the high frequency",
        ),
        (
            "the length",
            not band or periods * sample_hz / low_hz <= MAX_RECORDING_SAMPLES,
            f"is over {MAX_RECORDING_SAMPLES} samples; narrow the band, or lower the sample rate",
        ),
    )
    if problems := [Problem(what, cause) for what, holds, cause in rules if not holds]:
        raise InputError("The signal cannot be made", problems=problems)


def _tones(period_s: float, high_hz: float, count: int, nominal_hz: float | None) -> Floats:
    """Odd harmonics, even on a log scale where they can be. Second-order distortion falls between them."""
    odd = np.arange(1, high_hz * period_s * (1 + 1e-9), 2)
    if nominal_hz:
        cycles = nominal_hz * period_s
        odd = odd[abs(odd - np.maximum(np.round(odd / cycles), 1) * cycles) > 0.5]
    if not len(odd):
        raise InputError("The band holds no tone that is clear of the nominal frequency's multiples")
    chosen = [0]
    for left in range(count - 1, 0, -1):
        if chosen[-1] < len(odd) - 1:
            wanted = odd[chosen[-1]] * (odd[-1] / odd[chosen[-1]]) ** (1 / left)
            chosen.append(int(np.clip(np.searchsorted(odd, wanted - 1), chosen[-1] + 1, len(odd) - 1)))
    return odd[chosen]


def multisine(harmonics: Floats, count: int) -> Floats:
    """One period of equal tones. Schroeder's phases are improved by clipping, to lower the peak."""
    lines, order = harmonics.astype(int), np.arange(len(harmonics))
    spectrum = np.zeros(count // 2 + 1, complex)
    spectrum[lines] = np.exp(-1j * np.pi * order * (order + 1) / len(lines))
    best = wave = np.fft.irfft(spectrum, count)
    for _ in range(min(_CLIPPING_ROUNDS, int(_CLIPPING_WORK / count))):
        level = 0.75 * abs(wave).max()
        spectrum[lines] = np.exp(1j * np.angle(np.fft.rfft(wave.clip(-level, level))[lines]))
        wave = np.fft.irfft(spectrum, count)
        best = wave if abs(wave).max() < abs(best).max() else best
    return best


def _swept_sine(count: int, top_harmonic: float) -> Floats:
    """A logarithmic sweep over a whole number of cycles, so that each period starts where the last ended."""
    cycles = (top_harmonic ** (np.arange(count + 1) / count) - 1) / np.log(top_harmonic)
    return np.asarray(np.sin(2 * np.pi * cycles[:-1] * np.round(cycles[-1]) / cycles[-1]))


def _binary(count: int, samples_a_bit: int) -> Floats:
    """A maximum-length sequence that lasts at least `count` samples."""
    from scipy.signal import max_len_seq

    bits = max(2, math.ceil(math.log2(count / samples_a_bit + 1)))
    return np.repeat(2.0 * max_len_seq(bits)[0] - 1, samples_a_bit)
