"""The frequencies at which a model is sampled: even on a log scale, and closer around sharp resonances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.base import Band
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import InputError
from shared_schema.limits import MAX_FREQUENCIES, MAX_FREQUENCY_HZ
from vendor_agent.models.model import Vector
from vendor_agent.models.state_space import StateSpace

DEFAULT_BAND = Band(low_hz=0.05, high_hz=2000.0)

# Steps of 2.9%, which resolve any resonance with a damping ratio above that.
_POINTS_PER_DECADE = 80
_MIN_POINTS, _MAX_POINTS = 100, 2000
# In half-widths |Re λ| from a resonance. None is on the peak itself, which is infinite for an undamped pole.
_OFFSETS = np.array([-9.0, -4.0, -1.8, -0.9, -0.3, 0.3, 0.9, 1.8, 4.0, 9.0])
# The least half-width, over the frequency. It keeps the samples around an undamped pole well conditioned.
_MIN_HALF_WIDTH = 1e-4
_MAX_RESONANCES = 200
_DIGITS = 7
# Where the operator asks for more samples, each step is cut into this many.
_DENSER = 4


@dataclass(frozen=True)
class Density:
    """Closer samples in the bands of `denser`, and none over `step_hz` apart in `step_band`."""

    denser: Sequence[Band] = ()
    step_hz: float | None = None
    step_band: Band | None = None

    @classmethod
    def of(cls, request: SpectrumRequest) -> Self:
        denser = [need.band for need in request.needs if need.what == "samples" and need.band]
        return cls(denser, request.max_step_hz, request.step_band)


USUAL_DENSITY = Density()


def band_of(low_hz: float, high_hz: float) -> Band:
    if not 0 < low_hz < high_hz <= MAX_FREQUENCY_HZ:
        raise InputError(f"A band needs 0 < low < high ≤ {MAX_FREQUENCY_HZ:g} Hz")
    return Band(low_hz=low_hz, high_hz=high_hz)


def choose_frequencies(space: StateSpace, band: Band, density: Density = USUAL_DENSITY) -> Vector:
    """Rising frequencies in Hz that span `band` and resolve the poles of Y and Z."""
    return frequencies_around(
        np.concatenate((np.linalg.eigvals(space.a), _zeros(space, band))), band, density
    )


def frequencies_around(resonances: Complexes, band: Band, density: Density = USUAL_DENSITY) -> Vector:
    """The same for given poles and zeros, in 1/s."""
    decades = math.log10(band.high_hz) - math.log10(band.low_hz)
    count = min(max(_MIN_POINTS, math.ceil(_POINTS_PER_DECADE * decades)), _MAX_POINTS)
    even = np.geomspace(band.low_hz, band.high_hz, count)
    spacing = even[1] / even[0] - 1
    roots = resonances / math.tau
    roots = roots[(roots.imag > band.low_hz) & (roots.imag < band.high_hz)]
    widths = np.maximum(abs(roots.real) / roots.imag, _MIN_HALF_WIDTH)
    sharpest = np.argsort(widths)[: min(_MAX_RESONANCES, np.count_nonzero(widths < spacing))]
    close = roots.imag[sharpest, None] * (1 + widths[sharpest, None] * _OFFSETS)
    between = (even[:-1, None] * (1 + spacing) ** (np.arange(1, _DENSER) / _DENSER)).ravel()
    asked = [f for f in between if any(part.low_hz <= f <= part.high_hz for part in density.denser)]
    inner = np.array([float(f"{f:.{_DIGITS}g}") for f in (*even[1:-1], *close.ravel(), *asked)])
    inner = inner[(inner > band.low_hz) & (inner < band.high_hz)]
    chosen = np.unique(np.concatenate((inner, [band.low_hz, band.high_hz])))
    return _stepped(chosen, density.step_hz, density.step_band or band) if density.step_hz else chosen


def _stepped(frequency_hz: Vector, step_hz: float, band: Band) -> Vector:
    """With each step that reaches into `band` cut into equal parts no wider than `step_hz`."""
    inside = (frequency_hz[1:] > band.low_hz) & (frequency_hz[:-1] < band.high_hz)
    parts = np.where(inside, np.ceil(np.diff(frequency_hz) / step_hz), 1)
    if parts.sum() >= MAX_FREQUENCIES:
        raise InputError(f"Steps of {step_hz:g} Hz would take more than {MAX_FREQUENCIES} frequencies")
    places = np.concatenate(([0], np.cumsum(parts)))
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, frequency_hz))


def _zeros(space: StateSpace, band: Band) -> Complexes:
    """The poles of Z: the finite s at which [[A − sI, B], [C, D]] is singular, by shift and invert."""
    n = len(space.a)
    # Off both axes, where no zero of a physical model is likely to lie.
    shift = math.tau * math.sqrt(band.low_hz * band.high_hz) * (1 + 1j)
    pencil = np.block([[space.a - shift * np.eye(n), space.b], [space.c, space.d]])
    try:
        inverted = np.linalg.eigvals(np.linalg.inv(pencil)[:n, :n])
    except np.linalg.LinAlgError:
        return np.empty(0, complex)  # Y is singular at every frequency, so there is no Z.
    return np.asarray(shift + 1 / inverted[inverted != 0], np.complex128)
