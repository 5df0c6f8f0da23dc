"""The part of the complex plane in which eigenvalues are looked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shared_schema.arrays import Complexes, Mask
from shared_schema.base import Band

# A direct current in a loop of inductors is seen in the dq frame within this share of the nominal frequency.
DC_OFFSET_WIDTH = 0.01
# A real part below this, in 1/s, is not told from zero: such a mode takes eleven days to grow by a factor e.
STILL = 1e-6
# Growing eigenvalues are looked for this many times beyond the top of the band. Further out, a fitted
# model says nothing about its apparatus.
_REACH = 2.0
# The region passes this far to the left of the origin, as a share of the band's lowest frequency, so that
# it holds the angle reference wherever noise has put it.
_CLEARANCE = 0.05
# Decaying eigenvalues are looked for a little above the band, so that none lies on the region's edge there.
_OVERLAP = 1.001
# The region's edge keeps this clear of the negative real axis, along whose eigenvalues no count can pass.
_MOST_DAMPING = 0.9999


@dataclass(frozen=True)
class Region:
    """In the upper half-plane, all with |Re λ| and Im λ up to `reach` that lies right of a boundary.

    The boundary is Re λ = −`clearance` − `slope`·Im λ from Im λ = `bottom` to `top`, and Re λ = −`clearance`
    elsewhere. If `offsets_at` gives the nominal angular frequency, a notch there leaves out the DC offsets.
    Whatever grows at that frequency is still inside.
    """

    top: float
    slope: float
    clearance: float
    reach: float
    offsets_at: float | None = None
    bottom: float = 0.0

    @classmethod
    def of(cls, band: Band, max_damping_ratio: float, widest_hz: float = 0.0) -> "Region":
        """Every mode in the band that is damped by less than the ratio, and every instability.

        Instabilities are sought beyond the band, and beyond `widest_hz`.
        """
        low, high = 2 * math.pi * band.low_hz, 2 * math.pi * band.high_hz
        slope = math.tan(math.asin(min(max_damping_ratio, _MOST_DAMPING)))
        return cls(_OVERLAP * high, slope, _CLEARANCE * low, _REACH * max(high, 2 * math.pi * widest_hz))

    @property
    def notch(self) -> tuple[float, float]:
        """The least and the greatest Im λ of the DC offsets that are left out."""
        if self.offsets_at is None:
            return math.inf, math.inf
        return (1 - DC_OFFSET_WIDTH) * self.offsets_at, (1 + DC_OFFSET_WIDTH) * self.offsets_at

    def left_edge(self, low: float, high: float) -> float:
        """The least real part between two values of Im λ."""
        if self.notch[0] <= low and high <= self.notch[1]:
            return STILL
        return (
            self._sloping(min(high, self.top)) if low < self.top and high > self.bottom else -self.clearance
        )

    def _sloping(self, height: float) -> float:
        return max(-self.clearance - self.slope * height, -self.reach)

    def contains(self, values: Complexes) -> Mask:
        """Which of `values`, or of their conjugates, lie in the region."""
        height, (low, high) = abs(values.imag), self.notch
        edge = -self.clearance - np.where(
            (height >= self.bottom) & (height <= self.top), self.slope * height, 0.0
        )
        edge[(height >= low) & (height <= high)] = STILL
        return np.asarray((values.real >= edge) & (abs(values.real) <= self.reach) & (height <= self.reach))

    def outline(self, height: float = math.inf, through: Sequence[float] = ()) -> Complexes:
        """The corners of the part below `height`, anticlockwise from the positive real axis to the negative.

        The sides also have a corner at each of the heights in `through`.
        """
        height = min(height, self.reach)
        knee = (self.reach - self.clearance) / self.slope if self.slope else math.inf
        turns = {0.0, self.bottom, self.top, min(knee, self.top), *self.notch, *through}
        heights = [*sorted(turn for turn in turns if turn < height), height]
        corners = [complex(self.reach, 0), complex(self.reach, height)]
        for high, low in pairwise(reversed(heights)):
            edge = self.left_edge(low, high)
            slopes = edge < 0 and self.bottom <= low and high <= self.top
            corners += [complex(edge, high), complex(self._sloping(low) if slopes else edge, low)]
        return np.array(list(dict.fromkeys(corners)))
