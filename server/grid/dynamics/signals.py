"""Signals that carry their own linearisation, so that a model is written as its nonlinear equations."""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Signal:
    """A quantity's `steady` value, and its `slope` against each of a diagram's real variables.

    Arithmetic applies the chain rule (forward-mode automatic differentiation). A phasor is a complex signal.
    """

    __slots__ = ("slope", "steady")

    def __init__(self, steady: complex, slope: NDArray[Any]) -> None:
        self.steady = steady
        self.slope = slope

    @property
    def value(self) -> float:
        """The steady value of a real signal."""
        return self.steady.real

    def at(self, steady: complex) -> "Signal":
        """This signal plus the constant set point that brings it to `steady`."""
        return Signal(steady, self.slope)

    def held(self) -> "Signal":
        """A constant at this signal's steady value."""
        return Signal(self.steady, np.zeros(len(self.slope)))

    def __add__(self, other: "Signal | complex") -> "Signal":
        if isinstance(other, Signal):
            return Signal(self.steady + other.steady, self.slope + other.slope)
        return Signal(self.steady + other, self.slope)

    def __sub__(self, other: "Signal | complex") -> "Signal":
        if isinstance(other, Signal):
            return Signal(self.steady - other.steady, self.slope - other.slope)
        return Signal(self.steady - other, self.slope)

    def __rsub__(self, other: complex) -> "Signal":
        return Signal(other - self.steady, -self.slope)

    def __neg__(self) -> "Signal":
        return Signal(-self.steady, -self.slope)

    def __mul__(self, other: "Signal | complex") -> "Signal":
        if isinstance(other, Signal):
            return Signal(self.steady * other.steady, self.slope * other.steady + other.slope * self.steady)
        return Signal(self.steady * other, self.slope * other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: "Signal | complex") -> "Signal":
        return self * other**-1

    def __pow__(self, power: float) -> "Signal":
        return Signal(self.steady**power, self.slope * (power * self.steady ** (power - 1)))

    def __abs__(self) -> "Signal":
        size = abs(self.steady)
        return Signal(size, (self.slope * (self.steady.conjugate() / size)).real)

    @property
    def real(self) -> "Signal":
        return Signal(self.steady.real, self.slope.real)

    @property
    def imag(self) -> "Signal":
        return Signal(self.steady.imag, self.slope.imag)

    def conjugate(self) -> "Signal":
        return Signal(self.steady.conjugate(), self.slope.conjugate())

    def angle(self) -> "Signal":
        return Signal(cmath.phase(self.steady), (self.slope * (1 / self.steady)).imag)

    def turn(self) -> "Signal":
        """The unit phasor at this angle."""
        steady = cmath.exp(1j * self.steady)
        return Signal(steady, self.slope * (1j * steady))
