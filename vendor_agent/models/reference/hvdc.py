"""An HVDC voltage-source converter with an AC and a DC port, under three kinds of control.

The model is the usual averaged one. The AC port reaches the bridge through a reactance, which stands for the
transformer and half an arm. The DC port reaches one equivalent capacitor, which holds the stored energy,
through a smoothing reactor. The modulation makes up for that capacitor's voltage, as in a modular multilevel
converter, so the bridge gives the voltage that is ordered, after a first-order lag. The bridge has no losses.

DC quantities are per unit on the pole-to-pole voltage and `base_mva`, so p = v·i there too.
"""

import cmath
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from vendor_agent.models.model import Model, Parameter, Vector
from vendor_agent.models.reference.frames import rotated

# The bridge's voltage and `angle` belong to the controller's frame, and the currents to the grid's.
_CIRCUIT = ("id", "iq", "idc", "vdc", "bridge_d", "bridge_q", "angle")


class HvdcConverter(Model):
    """The circuit. A subclass adds the control that orders the bridge's voltage."""

    ports = {"ac": "ac", "dc": "dc"}

    wL = Parameter("pu", "AC reactance", default=0.2, base="impedance", positive=True)
    R = Parameter("pu", "AC resistance", default=0.005, base="impedance")
    wLdc = Parameter(
        "pu", "DC reactor's reactance at the nominal frequency", default=0.08, base="impedance", positive=True
    )
    Rdc = Parameter("pu", "DC resistance", default=0.003, base="impedance", positive=True)
    H = Parameter("s", "stored energy over the rating", default=0.035, base="power", positive=True)
    Td = Parameter("s", "lag of the measurement and modulation", default=1.5e-4, positive=True)

    @abstractmethod
    def control(
        self, x: Vector, v: Any, i: Any, vdc: Any, u: Vector
    ) -> tuple[Sequence[Any], Any, Sequence[Any]]:
        """The ordered (d, q) voltage, the frame's speed above nominal, and dx/dt of the control's own states.

        `v` and `i` are the AC port's (d, q) voltage and current in the controller's frame.
        """

    @abstractmethod
    def control_guess(
        self, voltage: float, current: complex, vdc: float
    ) -> tuple[float, Sequence[float], Sequence[float]]:
        """The frame's angle, the control's own states and the set points, in the steady state."""

    def guess_ports(
        self, voltages: Sequence[float], currents: Sequence[complex]
    ) -> tuple[Sequence[float], Sequence[float]]:
        current, idc = currents[0], currents[1].real
        vdc = voltages[1] - self.Rdc * idc
        angle, own, set_points = self.control_guess(voltages[0], current, vdc)
        bridge = self.steady_bridge(voltages[0], current) * cmath.exp(-1j * angle)
        return [current.real, current.imag, idc, vdc, bridge.real, bridge.imag, angle, *own], set_points

    def steady_bridge(self, voltage: float, current: complex) -> complex:
        return voltage - complex(self.R, self.wL) * current

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        i_d, i_q, idc, vdc, bridge_d, bridge_q, angle = x[: len(_CIRCUIT)]
        measured = rotated(v[0], v[1], -angle), rotated(i_d, i_q, -angle)
        ordered, speed, own = self.control(x[len(_CIRCUIT) :], *measured, vdc, u)
        e_d, e_q = rotated(bridge_d, bridge_q, angle)
        return [
            self.omega * ((v[0] - e_d - self.R * i_d) / self.wL + i_q),
            self.omega * ((v[1] - e_q - self.R * i_q) / self.wL - i_d),
            self.omega * (v[2] - vdc - self.Rdc * idc) / self.wLdc,
            (idc + (e_d * i_d + e_q * i_q) / vdc) / (2 * self.H),
            (ordered[0] - bridge_d) / self.Td,
            (ordered[1] - bridge_q) / self.Td,
            speed,
            *own,
        ]

    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return x[0], x[1], x[2]


