"""Rounding to significant digits, and upwards to a power of two."""

import math
from dataclasses import dataclass
from typing import overload

from shared_schema.base import Block, Complex


def up_to_power_of_two(value: float) -> float:
    """For a bound that must hold, but whose own digits would tell too much."""
    return float(2.0 ** math.ceil(math.log2(value))) if 0 < value < math.inf else value


@dataclass(frozen=True)
class Rounding:
    """To `digits` significant digits; with None, figures pass unchanged."""

    digits: int | None

    @overload
    def real(self, value: float) -> float: ...
    @overload
    def real(self, value: None) -> None: ...
    def real(self, value: float | None) -> float | None:
        return value if value is None or self.digits is None else float(f"{value:.{self.digits}g}")

    def complex(self, value: Complex) -> Complex:
        return Complex(re=self.real(value.re), im=self.real(value.im))

    def block(self, value: Block) -> Block:
        return Block(re=[self.real(x) for x in value.re], im=[self.real(x) for x in value.im])

    def radius(self, radius: float, *rounded: float) -> float:
        """`radius`, widened by the most that rounding can have moved a figure with these parts.

        The true move would give the unrounded figure away.
        """
        if self.digits is None:
            return radius
        widened = radius + math.hypot(*(self._step(part) / 2 for part in rounded))
        step = self._step(widened)
        return self.real(math.ceil(widened / step) * step) if step else widened

    def _step(self, value: float) -> float:
        return 10.0 ** (math.floor(math.log10(abs(value))) + 1 - (self.digits or 0)) if value else 0.0
