"""The errors behind protected figures.

An eigenvalue λ and a factor p are equations on the rest of the grid: Y_rest(λ)·v = −i. Each is therefore
blurred in two steps, which work on the complex logarithm, so on size and angle alike.

1. An offset is added. It is drawn from a secret key, fixed for each study and vendor, with one draw
   for each octave of frequency. Every scenario and every release repeats it, so it does not average out.
2. The sum is rounded to a lattice. Otherwise the difference between two releases would be exact.
"""

import cmath
import hmac
import math
from dataclasses import dataclass

import numpy as np

from server.entitlement.rounding import up_to_power_of_two
from shared_schema.arrays import Complexes

# These limits are set with benchmarks/disclosure.py: as large as they can be while `advise` still works.
# The most that an element of p is moved, in the logarithm of its size and in radians of its angle.
FACTOR_BLUR = 0.3
# Besides, the whole of p is scaled by a factor of up to e to this power. That turns no layer's direction.
SCALE_BLUR = 0.7
# λ is moved as far as a change of this share in the rest of the grid's impedance could move it.
GRID_BLUR = 1.0
# However sensitive λ is, its damping ratio and the logarithm of its size are moved no further than this.
MOST_DAMPING_BLUR = 0.02
MOST_FREQUENCY_BLUR = 0.08
# Where one rival dominates a mode, the figures are mostly about it, so the limits on λ and on the
# elements of p are this much wider.
DOMINATED_WIDENING = 2.0
# A rival dominates from about this ratio of its Layer 1 to the vendor's own.
DOMINANT_RATIO = 0.5
# Of each limit, the offset takes this share and the rounding takes the rest.
OFFSET_SHARE = 2 / 3


@dataclass(frozen=True)
class Blur:
    """The most that one mode's figures are moved: ln|λ|, the angle of λ, and each element of ln p."""

    frequency: float
    damping: float
    factor: float

    @classmethod
    def of(cls, sensitivity: float, *, dominated: bool) -> "Blur":
        """`sensitivity` is |Δλ/λ| for each unit of relative change in the rest of the grid's impedance."""
        widening = DOMINATED_WIDENING if dominated else 1.0
        # The view states the limits, so they take only a few values.
        reach = up_to_power_of_two(max(GRID_BLUR * sensitivity, 1e-9))
        return cls(
            widening * min(reach, MOST_FREQUENCY_BLUR),
            widening * min(reach, MOST_DAMPING_BLUR),
            widening * FACTOR_BLUR,
        )

    def radius(self, told: complex) -> float:
        """In 1/s, around the blurred eigenvalue."""
        return abs(told) * math.expm1(math.hypot(self.frequency, self.damping))

    def factor_error(self) -> float:
        """The most that a factor was changed, as a share of the blurred factor's norm."""
        return abs(cmath.exp(complex(self.factor + SCALE_BLUR, self.factor)) - 1)


@dataclass(frozen=True)
class Offsets:
    """One vendor's secret draws in one study."""

    key: str

    def draw(self, *label: object) -> float:
        """Uniform from −1 to 1, and always the same for the same label."""
        digest = hmac.digest(self.key.encode(), repr(label).encode(), "sha256")
        return int.from_bytes(digest[:6]) / 2**47 - 1

    def dominates(self, rival_layer1: float, own_layer1: float) -> bool:
        """The threshold is secret within a factor of two each way, so that it places no rival's Layer 1."""
        return bool(rival_layer1 > DOMINANT_RATIO * 2 ** self.draw("dominance") * own_layer1)

    def eigenvalue(self, exact: complex, blur: Blur) -> complex:
        """A mode that grows is still shown to grow, and a real eigenvalue stays real."""
        if exact == 0:
            return exact
        octave = self._octave(exact)
        size = math.exp(_moved(math.log(abs(exact)), blur.frequency, self.draw("frequency", octave)))
        if exact.imag == 0:
            return complex(math.copysign(size, exact.real))
        # The angle from the imaginary axis, whose sine is the damping ratio.
        angle = math.atan2(-exact.real, exact.imag)
        told = abs(_moved(angle, blur.damping, self.draw("damping", octave)))
        # Reflecting it back into the true quadrant only brings it nearer to the truth.
        told = math.copysign(min(told, math.pi - told), angle)
        return size * complex(-math.sin(told), math.cos(told))

    def elements(self, exact: Complexes, eigenvalue: complex, blur: Blur, label: str) -> Complexes:
        """A matrix of any size, with each element's size and angle moved.

        The draws are the same for all the vendor's apparatus, or two on one bus would average them out.
        Matrices that hold different quantities have different labels.
        """
        octave, told = self._octave(eigenvalue), np.zeros(exact.shape, complex)
        scale = SCALE_BLUR * self.draw("scale", octave, label)
        for (row, column), element in np.ndenumerate(exact):
            if element:
                at = (octave, int(row), int(column), label)
                size = _moved(math.log(abs(element)) + scale, blur.factor, self.draw("size", *at))
                angle = _moved(cmath.phase(element), blur.factor, self.draw("angle", *at))
                told[row, column] = cmath.rect(math.exp(size), angle)
        return told

    def figure(self, exact: float, limit: float, eigenvalue: complex) -> float:
        """Any other figure about a mode, moved by at most `limit`."""
        return _moved(exact, limit, self.draw("figure", self._octave(eigenvalue)))

    def _octave(self, eigenvalue: complex) -> int:
        return math.floor(math.log2(abs(eigenvalue) or 1.0) + self.draw("octaves"))


def _moved(value: float, limit: float, draw: float) -> float:
    """The centre of the lattice's cell that holds the offset value. It is within `limit` of `value`."""
    step = 2 * (1 - OFFSET_SHARE) * limit
    return (math.floor((value + OFFSET_SHARE * limit * draw) / step) + 0.5) * step