class _CurrentControlled(HvdcConverter):
    """A PLL, decoupled PI current control with a filtered voltage feed-forward, and integral control of Q.

    With ω a loop's bandwidth in rad/s, each PI controller has kp = (the plant's L, or C, or 1)·ω and
    ki = kp·ω/4. A subclass gives the reference of the d current.
    """

    states = (
        *_CIRCUIT,
        *("pll_integral", "id_integral", "iq_integral", "vd_filtered", "vq_filtered"),
        *("active_integral", "reactive_integral"),
    )

    fpll = Parameter("Hz", "bandwidth of the PLL", default=8.0, positive=True)
    fidq = Parameter("Hz", "bandwidth of the current loop", default=150.0, positive=True)
    fff = Parameter("Hz", "corner of the voltage feed-forward's filter", default=10.0, positive=True)
    fq = Parameter("Hz", "bandwidth of the reactive power loop", default=3.0, positive=True)

    @abstractmethod
    def active_control(self, generated: Any, vdc: Any, u: Vector) -> tuple[Any, Any]:
        """The proportional part of the inward d current's reference, and the rate of its integral part."""

    @abstractmethod
    def active_guess(self, generated: float, vdc: float) -> float:
        """The first set point, in the steady state."""

    def control_guess(
        self, voltage: float, current: complex, vdc: float
    ) -> tuple[float, Sequence[float], Sequence[float]]:
        drop = -self.R * current
        own = [0.0, drop.real, drop.imag, voltage, 0.0, current.real, current.imag]
        return 0.0, own, [self.active_guess(-voltage * current.real, vdc), voltage * current.imag]

    def control(
        self, x: Vector, v: Any, i: Any, vdc: Any, u: Vector
    ) -> tuple[Sequence[Any], Any, Sequence[Any]]:
        pll_integral, integral_d, integral_q, filtered_d, filtered_q, active, reactive = x
        w_pll, w_current, w_filter = math.tau * self.fpll, math.tau * self.fidq, math.tau * self.fff
        p, q = _generated(v, i)
        proportional, active_rate = self.active_control(p, vdc, u)
        gain = self.wL / self.omega * w_current
        action_d, action_q = gain * (i[0] - active - proportional), gain * (i[1] - reactive)
        ordered = (
            filtered_d + self.wL * i[1] + action_d + integral_d,
            filtered_q - self.wL * i[0] + action_q + integral_q,
        )
        own = [
            v[1] * w_pll**2 / 4,
            action_d * w_current / 4,
            action_q * w_current / 4,
            (v[0] - filtered_d) * w_filter,
            (v[1] - filtered_q) * w_filter,
            active_rate,
            (u[1] - q) * math.tau * self.fq,
        ]
        return ordered, w_pll * v[1] + pll_integral, own


class PowerControlledConverter(_CurrentControlled):
    """Holds the active and reactive power of its AC port, with an optional droop on the DC voltage."""

    set_points = ("power", "reactive_power")
    vectorised = True

    kdc = Parameter(
        "pu", "more AC power for each pu of DC voltage; 0 for no droop", default=0.0, base="power"
    )
    fp = Parameter("Hz", "bandwidth of the active power loop", default=5.0, positive=True)

    def active_control(self, generated: Any, vdc: Any, u: Vector) -> tuple[Any, Any]:
        return 0.0, (generated - u[0] - self.kdc * (vdc - 1)) * math.tau * self.fp

    def active_guess(self, generated: float, vdc: float) -> float:
        return generated - self.kdc * (vdc - 1)


class DcVoltageConverter(_CurrentControlled):
    """Holds the DC voltage, and the reactive power of its AC port."""

    set_points = ("dc_voltage", "reactive_power")
    vectorised = True

    fvdc = Parameter(
        "Hz", "bandwidth of the DC voltage loop on its own capacitor", default=10.0, positive=True
    )

    def active_control(self, generated: Any, vdc: Any, u: Vector) -> tuple[Any, Any]:
        bandwidth = math.tau * self.fvdc
        action = 2 * self.H * bandwidth * (u[0] - vdc)
        return action, action * bandwidth / 4

    def active_guess(self, generated: float, vdc: float) -> float:
        return vdc


class GridFormingConverter(HvdcConverter):
    """A voltage source with droops of frequency on P and of voltage on Q, as for an offshore island.

    A virtual resistance, which acts only on changes of the current, damps the reactor's own resonance.
    """

    states = (*_CIRCUIT, "p_filtered", "q_filtered", "id_filtered", "iq_filtered")
    set_points = ("power", "voltage")
    vectorised = True

    Dw = Parameter("pu", "frequency droop gain", default=0.02, base="impedance", positive=True)
    Dv = Parameter("pu", "voltage droop gain", default=0.05, base="impedance")
    fdroop = Parameter("Hz", "corner of the droops' filter", default=15.0, positive=True)
    Rv = Parameter("pu", "virtual resistance", default=0.1, base="impedance")
    fRv = Parameter("Hz", "corner above which the virtual resistance acts", default=3.0, positive=True)

    def control_guess(
        self, voltage: float, current: complex, vdc: float
    ) -> tuple[float, Sequence[float], Sequence[float]]:
        size, angle = cmath.polar(self.steady_bridge(voltage, current))
        p, q, turned = -voltage * current.real, voltage * current.imag, current * cmath.exp(-1j * angle)
        return angle, [p, q, turned.real, turned.imag], [p, size + self.Dv * q]

    def control(
        self, x: Vector, v: Any, i: Any, vdc: Any, u: Vector
    ) -> tuple[Sequence[Any], Any, Sequence[Any]]:
        p_filtered, q_filtered, slow_d, slow_q = x
        p, q = _generated(v, i)
        w_droop, w_resistance = math.tau * self.fdroop, math.tau * self.fRv
        ordered = u[1] - self.Dv * q_filtered + self.Rv * (i[0] - slow_d), self.Rv * (i[1] - slow_q)
        own = [
            (p - p_filtered) * w_droop,
            (q - q_filtered) * w_droop,
            (i[0] - slow_d) * w_resistance,
            (i[1] - slow_q) * w_resistance,
        ]
        return ordered, self.Dw * self.omega * (u[0] - p_filtered), own


def _generated(v: Any, i: Any) -> tuple[Any, Any]:
    """P and Q, for an inward current."""
    return -(v[0] * i[0] + v[1] * i[1]), v[0] * i[1] - v[1] * i[0]
