"""The apparatus of the drawn events. Each maker takes a random generator, and gives a function from an
operating point and a nominal frequency to a `Plant` on 100 MVA.
"""

import numpy as np
import scipy.linalg

from shared_schema.submission import OperatingPoint
from tests.support.whitebox import EYE, TURN, rotation
from tests.support.whitebox_delays import Plant
from vendor_agent import (
    ControlledPlant,
    DoublyFedTurbine,
    GridFollowingInverter,
    GridFormingInverter,
    Model,
    MultiMassGenerator,
    Parameter,
    linearise,
)

BASE_MVA = 100.0
INVERTER = {"Cdc": 0.02, "wL": 0.12, "R": 0.01, "fvdc": 6.0, "fpll": 8.0, "fidq": 300.0}
FORMING = {"wLf": 0.05, "Rf": 0.01, "wCf": 0.02, "wLc": 0.1, "Rc": 0.02, "Dw": 0.01, "fdroop": 10.0} | {
    "fvdq": 250.0,
    "fidq": 600.0,
}
TURBINE = (
    {"Rs": 0.01, "Xs": 0.12, "Rr": 0.01, "Xr": 0.11, "Xm": 3.5, "H": 3.5, "wr": 0.9}
    | {"Kpr": 0.04, "Kir": 1.0, "Kpw": 6.0, "Kiw": 60.0}
    | {"Rg": 0.003, "Xg": 0.3, "fig": 200.0, "Tdc": 0.02, "fvdc": 8.0, "fpll": 5.0}
)
CONTROLLER = {"Kpv": 0.3, "Kiv": 8.0, "droop": 0.04, "Tdelay": 0.1}
# The IEEE First Benchmark Model for subsynchronous resonance (IEEE Trans. PAS-96, 1977).
BENCHMARK_MACHINE = (
    {"X": 0.13, "R": 0.002, "Xd": 1.79, "Xd1": 0.169, "Xd2": 0.135, "Td1": 4.3, "Td2": 0.032}
    | {"Xq": 1.71, "Xq1": 0.228, "Xq2": 0.2, "Tq1": 0.85, "Tq2": 0.05, "Rgov": 40.0}
    | {"Hhp": 0.092897, "Hip": 0.155589, "Hlpa": 0.85867, "Hlpb": 0.884215, "H": 0.868495, "Hexc": 0.0342165}
    | {"Khp": 19.303, "Kip": 34.929, "Klpa": 52.038, "Klpb": 70.858, "Kgen": 2.822}
)


class ExactlyDelayedPlant(ControlledPlant):
    """The plant with its link as one lag, which a `Plant` reads as a pure delay."""

    states = (*(name for name in ControlledPlant.states if not name.startswith("link")), "delayed")
    vectorised = True

    def _link_at_rest(self, signal):
        return [signal]

    def _link(self, signal, x):
        return x[0], [(signal - x[0]) / self.Tdelay]


class SampledConverter(Model):
    """Current control with voltage feed-forward, whose bridge voltage comes late."""

    states = ("id", "iq", "integral_d", "integral_q", "delayed_d", "delayed_q", "angle", "pll_integral")
    set_points = ("id_reference", "iq_reference")
    vectorised = True

    X = Parameter("pu", "filter reactance")
    fidq = Parameter("Hz", "bandwidth of the current loop")
    fpll = Parameter("Hz", "bandwidth of the PLL")
    forward = Parameter("1", "share of the terminal voltage that is fed forward")
    Tdelay = Parameter("s", "delay of sampling and modulation")

    def derivatives(self, x, v, u):
        current, integral, bridge = x[0:6:2] + 1j * x[1:6:2]
        terminal, turn, loop, pll = (
            v[0] + 1j * v[1],
            np.exp(1j * x[6]),
            *(2 * np.pi * np.array([self.fidq, self.fpll])),
        )
        action = self.X / self.omega * loop * (current / turn - u[0] - 1j * u[1])
        command = (action + integral) * turn + self.forward * terminal
        rates = (
            self.omega / self.X * (terminal - bridge - (0.01 + 1j * self.X) * current),
            action * loop / 20,
            (command - bridge) / self.Tdelay,
        )
        v_q = (terminal / turn).imag
        return [*(part for z in rates for part in (z.real, z.imag)), pll * v_q + x[7], v_q * pll**2 / 4]

    def current(self, x, v, u):
        return x[0], x[1]


def varied(random, typical, spread=0.2):
    return {name: value * random.uniform(1 - spread, 1 + spread) for name, value in typical.items()}


