"""A doubly fed wind turbine: an induction machine, its rotor-side and grid-side converters, and one mass.

Both converters control their currents in the frame of one PLL, with no dq decoupling. The rotor-side
converter holds the speed and the rotor's reactive current, and the grid-side converter holds the DC link's
voltage. Below the nominal frequency the slip is negative, so the rotor loop's gain acts as a negative
resistance: this is what makes the turbine oscillate against a series capacitor. The structure follows Fan
and Miao, "Nyquist-Stability-Criterion-Based SSR Explanation for Type-3 Wind Generators", 2012.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vendor_agent.models.model import Model, Parameter, Vector


class DoublyFedTurbine(Model):
    """Currents flow inward, and are held in the grid's frame. Rotor quantities are referred to the stator."""

    states = (
        *("isd", "isq", "ird", "irq", "igd", "igq"),
        *("ird_integral", "irq_integral", "igd_integral", "igq_integral"),
        *("speed", "speed_integral", "vdc", "vdc_integral", "angle", "pll_integral"),
    )
    set_points = ("torque", "irq_reference")
    vectorised = True

    Rs = Parameter("pu", "stator resistance", base="impedance")
    Xs = Parameter("pu", "stator leakage reactance", base="impedance", positive=True)
    Rr = Parameter("pu", "rotor resistance", base="impedance")
    Xr = Parameter("pu", "rotor leakage reactance", base="impedance", positive=True)
    Xm = Parameter("pu", "magnetising reactance", base="impedance", positive=True)
    H = Parameter("s", "inertia constant of the turbine and generator", base="power", positive=True)
    wr = Parameter("pu", "rotor speed that the turbine holds", positive=True)
    Kpr = Parameter("pu", "proportional gain of the rotor current loop", base="impedance")
    Kir = Parameter("pu/s", "integral gain of the rotor current loop", base="impedance")
    Kpw = Parameter("pu", "proportional gain of the speed loop", base="power")
    Kiw = Parameter("pu/s", "integral gain of the speed loop", base="power")
    Rg = Parameter("pu", "resistance of the grid-side filter", base="impedance")
    Xg = Parameter("pu", "reactance of the grid-side filter", base="impedance", positive=True)
    fig = Parameter("Hz", "bandwidth of the grid-side current loop", positive=True)
    Tdc = Parameter("s", "twice the DC link's stored energy over the base power", base="power", positive=True)
    fvdc = Parameter("Hz", "bandwidth of the DC voltage loop", positive=True)
    fpll = Parameter("Hz", "bandwidth of the PLL", positive=True)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        # Without losses, the rotor takes −slip times the stator's power through the grid-side converter.
        stator = complex(current.real / self.wr, current.imag)
        grid_side = current - stator
        rotor = (voltage - complex(self.Rs, self.Xs + self.Xm) * stator) / (1j * self.Xm)
        rotor_voltage = self.Rr * rotor + 1j * (1 - self.wr) * self._fluxes(stator, rotor)[1]
        bridge = voltage - complex(self.Rg, self.Xg) * grid_side
        phasors = _parts(stator, rotor, grid_side, rotor_voltage, bridge)
        states = [*phasors, self.wr, rotor.real, 1.0, grid_side.real, 0.0, 0.0]
        return states, [-self._torque(stator, rotor), rotor.imag]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        stator, rotor, grid_side, rotor_integral, grid_integral = x[0:10:2] + 1j * x[1:10:2]
        speed, speed_integral, vdc, vdc_integral, angle, pll_integral = x[10:]
        terminal, turn = v[0] + 1j * v[1], np.exp(1j * angle)
        w_grid, w_dc, w_pll = math.tau * self.fig, math.tau * self.fvdc, math.tau * self.fpll

        rotor_error = self.Kpw * (speed - self.wr) + speed_integral + 1j * u[1] - rotor / turn
        rotor_voltage = (self.Kpr * rotor_error + rotor_integral) * turn
        dc_action = self.Tdc * w_dc * (1 - vdc)
        grid_action = self.Xg / self.omega * w_grid * (grid_side / turn - dc_action - vdc_integral)
        bridge = (grid_action + grid_integral) * turn

        stator_flux, rotor_flux = self._fluxes(stator, rotor)
        d_stator_flux = self.omega * (terminal - self.Rs * stator - 1j * stator_flux)
        d_rotor_flux = self.omega * (rotor_voltage - self.Rr * rotor - 1j * (1 - speed) * rotor_flux)
        determinant = (self.Xs + self.Xm) * (self.Xr + self.Xm) - self.Xm**2
        charging = (bridge * np.conj(grid_side) - rotor_voltage * np.conj(rotor)).real
        v_q = (terminal / turn).imag
        return [
            *_parts(
                ((self.Xr + self.Xm) * d_stator_flux - self.Xm * d_rotor_flux) / determinant,
                ((self.Xs + self.Xm) * d_rotor_flux - self.Xm * d_stator_flux) / determinant,
                self.omega / self.Xg * (terminal - bridge - complex(self.Rg, self.Xg) * grid_side),
                self.Kir * rotor_error,
                grid_action * w_grid / 4,
            ),
            (u[0] + self._torque(stator, rotor)) / (2 * self.H),
            self.Kiw * (speed - self.wr),
            charging / (self.Tdc * vdc),
            dc_action * w_dc / 4,
            w_pll * v_q + pll_integral,
            v_q * w_pll**2 / 4,
        ]

    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        return x[0] + x[4], x[1] + x[5]

    def _fluxes(self, stator: Any, rotor: Any) -> tuple[Any, Any]:
        mutual = self.Xm * (stator + rotor)
        return self.Xs * stator + mutual, self.Xr * rotor + mutual

    def _torque(self, stator: Any, rotor: Any) -> Any:
        """The air-gap torque, positive when it drives the rotor."""
        return self.Xm * (np.conj(rotor) * stator).imag


def _parts(*phasors: Any) -> list[float]:
    return [part for phasor in phasors for part in (phasor.real, phasor.imag)]
