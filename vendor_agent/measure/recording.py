"""Recorded waveforms, and the spectrum measured from them."""

from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import InputError

# Fewer samples than this hold too few frequencies for a spectrum.
MIN_SAMPLES = 64


@dataclass(frozen=True)
class Recording:
    """The terminal during one injection. `time_s` is (N,), and rises.

    `voltage` and `current` are both (N, 3), phases a, b and c, or both (N, 2), d and q with q leading.
    Current flows inward. With per-unit waveforms the result is per unit.
    """

    time_s: Floats
    voltage: Floats
    current: Floats
    name: str = "the recording"

    def __post_init__(self) -> None:
        count = len(self.time_s)
        if self.voltage.shape != self.current.shape or self.voltage.shape not in ((count, 2), (count, 3)):
            raise InputError(
                f"{self.name}: voltage and current must both be shaped (N, 3) or (N, 2), for N times"
            )
        if count < MIN_SAMPLES:
            raise InputError(f"{self.name}: has {count} samples, and at least {MIN_SAMPLES} are needed")
        if not all((abs(values) < 1e15).all() for values in (self.time_s, self.voltage, self.current)):
            raise InputError(f"{self.name}: holds a value that is not finite, or too large to be physical")
        if len(stalls := np.flatnonzero(np.diff(self.time_s) <= 0)):
            raise InputError(f"{self.name}: time does not advance after {self.time_s[stalls[0]]:g} s")


@dataclass(frozen=True)
class Measurement:
    """The admittance `blocks`, and the root-mean-square error `noise` of each element: both (F, 2, 2)."""

    frequency_hz: Floats
    blocks: Complexes
    noise: Floats

    def relative_noise(self) -> Floats:
        return np.asarray(np.linalg.norm(self.noise, axis=(1, 2)) / np.linalg.norm(self.blocks, axis=(1, 2)))

    def take(self, which: object) -> "Measurement":
        index = np.asarray(which)
        return Measurement(self.frequency_hz[index], self.blocks[index], self.noise[index])
