"""A grid-following plant whose voltage controller reaches the inverters over a link with a delay.

A delay T has no finite state space. It is written here as eight second-order Padé sections in series, which
keep its gain exactly, and its phase to 0.6° up to the frequency 1/T. Above that the controller's own gain
has fallen far enough for the rest to matter little.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from vendor_agent.models.model import Parameter, Vector
from vendor_agent.models.reference.grid_following import GridFollowingInverter

_SECTIONS = 8
_INVERTER = len(GridFollowingInverter.states)


class ControlledPlant(GridFollowingInverter):
    """The controller is a PI on the terminal voltage, with reactive droop. It sets the reactive current."""

    states = (
        *GridFollowingInverter.states,
        *("sensed_voltage", "plant_integral"),
        *(f"link{section + 1}{part}" for section in range(_SECTIONS) for part in ("", "_rate")),
    )
    set_points = ("dc_power", "voltage")
    vectorised = True

    Kpv = Parameter("pu", "proportional gain of the plant's voltage controller", base="power")
    Kiv = Parameter("pu/s", "integral gain of the plant's voltage controller", base="power", positive=True)
    droop = Parameter("pu", "fall of the voltage set point with reactive power", base="impedance")
    Tsense = Parameter("s", "time constant of the controller's measurement", default=0.02, positive=True)
    Tdelay = Parameter("s", "delay of the link from the controller to the inverters", positive=True)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        inverter, (dc_power, reactive) = super().guess(voltage, current)
        sensed = voltage + self.droop * voltage * reactive
        return [*inverter, sensed, reactive, *self._link_at_rest(reactive)], [dc_power, sensed]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        sensed, integral = x[_INVERTER : _INVERTER + 2]
        i_d, i_q = self.current(x, v, u)
        measured = np.hypot(v[0], v[1]) + self.droop * (v[0] * i_q - v[1] * i_d)
        error = u[1] - sensed
        received, link = self._link(self.Kpv * error + integral, x[_INVERTER + 2 :])
        inverter = super().derivatives(x[:_INVERTER], v, np.array(np.broadcast_arrays(u[0], received)))
        return [*inverter, (measured - sensed) / self.Tsense, self.Kiv * error, *link]

    def _link_at_rest(self, signal: float) -> list[float]:
        return [signal, 0.0] * _SECTIONS

    def _link(self, signal: float, x: Vector) -> tuple[float, list[float]]:
        """What arrives, and the derivatives of the link's states.

        With τ = T/8, a section is (1 − sτ/2 + s²τ²/12) / (1 + sτ/2 + s²τ²/12).
        """
        tau, rates = self.Tdelay / _SECTIONS, []
        for level, rate in zip(x[::2], x[1::2], strict=True):
            rates += [rate / tau, (12 * (signal - level) - 6 * rate) / tau]
            signal = signal - rate
        return signal, rates
