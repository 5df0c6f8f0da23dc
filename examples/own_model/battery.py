"""A vendor's own model: a battery inverter as a voltage source with frequency and voltage droops."""

import math

from vendor_agent import Model, Parameter, Vector


class Battery(Model):
    states = ("id", "iq", "angle", "power", "reactive_power")
    set_points = ("power_reference", "voltage_reference")

    X = Parameter("pu", "coupling reactance", base="impedance", positive=True)
    R = Parameter("pu", "coupling resistance", base="impedance")
    kp = Parameter("pu", "frequency droop", base="impedance", positive=True)
    kq = Parameter("pu", "voltage droop", base="impedance", default=0.05)
    T = Parameter("s", "time constant of the power filter, which gives inertia", default=0.05, positive=True)

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> list[float]:
        i_d, i_q, angle, power, reactive_power = x
        inner = u[1] - self.kq * reactive_power
        drop_d = v[0] - inner * math.cos(angle) - self.R * i_d + self.X * i_q
        drop_q = v[1] - inner * math.sin(angle) - self.R * i_q - self.X * i_d
        return [
            self.omega / self.X * drop_d,
            self.omega / self.X * drop_q,
            self.omega * self.kp * (u[0] - power),
            (-v[0] * i_d - v[1] * i_q - power) / self.T,
            (v[0] * i_q - v[1] * i_d - reactive_power) / self.T,
        ]

    def current(self, x: Vector, v: Vector, u: Vector) -> list[float]:
        return [x[0], x[1]]

    def guess(self, voltage: float, current: complex) -> tuple[list[float], list[float]]:
        return [current.real, current.imag, 0.0, 0.0, 0.0], [0.0, voltage]
