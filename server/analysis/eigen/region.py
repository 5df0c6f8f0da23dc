"""The part of the complex plane in which eigenvalues are looked for."""

import math
from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Complexes, Mask
from shared_schema.base import Band

# Growing eigenvalues are looked for this many times beyond the top of the band. Further out, a fitted
# model says nothing about its apparatus.
_REACH = 2.0
# The region passes this far to the left of the origin, as a share of the band's lowest frequency, so that
# it holds the angle reference wherever noise has put it.
_CLEARANCE = 0.05
# Decaying eigenvalues are looked for a little above the band, so that none lies on the region's edge there.
_OVERLAP = 1.001


@dataclass(frozen=True)
class Region:
    """In the upper half-plane, all with |Re λ| and Im λ up to `reach` that lies right of a boundary.

    The boundary is Re λ = −`clearance` − `slope`·Im λ up to Im λ = `top`, and Re λ = −`clearance` above.
    """

    top: float
    slope: float
    clearance: float
    reach: float

    @classmethod
    def of(cls, band: Band, max_damping_ratio: float) -> "Region":
        """Every instability, and every mode in the band that is damped by less than the ratio."""
        low, high = 2 * math.pi * band.low_hz, 2 * math.pi * band.high_hz
        slope = math.tan(math.asin(max_damping_ratio))
        return cls(_OVERLAP * high, slope, _CLEARANCE * low, _REACH * high)

    def left_edge(self, height: float) -> float:
        """The least real part at Im λ = `height`."""
        return max(-self.clearance - (self.slope * height if height <= self.top else 0.0), -self.reach)

    def contains(self, values: Complexes) -> Mask:
        """Which of `values`, or of their conjugates, lie in the region."""
        height = abs(values.imag)
        edge = -self.clearance - np.where(height <= self.top, self.slope * height, 0.0)
        return np.asarray((values.real >= edge) & (abs(values.real) <= self.reach) & (height <= self.reach))

    def outline(self) -> Complexes:
        """The corners, anticlockwise from the positive real axis round to the negative one."""
        knee = min(self.top, (self.reach - self.clearance) / self.slope) if self.slope else self.top
        corners = [
            complex(self.reach, 0),
            complex(self.reach, self.reach),
            complex(-self.clearance, self.reach),
            complex(-self.clearance, self.top),
            complex(self.left_edge(self.top), self.top),
            complex(self.left_edge(knee), knee),
            complex(-self.clearance, 0),
        ]
        return np.array(list(dict.fromkeys(corners)))
