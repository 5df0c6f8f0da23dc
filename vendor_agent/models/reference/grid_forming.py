"""A grid-forming inverter: an LCL filter, cascaded PI voltage and current loops, and a frequency droop.

With ω a loop's bandwidth in rad/s, the current loop has kp = Lω and ki = Lω²/4, and the voltage loop has
kp = Cω and ki = kvi·Cω²/4. There is no dq decoupling and no feed-forward.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

from vendor_agent.models.model import Model, Parameter, Vector
from vendor_agent.models.reference.frames import rotated


class GridFormingInverter(Model):
    states = (
        *("iod", "ioq", "vod", "voq", "ild", "ilq"),
        *("vod_integral", "voq_integral", "ild_integral", "ilq_integral", "speed", "angle"),
    )
    set_points = ("power", "voltage")
    vectorised = True

    wLf = Parameter("pu", "reactance of the bridge-side inductor", base="impedance", positive=True)
    Rf = Parameter("pu", "resistance of the bridge-side inductor", base="impedance")
    wCf = Parameter("pu", "susceptance of the filter capacitor", base="power", positive=True)
    wLc = Parameter("pu", "reactance of the grid-side inductor", base="impedance", positive=True)
    Rc = Parameter("pu", "resistance of the grid-side inductor", base="impedance")
    Dw = Parameter("pu", "frequency droop gain", base="impedance", positive=True)
    fdroop = Parameter("Hz", "corner of the droop's filter", positive=True)
    fvdq = Parameter("Hz", "bandwidth of the voltage loop", positive=True)
    kvi = Parameter("1", "boost of the voltage loop's integral gain", default=100.0, positive=True)
    fidq = Parameter("Hz", "bandwidth of the current loop", positive=True)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        capacitor, angle = cmath.polar(voltage - complex(self.Rc, self.wLc) * current)
        outer = current * cmath.exp(-1j * angle)
        inner = outer - 1j * self.wCf * capacitor
        bridge = capacitor - complex(self.Rf, self.wLf) * inner
        parts = [part for z in (outer, capacitor, inner, inner, bridge) for part in (z.real, z.imag)]
        return [*parts, 0.0, angle], [-capacitor * outer.real, capacitor]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        io_d, io_q, vo_d, vo_q, il_d, il_q, outer_d, outer_q, inner_d, inner_q, speed, angle = x
        power, voltage = u
        v_d, v_q = rotated(v[0], v[1], -angle)
        w, w_voltage, w_current = self.omega + speed, math.tau * self.fvdq, math.tau * self.fidq
        l_grid, capacitance, l_bridge = self.wLc / self.omega, self.wCf / self.omega, self.wLf / self.omega

        excess_d, excess_q = capacitance * w_voltage * (vo_d - voltage), capacitance * w_voltage * vo_q
        action_d = l_bridge * w_current * (il_d - excess_d - outer_d)
        action_q = l_bridge * w_current * (il_q - excess_q - outer_q)
        generated = -(vo_d * io_d + vo_q * io_q)
        return [
            (v_d - vo_d - self.Rc * io_d) / l_grid + w * io_q,
            (v_q - vo_q - self.Rc * io_q) / l_grid - w * io_d,
            (io_d - il_d) / capacitance + w * vo_q,
            (io_q - il_q) / capacitance - w * vo_d,
            (vo_d - self.Rf * il_d - action_d - inner_d) / l_bridge + w * il_q,
            (vo_q - self.Rf * il_q - action_q - inner_q) / l_bridge - w * il_d,
            excess_d * self.kvi * w_voltage / 4,
            excess_q * self.kvi * w_voltage / 4,
            action_d * w_current / 4,
            action_q * w_current / 4,
            (self.Dw * self.omega * (power - generated) - speed) * math.tau * self.fdroop,
            speed,
        ]

    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return rotated(x[0], x[1], x[11])
