"""Synchronous machines. Currents flow out, and all is per unit on the machine's rating.

The rotors are those of the phasor models. The stator is not: with Ψ its flux in the network's frame,

    (1/ω₀)·dΨ/dt = v + r·i − jΨ,        Ψ = Ψ″ − X″·i.

In the rotor's frame these are Park's equations with both dψ/dt and the speed terms. A phasor stator on a
network that has its own dynamics invents growing modes near the nominal frequency, and so does either term
without the other.
"""

import cmath
import math
from dataclasses import dataclass

from server.grid.dynamics.declaring import Parameters, model, require_positive
from server.grid.dynamics.diagram import APPROXIMATED, Diagram
from server.grid.dynamics.saturation import Curve, exponential, quadratic
from server.grid.dynamics.signals import Signal

# Stands for a source reactance of zero, which would have an infinite admittance.
_LEAST_REACTANCE = 1e-5


@dataclass(frozen=True)
class Terminal:
    """Where a unit joins the grid: `voltage` lies beyond the `step_up` impedance, and `current` is steady."""

    voltage: Signal
    current: complex
    source: complex
    step_up: complex


@dataclass(frozen=True)
class Machine:
    """What a machine's controllers see and drive. `slip` is the speed's deviation, per unit.

    `sensed` is the voltage that the exciter regulates, and `stabilising` the stabiliser's output.
    """

    voltage: Signal
    current: Signal
    slip: Signal
    mechanical: Signal
    field_voltage: Signal
    field_current: Signal
    sensed: Signal
    stabilising: Signal

    @property
    def electrical(self) -> Signal:
        return (self.voltage * self.current.conjugate()).real


class _Stator:
    """The stator and the shaft. A machine calls `align`, `carry` and `machine` in turn, around its rotor."""

    def __init__(self, d: Diagram, terminal: Terminal, reactance: float) -> None:
        self._d, self._terminal = d, terminal
        self._impedance = complex(terminal.source.real, reactance) + terminal.step_up
        self.emf = terminal.voltage.steady + self._impedance * terminal.current

    def align(self, extra_xq: float, q_saturation: float = 0.0) -> tuple[complex, complex]:
        """Places the rotor, for Xq − X″ = `extra_xq`. Returns the steady ψ″ and i in its frame."""
        q_axis = self.emf * (1 + q_saturation) + 1j * extra_xq * self._terminal.current
        self._angle = self._d.variable(cmath.phase(q_axis) - math.pi / 2)
        self._turn = self._angle.turn()
        return -1j * self.emf / self._turn.steady, self._terminal.current / self._turn.steady

    def carry(self, rotor_flux: Signal) -> Signal:
        """Takes ψ″ to the current, both in the rotor's frame."""
        d, terminal, r, x = self._d, self._terminal, self._impedance.real, self._impedance.imag
        flux = d.variable(-1j * self.emf - x * terminal.current)
        self._current = (rotor_flux * self._turn - flux) / x
        d.integrate(flux, terminal.voltage + self._current * r - flux * 1j, 1 / d.omega)
        current = self._current * self._turn.conjugate()
        self._torque = (rotor_flux.conjugate() * current).imag
        return current

    def machine(self, p: Parameters, field_voltage: Signal, field_current: Signal) -> Machine:
        """Adds the swing equation, in which the governor's output acts as a torque."""
        d = self._d
        slip, mechanical = d.variable(0.0), d.variable(self._torque.value)
        if p.H:
            d.integrate(slip, mechanical - self._torque - slip * p.D, 2 * p.H)
            d.integrate(self._angle, slip, 1 / d.omega)
        voltage = self._terminal.voltage + self._current * self._terminal.step_up
        return Machine(
            voltage, self._current, slip, mechanical, field_voltage, field_current, abs(voltage), slip.held()
        )


class _TwoWindings:
    """One axis of the rotor, with a transient and a subtransient circuit. Its current demagnetises it."""

    def __init__(
        self, d: Diagram, p: Parameters, x: float, x_transient: float, flux: float, current: float
    ) -> None:
        if not x_transient > p.XL:
            raise ValueError(
                f"the leakage XL of {p.XL:g} must be below the transient reactance {x_transient:g}"
            )
        self._d, self._extra, self._mutual = d, x - x_transient, x_transient - p.XL
        self._share = (p.XD2 - p.XL) / self._mutual
        self.transient = d.variable(flux + (x_transient - p.XD2) * current)
        self._damper = d.variable(self.transient.value - self._mutual * current)
        self.flux = self.transient * self._share + self._damper * (1 - self._share)

    def excitation(self, current: Signal, damper_time: float) -> Signal:
        """The transient circuit's current without saturation, as the voltage that would sustain it."""
        damping = self.transient - self._damper - current * self._mutual
        self._d.integrate(self._damper, damping, damper_time)
        return self.transient + (current + damping * ((1 - self._share) / self._mutual)) * self._extra


