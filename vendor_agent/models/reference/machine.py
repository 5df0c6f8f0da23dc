"""A synchronous machine with stator dynamics, a governor, and optionally an AVR and a stabiliser.

The machine is the subtransient model of Sauer and Pai, "Power System Dynamics and Stability", written
with the current flowing inward. The exciter is a DC machine under PID control, after IEEE 421.5's DC4B,
without its limits, which do not act on small signals.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from vendor_agent.models.model import Model, Parameter, Vector
from vendor_agent.models.reference.frames import rotated


def _reactance(meaning: str) -> Parameter:
    return Parameter("pu", meaning, base="impedance", positive=True)


def _time(meaning: str, default: float | None = None) -> Parameter:
    return Parameter("s", meaning, default=default, positive=True)


class ConstantFieldMachine(Model):
    """A machine and governor whose field voltage is held, as for the equivalent of a neighbouring area."""

    states: tuple[str, ...] = (
        "id",
        "iq",
        "speed",
        "angle",
        "Ed1",
        "Eq1",
        "psi1d",
        "psi2q",
        "valve",
        "reheat",
    )
    set_points: tuple[str, ...] = ("torque", "field")
    vectorised = True

    X = _reactance("armature leakage reactance")
    R = Parameter("pu", "armature resistance", base="impedance")
    Xd = _reactance("d-axis synchronous reactance")
    Xd1 = _reactance("d-axis transient reactance")
    Xd2 = _reactance("d-axis subtransient reactance")
    Td1 = _time("d-axis transient open-circuit time constant")
    Td2 = _time("d-axis subtransient open-circuit time constant", 0.05)
    Xq = _reactance("q-axis synchronous reactance")
    Xq1 = _reactance("q-axis transient reactance")
    Xq2 = _reactance("q-axis subtransient reactance")
    Tq1 = _time("q-axis transient open-circuit time constant")
    Tq2 = _time("q-axis subtransient open-circuit time constant", 0.035)
    H = Parameter("s", "inertia constant", base="power", positive=True)
    D = Parameter("pu/(rad/s)", "damping torque, with the governor's direct share", default=0.0, base="power")
    Rgov = Parameter("(rad/s)/pu", "governor droop", base="impedance", positive=True)
    Tvalve = _time("governor valve time constant", 0.8)
    Tlead = Parameter("s", "turbine lead time constant", default=1.8)
    Treheat = _time("turbine reheat time constant", 6.0)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        angle = cmath.phase(voltage - complex(self.R, self.Xq) * current) - math.pi / 2
        i, v = current * cmath.exp(-1j * angle), voltage * cmath.exp(-1j * angle)
        ed1 = -(self.Xq - self.Xq1) * i.imag
        eq1 = v.imag - self.R * i.imag - self.Xd1 * i.real
        dampers = eq1 + (self.Xd1 - self.X) * i.real, (self.Xq1 - self.X) * i.imag - ed1
        torque = self.R * abs(i) ** 2 - voltage * current.real
        field = eq1 - (self.Xd - self.Xd1) * i.real
        return [i.real, i.imag, 0.0, angle, ed1, eq1, *dampers, 0.0, 0.0], [torque, field]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return self._machine(x, v, torque=u[0], field=u[1])

    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return rotated(x[0], x[1], x[3])

    def _machine(self, x: Vector, v: Vector, torque: float, field: float) -> list[float]:
        i_d, i_q, speed, angle, ed1, eq1, psi1d, psi2q, valve, reheat = x[:10]
        v_d, v_q = rotated(v[0], v[1], -angle)
        leak_d, leak_q = self.Xd1 - self.X, self.Xq1 - self.X
        damper_d, damper_q = (self.Xd1 - self.Xd2) / leak_d, (self.Xq1 - self.Xq2) / leak_q

        d_psi1d = (eq1 - psi1d + leak_d * i_d) / self.Td2
        d_psi2q = (leak_q * i_q - ed1 - psi2q) / self.Tq2
        reaction_d = i_d - damper_d / leak_d * self.Td2 * d_psi1d
        reaction_q = i_q - damper_q / leak_q * self.Tq2 * d_psi2q
        d_eq1 = (field - eq1 + (self.Xd - self.Xd1) * reaction_d) / self.Td1
        d_ed1 = (-ed1 - (self.Xq - self.Xq1) * reaction_q) / self.Tq1

        flux_d = self.Xd2 * i_d + (1 - damper_d) * eq1 + damper_d * psi1d
        flux_q = self.Xq2 * i_q - (1 - damper_q) * ed1 + damper_q * psi2q
        d_flux_d = self.omega * (v_d - self.R * i_d) + (self.omega + speed) * flux_q
        d_flux_q = self.omega * (v_q - self.R * i_q) - (self.omega + speed) * flux_d
        d_id = (d_flux_d - (1 - damper_d) * d_eq1 - damper_d * d_psi1d) / self.Xd2
        d_iq = (d_flux_q + (1 - damper_q) * d_ed1 - damper_q * d_psi2q) / self.Xq2

        driving = torque + self._governed(x) - self.D * speed
        d_speed = self.omega * (driving + flux_d * i_q - flux_q * i_d) / (2 * self.H)
        d_valve = (-speed / self.Rgov - valve) / self.Tvalve
        d_reheat = (valve - reheat) / self.Treheat
        return [d_id, d_iq, d_speed, speed, d_ed1, d_eq1, d_psi1d, d_psi2q, d_valve, d_reheat]

    def _governed(self, x: Vector) -> float:
        """The torque that the governor adds to the set point."""
        lead = self.Tlead / self.Treheat
        torque: float = lead * x[8] + (1 - lead) * x[9]
        return torque


class SynchronousMachine(ConstantFieldMachine):
    """The machine with its AVR and a speed-input stabiliser of a washout and three lead stages."""

    states = (
        *ConstantFieldMachine.states,
        *("field", "sensed_voltage", "rate_feedback", "regulator", "avr_integral", "avr_derivative"),
        *("washout", "lead1", "lead2", "lead3"),
    )
    set_points = ("torque", "voltage")
    vectorised = True

    TR = _time("voltage sensor time constant", 0.01)
    KA = Parameter("pu", "regulator gain", default=1.0, positive=True)
    TA = _time("regulator time constant", 0.02)
    KE = Parameter("pu", "exciter constant", default=1.0)
    TE = _time("exciter time constant", 0.785)
    E1 = Parameter("pu", "field voltage of the first saturation point", default=3.9267, positive=True)
    SE1 = Parameter("pu", "exciter saturation at E1", default=0.07, positive=True)
    E2 = Parameter("pu", "field voltage of the second saturation point", default=5.2356, positive=True)
    SE2 = Parameter("pu", "exciter saturation at E2", default=0.91, positive=True)
    KF = Parameter("s", "AVR rate feedback gain", default=0.03)
    TF = _time("AVR rate feedback time constant", 1.0)
    KP = Parameter("pu", "AVR proportional gain", default=200.0)
    KI = Parameter("1/s", "AVR integral gain", default=50.0)
    KD = Parameter("s", "AVR derivative gain", default=50.0)
    TD = _time("AVR derivative filter time constant", 0.01)
    KPSS = Parameter("pu", "stabiliser gain", default=20.0)
    TW = _time("stabiliser washout time constant", 15.0)
    T1 = Parameter("s", "lead time constant of each stabiliser stage", default=0.15)
    T2 = _time("lag time constant of each stabiliser stage", 0.04)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        machine, (torque, field) = super().guess(voltage, current)
        regulator = self._excitation(field)
        exciter = [field, voltage, field, regulator, regulator / self.KA, 0.0]
        return [*machine, *exciter, 0.0, 0.0, 0.0, 0.0], [torque, voltage]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        field, sensed, feedback, regulator, integral, derivative = x[10:16]
        signal, stabiliser = self._stabiliser(x[2], x[16:])
        d_feedback = (field - feedback) / self.TF
        error = u[1] + signal - sensed - self.KF * d_feedback
        d_derivative = (error - derivative) / self.TD
        command = self.KP * error + integral + self.KD * d_derivative
        return [
            *self._machine(x, v, torque=u[0], field=field),
            (regulator - self._excitation(field)) / self.TE,
            (np.hypot(v[0], v[1]) - sensed) / self.TR,
            d_feedback,
            (self.KA * command - regulator) / self.TA,
            self.KI * error,
            d_derivative,
            *stabiliser,
        ]

    def _excitation(self, field: float) -> float:
        """The regulator output that holds this field voltage, with exponential saturation."""
        saturation: float = self.SE1 * (self.SE2 / self.SE1) ** ((field - self.E1) / (self.E2 - self.E1))
        return (self.KE + saturation) * field

    def _stabiliser(self, speed: float, x: Vector) -> tuple[float, list[float]]:
        """Its output, and the derivatives of its states."""
        signal = self.KPSS * speed / self.omega - x[0]
        rates = [signal / self.TW]
        for lag in x[1:]:
            rates.append((signal - lag) / self.T2)
            signal = lag + self.T1 * rates[-1]
        return signal, rates
