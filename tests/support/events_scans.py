"""Imperfect frequency scans: the ways in which a laboratory or a simulator misreports an admittance."""

from dataclasses import dataclass

import numpy as np
import scipy.signal

from shared_schema.accuracy import Accuracy
from shared_schema.submission import Spectrum, Submission
from tests.support.noise import complex_normal, noise_of


@dataclass(frozen=True)
class Scan:
    """`noise`, `ripple` and `first_tones` are relative errors. `stated` declares the phase error and skew.

    `stale_mw` is how far from the solved power the apparatus was scanned, which the submission does say.
    """

    frequency_hz: np.ndarray
    noise: float = 0.0
    noise_kind: str = "normal"
    phase_deg: float = 0.0
    skew_s: float = 0.0
    ripple: float = 0.0
    ripple_period_hz: float = 60.0
    first_tones: float = 0.0
    digits: int | None = None
    stale_mw: float = 0.0
    stated: bool = False
    quantity: str = "admittance"

    def spans(self, hz):
        return self.frequency_hz[0] <= hz <= self.frequency_hz[-1]

    def systematic(self, hz):
        """A bound on the smooth relative error at one frequency."""
        tones = self.first_tones if hz <= self.frequency_hz[7] else 0.0
        return abs(np.radians(self.phase_deg)) + 2 * np.pi * hz * abs(self.skew_s) + self.ripple + tones

    def scatter(self):
        """The relative error that differs from sample to sample."""
        return self.noise + (10.0 ** (1 - self.digits) / 2 if self.digits else 0.0)

    def submission(self, name, make_plant, solved, nominal_hz, random):
        point = solved.model_copy(update={"p_mw": solved.p_mw + self.stale_mw})
        plant, hz = make_plant(point, nominal_hz), self.frequency_hz
        gain = 1 + self.ripple * np.cos(2 * np.pi * (hz / self.ripple_period_hz + random.random()))
        phase = np.radians(self.phase_deg) + 2 * np.pi * hz * self.skew_s
        blocks = plant.admittance(2j * np.pi * hz) * (gain * np.exp(1j * phase))[:, None, None]
        # The first tone of each of eight multi-tone runs is taken before the apparatus has settled.
        offset = (
            self.first_tones * np.linalg.norm(blocks[:8], axis=(1, 2)) * np.exp(2j * np.pi * random.random())
        )
        blocks[:8, 1, 1] += offset * random.uniform(0.4, 1, 8)
        if self.quantity == "impedance":
            blocks = np.linalg.inv(blocks)
        blocks = blocks + noise_of(blocks, self.noise) * NOISE[self.noise_kind](random, blocks.shape)
        if self.digits:
            blocks = rounded(blocks.real, self.digits) + 1j * rounded(blocks.imag, self.digits)
        accuracy = Accuracy(phase_deg=abs(float(self.phase_deg)), timing_s=abs(float(self.skew_s)))
        return Submission(
            apparatus=name,
            quantity=self.quantity,
            base_mva=plant.base_mva,
            nominal_hz=nominal_hz,
            operating_point=point,
            frequency_hz=hz.tolist(),
            spectrum=Spectrum.of(blocks),
            accuracy=accuracy if self.stated else None,
        )


def heavy_tailed(random, shape):
    """Student's t with three degrees of freedom and unit variance. A sample's elements share a scale."""
    return complex_normal(random, shape) / np.sqrt(random.chisquare(3, (shape[0], 1, 1)))


def correlated(random, shape, memory=0.85):
    """Each sample keeps most of its neighbour's error, as after smoothing or a slow drift."""
    white = complex_normal(random, (shape[0] + 50, *shape[1:]))
    return scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[50:]


NOISE = {"normal": complex_normal, "heavy-tailed": heavy_tailed, "correlated": correlated}


def rounded(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)


def steps(low_hz, high_hz, step_hz):
    return np.arange(low_hz, high_hz + step_hz / 2, step_hz, dtype=float)


def wide(random):
    """A logarithmic sweep, as a simulator's scanning tool makes by default."""
    return np.geomspace(0.1, random.choice([1000, 2000]), random.choice([100, 150, 200]))


def without_harmonics(frequency_hz, nominal_hz, width_hz=2.0):
    """Scans leave out the tones beside the nominal frequency and its multiples."""
    order = np.maximum(np.round(frequency_hz / nominal_hz), 1)
    return frequency_hz[abs(frequency_hz - order * nominal_hz) > width_hz]
