"""A grid-following inverter: an L filter, PI current control, a PLL, and control of the DC link's voltage.

With ω a loop's bandwidth in rad/s, each PI controller has kp = (the plant's L, or C·V, or 1)·ω and
ki = kp·ω/4. There is no dq decoupling and no voltage feed-forward.
"""

import math
from collections.abc import Iterable, Sequence

from vendor_agent.models.model import Model, Parameter, Vector
from vendor_agent.models.reference.frames import rotated


class GridFollowingInverter(Model):
    states: tuple[str, ...] = (
        "id",
        "iq",
        "id_integral",
        "iq_integral",
        "pll_integral",
        "speed",
        "angle",
        "vdc",
        "vdc_integral",
    )
    set_points: tuple[str, ...] = ("dc_power", "iq_reference")
    vectorised = True

    Vdc = Parameter("pu", "DC link voltage", default=2.5, positive=True)
    Cdc = Parameter("pu·s", "DC link capacitance", base="power", positive=True)
    wL = Parameter("pu", "filter reactance", base="impedance", positive=True)
    R = Parameter("pu", "filter resistance", base="impedance")
    fvdc = Parameter("Hz", "bandwidth of the DC voltage loop", positive=True)
    kvdc = Parameter(
        "1", "corner of the DC voltage loop's integrator over its bandwidth; 0 holds it", default=0.25
    )
    fpll = Parameter("Hz", "bandwidth of the PLL", positive=True)
    ffilter = Parameter("Hz", "corner of the PLL's output filter", default=200.0, positive=True)
    fidq = Parameter("Hz", "bandwidth of the current loop", positive=True)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        bridge = voltage - complex(self.R, self.wL) * current
        states = [current.real, current.imag, bridge.real, bridge.imag, 0.0, 0.0, 0.0, self.Vdc, current.real]
        return states, [(bridge * current.conjugate()).real, current.imag]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        i_d, i_q, integral_d, integral_q, pll_integral, speed, angle, vdc, vdc_integral = x
        dc_power, iq_reference = u
        v_d, v_q = rotated(v[0], v[1], -angle)
        w_dc, w_pll, w_current = math.tau * self.fvdc, math.tau * self.fpll, math.tau * self.fidq
        inductance = self.wL / self.omega

        dc_action = self.Vdc * self.Cdc * w_dc * (self.Vdc - vdc)
        action_d = inductance * w_current * (i_d - dc_action - vdc_integral)
        action_q = inductance * w_current * (i_q - iq_reference)
        bridge_d, bridge_q = action_d + integral_d, action_q + integral_q
        return [
            (v_d - self.R * i_d - bridge_d) / inductance + (self.omega + speed) * i_q,
            (v_q - self.R * i_q - bridge_q) / inductance - (self.omega + speed) * i_d,
            action_d * w_current / 4,
            action_q * w_current / 4,
            v_q * w_pll**2 / 4,
            (w_pll * v_q + pll_integral - speed) * math.tau * self.ffilter,
            speed,
            (bridge_d * i_d + bridge_q * i_q - dc_power) / (self.Cdc * vdc),
            dc_action * w_dc * self.kvdc,
        ]

    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return rotated(x[0], x[1], x[6])
