"""The frequencies at which a model is sampled: even on a log scale, and closer around sharp resonances."""

import math
from collections.abc import Sequence

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.base import Band
from shared_schema.errors import InputError
from shared_schema.limits import MAX_FREQUENCY_HZ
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


def band_of(low_hz: float, high_hz: float) -> Band:
    if not 0 < low_hz < high_hz <= MAX_FREQUENCY_HZ:
        raise InputError(f"A band needs 0 < low < high ≤ {MAX_FREQUENCY_HZ:g} Hz")
    return Band(low_hz=low_hz, high_hz=high_hz)


def choose_frequencies(space: StateSpace, band: Band, denser: Sequence[Band] = ()) -> Vector:
    """Rising frequencies in Hz that span `band`, resolve the poles of Y and Z, and crowd in `denser`."""
    decades = math.log10(band.high_hz) - math.log10(band.low_hz)
    count = min(max(_MIN_POINTS, math.ceil(_POINTS_PER_DECADE * decades)), _MAX_POINTS)
    even = np.geomspace(band.low_hz, band.high_hz, count)
    spacing = even[1] / even[0] - 1
    roots = np.concatenate((np.linalg.eigvals(space.a), _zeros(space, band))) / math.tau
    roots = roots[(roots.imag > band.low_hz) & (roots.imag < band.high_hz)]
    widths = np.maximum(abs(roots.real) / roots.imag, _MIN_HALF_WIDTH)
    sharpest = np.argsort(widths)[: min(_MAX_RESONANCES, np.count_nonzero(widths < spacing))]
    close = roots.imag[sharpest, None] * (1 + widths[sharpest, None] * _OFFSETS)
    between = (even[:-1, None] * (1 + spacing) ** (np.arange(1, _DENSER) / _DENSER)).ravel()
    asked = [f for f in between if any(part.low_hz <= f <= part.high_hz for part in denser)]
    inner = np.array([float(f"{f:.{_DIGITS}g}") for f in (*even[1:-1], *close.ravel(), *asked)])
    inner = inner[(inner > band.low_hz) & (inner < band.high_hz)]
    return np.unique(np.concatenate((inner, [band.low_hz, band.high_hz])))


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
