"""The blocks from which every model is declared, and the linear equations that they add up to.

Each variable x has one equation, T·dx/dt = f. With T = 0 it is algebraic, so a zero time constant is exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from server.grid.dynamics.signals import Signal
from shared_schema.arrays import Floats

ON_LIMIT = "on-limit"
APPROXIMATED = "dynamics-approximated"

# More than the largest machine needs with the largest controller of each role.
_MOST_VARIABLES = 72
_UNIT_SLOPES = np.eye(_MOST_VARIABLES)
# A signal this near to a limit, per unit, is on it. The power flow is no more exact.
_TOUCHING = 1e-6
# Records do not say how a bus's frequency is measured. This is four steps of a usual phasor simulation.
FREQUENCY_FILTER_S = 0.04


@dataclass(frozen=True, eq=False)
class Equations:
    """diag(`times`)·dx/dt = a·x + b·v and i = c·x + d·v, with `matrix` = [[a, b], [c, d]].

    v is the bus voltage and i the current into the unit, each as (d, q).
    """

    times: Floats
    matrix: Floats


class Diagram:
    """One unit's block diagram at a steady state. `notes` gathers what its user must be told.

    `imbalance` is the largest steady rate of any equation, which a right initialisation leaves at zero.
    """

    def __init__(self, v_pu: float, nominal_hz: float) -> None:
        self.omega = 2 * math.pi * nominal_hz
        self.bus_voltage = Signal(complex(v_pu), _UNIT_SLOPES[0] + 1j * _UNIT_SLOPES[1])
        self.model = ""
        self.notes: list[tuple[str, str]] = []
        self.imbalance = 0.0
        self._count = 2
        self._times = np.zeros(_MOST_VARIABLES)
        self._rows = -_UNIT_SLOPES

    def note(self, code: str, what: str) -> None:
        self.notes.append((code, f"{self.model} {what}"))

    def variable(self, steady: complex) -> Signal:
        """A signal for use before its equation is known. It stays constant if it is given none."""
        first = self._count
        if isinstance(steady, complex):
            self._count += 2
            return Signal(steady, _UNIT_SLOPES[first] + 1j * _UNIT_SLOPES[first + 1])
        self._count += 1
        return Signal(steady, _UNIT_SLOPES[first])

    def integrate(self, variable: Signal, rate: Signal, time: float = 1.0) -> None:
        """time·d(variable)/dt = rate."""
        if time < 0:
            raise ValueError(f"a time constant or inertia is negative ({time:g})")
        place = int(variable.slope.real.argmax())
        self._times[place], self._rows[place] = time, rate.slope.real
        if isinstance(variable.steady, complex):
            self._times[place + 1], self._rows[place + 1] = time, rate.slope.imag
        self.imbalance = max(self.imbalance, abs(rate.steady))

    def close(self, variable: Signal, signal: Signal) -> None:
        """Closes a loop: variable = signal."""
        self.integrate(variable, signal - variable, 0.0)

    def equations(self, current_out: Signal) -> Equations:
        rows = np.vstack([self._rows[2 : self._count], -current_out.slope.real, -current_out.slope.imag])
        return Equations(self._times[2 : self._count], np.hstack([rows[:, 2 : self._count], rows[:, :2]]))

    def lag(self, signal: Signal, time: float) -> Signal:
        """1/(1 + s·time)."""
        if not time:
            return signal
        state = self.variable(signal.steady)
        self.integrate(state, signal - state, time)
        return state

    def lead_lag(self, signal: Signal, lead: float, lag: float) -> Signal:
        """(1 + s·lead)/(1 + s·lag). With no lag it is bypassed, as in PSS/E."""
        if not lag:
            if lead:
                self.note(APPROXIMATED, f"has a lead of {lead:g} s with no lag, so that block is bypassed")
            return signal
        return signal * (lead / lag) + self.lag(signal, lag) * (1 - lead / lag)

    def derivative(self, signal: Signal, gain: float, time: float) -> Signal:
        """s·gain/(1 + s·time)."""
        if not time:
            if gain:
                self.note(APPROXIMATED, f"has a rate gain of {gain:g} with no lag, so that path is left out")
            return signal * 0.0
        return (signal - self.lag(signal, time)) * (gain / time)

    def second_order(self, signal: Signal, above: tuple[float, float], below: tuple[float, float]) -> Signal:
        """(1 + s·above[0] + s²·above[1])/(1 + s·below[0] + s²·below[1])."""
        if not below[1]:
            if above[1]:
                self.note(APPROXIMATED, "has a filter with more zeros than poles, so its s² term is left out")
            return self.lead_lag(signal, above[0], below[0])
        time = math.copysign(math.sqrt(abs(below[1])), below[1])
        state, rate = self.variable(signal.steady), self.variable(0.0 * signal.steady)
        curvature = signal - state - rate * (below[0] / time)
        self.integrate(state, rate, time)
        self.integrate(rate, curvature, time)
        return state + rate * (above[0] / time) + curvature * (above[1] / below[1])

    def delay(self, signal: Signal, time: float) -> Signal:
        """The second-order Padé form of exp(−s·time)."""
        if time:
            self.note(APPROXIMATED, f"has a delay of {time:g} s, taken in its second-order Padé form")
        return self.second_order(signal, (-time / 2, time**2 / 12), (time / 2, time**2 / 12))

    def pi(self, error: Signal, proportional: float, integral: float, start: float) -> Signal:
        """proportional + integral/s, with an output that starts at `start`."""
        state = self.variable(start)
        if integral:
            self.integrate(state, error.at(0.0) * integral)
        return state + error.at(0.0) * proportional

    def frequency(self, voltage: Signal) -> Signal:
        """The deviation of a voltage's frequency, per unit."""
        return self.derivative(voltage.angle(), 1 / self.omega, FREQUENCY_FILTER_S)

    def limit(self, signal: Signal, low: float, high: float, name: str) -> Signal:
        """A limit passes small signals, unless it has no width. One that is reached is noted.

        On a limit a controller moves one way only, and beyond it there is no steady state. Neither has a
        linear model, so the limit is taken as widened.
        """
        low, high = min(low, high), max(low, high)
        if low == high:
            self.note(ON_LIMIT, f"has both limits of {name} at {low:.4g}, so that signal is held")
            return signal.held()
        if not low + _TOUCHING < signal.value < high - _TOUCHING:
            side, bound = ("upper", high) if signal.value >= high - _TOUCHING else ("lower", low)
            self.note(
                ON_LIMIT,
                f"starts with {name} at {signal.value:.4g}, on or beyond its {side} limit of {bound:.4g}. "
                "It is linearised as if that limit were wider",
            )
        return signal

    def ceiling(self, signal: Signal, high: float, name: str) -> Signal:
        """A limit that a steady state can rest on, because the rest of the loop makes up for it."""
        if signal.value <= high:
            return signal
        self.note(ON_LIMIT, f"starts with {name} on its upper limit of {high:.4g}, where it is held")
        return signal.held().at(high)

    def deadband(self, signal: Signal, low: float, high: float, name: str) -> Signal:
        """Inside the band no small signal passes. On its edge half does, which is the describing function."""
        low, high = -abs(low), abs(high)
        share = ((signal.value <= low) + (signal.value >= high)) / 2 if low <= signal.value <= high else 1.0
        if share < 1:
            effect = "on the edge of" if share else "inside"
            result = "half its gain" if share else "no small-signal gain"
            self.note(ON_LIMIT, f"starts with {name} {effect} its deadband, so that path has {result}")
        return (signal * share).at(signal.value - min(max(signal.value, low), high))