def of_model(kind, parameters):
    def at(point, nominal_hz):
        space = linearise(kind(BASE_MVA, nominal_hz, parameters), point)
        delays = {
            k: parameters["Tdelay"] for k, name in enumerate(space.states) if name.startswith("delayed")
        }
        return Plant(space.a, space.b, space.c, space.d, BASE_MVA, delays)

    return at


def inverter(random, **fixed):
    return of_model(GridFollowingInverter, varied(random, INVERTER) | fixed)


def forming_inverter(random, **fixed):
    return of_model(GridFormingInverter, varied(random, FORMING) | fixed)


def turbine(random):
    return of_model(DoublyFedTurbine, varied(random, TURBINE) | {"wr": random.uniform(0.75, 1.15)})


def generator(random):
    shaft = varied(random, {k: v for k, v in BENCHMARK_MACHINE.items() if k[0] in "HK"}, 0.08)
    return of_model(MultiMassGenerator, BENCHMARK_MACHINE | shaft | {"decay": random.uniform(0.1, 0.4)})


def controlled_plant(random):
    link = {"Tdelay": random.uniform(0.05, 0.2), "Kiv": np.exp(random.uniform(np.log(3), np.log(40)))}
    return of_model(ExactlyDelayedPlant, varied(random, INVERTER | CONTROLLER) | link)


def sampled_converter(random, delay_s):
    typical = {"X": 0.12, "fidq": 250.0, "fpll": 8.0}
    return of_model(
        SampledConverter, varied(random, typical) | {"forward": random.uniform(0, 0.7), "Tdelay": delay_s}
    )


def passive_load(random):
    """A resistor beside an R-L branch."""
    x, g = random.uniform(0.07, 0.15), random.uniform(0.3, 0.7)

    def at(_point, nominal_hz):
        omega = 2 * np.pi * nominal_hz
        return Plant(-omega * (EYE / x + TURN), omega / x * EYE, EYE, g * EYE, BASE_MVA)

    return at


def farm(random, pll_hz, count=14):
    """Unlike inverters on a collector bus with its cables' capacitance, behind a transformer: 130 states."""
    units = [inverter(random, fpll=pll_hz * random.uniform(0.8, 1.2)) for _ in range(count)]
    r, x, g, b = 0.005, random.uniform(0.06, 0.1), 0.02, random.uniform(0.02, 0.06)

    def at(point, nominal_hz):
        omega, current = 2 * np.pi * nominal_hz, complex(-point.p_mw, point.q_mvar) / BASE_MVA / point.v_pu
        voltage = point.v_pu - complex(r, x) * current
        power = -BASE_MVA * voltage * np.conj(current - complex(g, b) * voltage)
        own = OperatingPoint(p_mw=float(power.real), q_mvar=float(power.imag), v_pu=float(abs(voltage)))
        parts, turn = [unit(own, nominal_hz) for unit in units], rotation(np.angle(voltage))
        a = scipy.linalg.block_diag(
            -omega * (r / x * EYE + TURN), -omega * (g / b * EYE + TURN), *(part.a for part in parts)
        )
        a[:2, 2:4], a[2:4, :2] = -omega / x * EYE, omega / b * EYE
        a[4:, 2:4] = np.vstack([part.b @ turn.T for part in parts])
        a[2:4, 4:] = np.hstack([-omega / b / count * turn @ part.c for part in parts])
        return Plant(a, omega / x * np.eye(len(a), 2), np.eye(2, len(a)), 0 * EYE, BASE_MVA)

    return at


def beside_open_line(random, unit, sections=24):
    """`unit` in parallel with an unloaded line, whose many resonances dwarf its own slow dynamics."""
    r, x, b = (random.uniform(0.7, 1.3) * whole / sections for whole in (0.03, 0.25, 0.3))

    def at(point, nominal_hz):
        omega, own = 2 * np.pi * nominal_hz, unit(point, nominal_hz)
        # Currents and voltages alternate along the line, each driven by its two neighbours.
        storage, loss = np.tile([x, b], sections), np.tile([r, 0.01 * b], sections)
        phase = (np.eye(2 * sections, k=-1) - np.eye(2 * sections, k=1) - np.diag(loss)) / storage[:, None]
        line = omega * (np.kron(phase, EYE) - np.kron(np.eye(2 * sections), TURN))
        inputs = np.vstack([own.b, omega / x * np.eye(len(line), 2)])
        outputs = np.hstack([own.c, np.eye(2, len(line))])
        return Plant(scipy.linalg.block_diag(own.a, line), inputs, outputs, own.d, BASE_MVA)

    return at