def _field(d: Diagram, p: Parameters, axis: _TwoWindings, field_current: Signal) -> Signal:
    field_voltage = d.variable(field_current.value)
    d.integrate(axis.transient, field_voltage - field_current, p.TD01)
    return field_voltage


def _check(p: Parameters) -> None:
    require_positive(p, "H", "TD01", "XD2", "XQ")
    if not p.XD > p.XL:
        raise ValueError(f"the leakage XL of {p.XL:g} must be below XD, which is {p.XD:g}")


def _round_rotor(d: Diagram, p: Parameters, terminal: Terminal, curve: Curve) -> Machine:
    _check(p)
    stator, q_share = _Stator(d, terminal, p.XD2), (p.XQ - p.XL) / (p.XD - p.XL)
    steady_saturation = curve(abs(terminal.voltage.at(stator.emf))).value
    flux0, current0 = stator.align(p.XQ - p.XD2, steady_saturation * q_share)
    direct = _TwoWindings(d, p, p.XD, p.XD1, flux0.real, current0.real)
    quadrature = _TwoWindings(d, p, p.XQ, p.XQ1, flux0.imag, current0.imag)
    flux = direct.flux + quadrature.flux * 1j
    current, saturation = stator.carry(flux), curve(abs(flux))
    field_current = direct.excitation(current.real, p.TD02) + saturation * direct.flux
    q_current = quadrature.excitation(current.imag, p.TQ02) + saturation * quadrature.flux * q_share
    d.integrate(quadrature.transient, -q_current, p.TQ01)
    return stator.machine(p, _field(d, p, direct, field_current), field_current)


def _salient_pole(d: Diagram, p: Parameters, terminal: Terminal, curve: Curve, *, both_axes: bool) -> Machine:
    """Saturation follows |ψ″| and acts on `both_axes`, or else follows E′q and acts on the d axis."""
    _check(p)
    stator, q_share = _Stator(d, terminal, p.XD2), both_axes * (p.XQ - p.XL) / (p.XD - p.XL)
    steady_saturation = curve(abs(terminal.voltage.at(stator.emf))).value
    flux0, current0 = stator.align(p.XQ - p.XD2, steady_saturation * q_share)
    direct, q_flux = _TwoWindings(d, p, p.XD, p.XD1, flux0.real, current0.real), d.variable(flux0.imag)
    flux = direct.flux + q_flux * 1j
    current, saturation = stator.carry(flux), curve(abs(flux if both_axes else direct.transient))
    saturated = direct.flux if both_axes else direct.transient
    field_current = direct.excitation(current.real, p.TD02) + saturation * saturated
    d.integrate(q_flux, -q_flux * (saturation * q_share + 1) - current.imag * (p.XQ - p.XD2), p.TQ02)
    return stator.machine(p, _field(d, p, direct, field_current), field_current)


# A last digit of 1 marks a transient figure and 2 a subtransient one: TD01 is T′d0, and XD2 is X″d.
_ROUND = "TD01 TD02 TQ01 TQ02 H D XD XQ XD1 XQ1 XD2 XL S10 S12"
_SALIENT = "TD01 TD02 TQ02 H D XD XQ XD1 XD2 XL S10 S12"


@model("machine", _ROUND)
def genrou(d: Diagram, p: Parameters, terminal: Terminal) -> Machine:
    return _round_rotor(d, p, terminal, quadratic(d, 1.0, p.S10, 1.2, p.S12))


@model("machine", _ROUND)
def genroe(d: Diagram, p: Parameters, terminal: Terminal) -> Machine:
    return _round_rotor(d, p, terminal, exponential(d, p.S10, p.S12))


@model("machine", _SALIENT)
def gensal(d: Diagram, p: Parameters, terminal: Terminal) -> Machine:
    return _salient_pole(d, p, terminal, quadratic(d, 1.0, p.S10, 1.2, p.S12), both_axes=False)


@model("machine", _SALIENT)
def gensae(d: Diagram, p: Parameters, terminal: Terminal) -> Machine:
    return _salient_pole(d, p, terminal, exponential(d, p.S10, p.S12), both_axes=True)


@model("machine", "H D")
def gencls(d: Diagram, p: Parameters, terminal: Terminal) -> Machine:
    """A constant flux behind the source impedance. With H = 0 its angle is fixed: it is an infinite bus."""
    if terminal.source.imag < _LEAST_REACTANCE:
        d.note(APPROXIMATED, f"has next to no source reactance, so {_LEAST_REACTANCE:g} pu is used")
    stator = _Stator(d, terminal, max(terminal.source.imag, _LEAST_REACTANCE))
    flux = terminal.voltage.held().at(stator.align(0.0)[0])
    stator.carry(flux)
    return stator.machine(p, flux.real, flux.real)
