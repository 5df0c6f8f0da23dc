"""Seeded grids whose apparatus are known exactly, and the submissions that their vendors would send.

grid = generate(seed)
result = analyse(grid.network, grid.submissions(noise=0.01))
truth = grid.truth()
"""

from dataclasses import dataclass, field, replace

import numpy as np

from server.grid.power_flow import solve_power_flow
from shared_schema.network import Network
from shared_schema.submission import Sensitivity, Spectrum, Submission
from tests.support import whitebox
from tests.support.whitebox import EYE, TURN, admittance

FREQUENCY_HZ = np.geomspace(0.05, 2000, 160)
MACHINE = {"r": 0.02, "x": 0.25, "inertia": 3.0, "damping": 30.0, "voltage_gain": 2.0}
INVERTER = {"r": 0.01, "x": 0.1, "current_hz": 250.0, "pll_hz": 8.0}


@dataclass(frozen=True)
class Space:
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    base_mva: float


def machine(omega, v, i, r, x, inertia, damping, voltage_gain):
    """A swinging source with a slow voltage regulator. States: i_d, i_q, angle, speed, relative emf."""
    emf = v - (r * EYE + x * TURN) @ i
    a, b = np.zeros((5, 5)), np.zeros((5, 2))
    a[:2] = -omega / x * np.column_stack([r * EYE + x * TURN, TURN @ emf, [0, 0], emf])
    a[2, 3] = omega
    a[3] = np.array([*emf, i @ TURN @ emf, -damping, emf @ i]) / (2 * inertia)
    a[4, 4] = -1.0
    b[:2], b[4, 0] = omega / x * EYE, -voltage_gain
    return a, b, np.eye(2, 5)


def inverter(omega, v, i, r, x, current_hz, pll_hz):
    """PI current control in a PLL's frame. States: i_d, i_q, two integrators, angle, the PLL's integrator."""
    emf, loop, pll = v - (r * EYE + x * TURN) @ i, 2 * np.pi * current_hz, 2 * np.pi * pll_hz
    error = np.column_stack([EYE, 0 * EYE, -TURN @ i, [0, 0]])
    command = x / omega * loop * error + np.column_stack([0 * EYE, EYE, TURN @ emf, [0, 0]])
    a, b = np.zeros((6, 6)), np.zeros((6, 2))
    a[:2] = -omega / x * (command + (r * EYE + x * TURN) @ np.eye(2, 6))
    a[2:4] = x / omega * loop**2 / 5 * error
    a[4:, 4], a[4, 5] = -v[0] * np.array([pll, pll**2 / 3]), 1.0
    b[:2], b[4:, 1] = omega / x * EYE, [pll, pll**2 / 3]
    return a, b, np.eye(2, 6)


@dataclass(frozen=True)
class Unit:
    model: object
    base_mva: float
    parameters: dict

    def space(self, point, nominal_hz, **changed):
        v = np.array([point.v_pu, 0.0])
        i = np.array([-point.p_mw, point.q_mvar]) / self.base_mva / point.v_pu
        matrices = self.model(2 * np.pi * nominal_hz, v, i, **{**self.parameters, **changed})
        return Space(*matrices, np.zeros((2, 2)), self.base_mva)


def submission_of(
    name,
    space,
    point,
    nominal_hz,
    frequency_hz=FREQUENCY_HZ,
    quantity="admittance",
    noise=0.0,
    seed=0,
    steps=(),
):
    """`noise` is relative to each element, with a tenth as much of the matrix's norm.

    `steps` holds (parameter, value, space above, space below, distance between) for each sensitivity.
    """

    def spectrum(of):
        values = admittance(of, 2j * np.pi * np.asarray(frequency_hz))
        return values if quantity == "admittance" else np.linalg.inv(values)

    values = spectrum(space)
    draws = np.random.default_rng(seed).normal(size=(*values.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
    values = values + noise * (abs(values) + 0.1 * np.linalg.norm(values, axis=(1, 2), keepdims=True)) * draws
    return Submission(
        apparatus=name,
        quantity=quantity,
        base_mva=float(space.base_mva),
        nominal_hz=float(nominal_hz),
        operating_point=point,
        frequency_hz=[float(f) for f in frequency_hz],
        spectrum=Spectrum.of(values),
        sensitivities=[
            Sensitivity.of((spectrum(up) - spectrum(down)) / gap, parameter=parameter, value=value)
            for parameter, value, up, down, gap in steps
        ],
    )


@dataclass(frozen=True)
class Grid:
    network: Network
    units: dict = field(default_factory=dict)

    def retuned(self, name, **parameters):
        unit = replace(self.units[name], parameters={**self.units[name].parameters, **parameters})
        return replace(self, units={**self.units, name: unit})

    def edited(self, **changes):
        """With fields changed, as in `edited(branches={"L1": {"x": 0.2}})`."""
        document = self.network.model_dump()
        for kind, by_name in changes.items():
            document[kind] = [element | by_name.get(element["id"], {}) for element in document[kind]]
        return replace(self, network=Network.model_validate(document))

    def beside(self, other):
        """This grid and another as two islands."""
        document, tag = self.network.model_dump(), f"-{len(self.network.buses)}"
        for kind in ("buses", "branches", "loads", "shunts", "sources", "apparatus"):
            for element in other.network.model_dump()[kind]:
                document[kind].append(
                    element | {k: element[k] + tag for k in ("id", "bus", "from", "to") if k in element}
                )
        return Grid(
            Network.model_validate(document), self.units | {k + tag: v for k, v in other.units.items()}
        )

    def points(self):
        return solve_power_flow(self.network).operating_points

    def spaces(self):
        return {
            name: self.units[name].space(point, self.network.nominal_hz)
            for name, point in self.points().items()
        }

    def truth(self, impedance_scale=None):
        return whitebox.solve(self.network, self.spaces(), impedance_scale)

    def submissions(self, noise=0.0, seed=0, frequency_hz=FREQUENCY_HZ, sensitivities=False):
        """Admittances and impedances by turns, each on slightly different frequencies."""
        made, hz = [], self.network.nominal_hz
        for k, (name, point) in enumerate(self.points().items()):
            unit, own = self.units[name], np.array(frequency_hz, float)
            own[1:-1] += 0.1 * (k % 5) * np.diff(own)[1:]
            steps = [
                (
                    key,
                    value,
                    *(unit.space(point, hz, **{key: value * f}) for f in (1 + 1e-4, 1 - 1e-4)),
                    2e-4 * value,
                )
                for key, value in unit.parameters.items()
                if sensitivities
            ]
            quantity = ("admittance", "impedance")[k % 2]
            made.append(
                submission_of(name, unit.space(point, hz), point, hz, own, quantity, noise, [seed, k], steps)
            )
        return made


def generate(seed, buses=8, source=None, detuned=False):
    """A meshed grid at 50 or 60 Hz with every kind of element. `source`: None, "infinite" or "weak".

    Its machines are G0, G1 and so on, and its inverters W0, W1. `detuned` gives W0 a negative
    resistance, which makes the grid unstable.
    """
    random = np.random.default_rng(seed)

    def near(value):
        return float(value * random.uniform(0.6, 1.4))

    names = [f"B{k}" for k in range(buses)]
    pairs = [(int(random.integers(max(0, k - 4), k)), k) for k in range(1, buses)]
    pairs += [(k - 3, k) for k in range(3, buses, 3)]
    special = [
        {"tap": near(0.04) + 0.97, "shift_deg": near(3.0), "b": 0.0},
        {"xc": near(0.01)},
        {"b": 0.0},
        {},
        {},
    ]
    branches = [
        {"id": f"L{n}", "from": names[i], "to": names[j], "r": near(0.012), "x": near(0.08), "b": near(0.06)}
        | special[n % len(special)]
        for n, (i, j) in enumerate(pairs)
    ]
    machines, inverters = names[::4], names[2::4] + names[4::8]
    units, apparatus = {}, []
    for prefix, model, typical, sites in (
        ("G", machine, MACHINE, machines),
        ("W", inverter, INVERTER, inverters),
    ):
        for k, bus in enumerate(sites):
            name, scale = f"{prefix}{k}", 2.0 if (prefix, k) == ("W", 0) else 1.0
            units[name] = Unit(
                model, near(100.0 / scale), {key: near(value) for key, value in typical.items()}
            )
            apparatus.append(
                {
                    "id": name,
                    "bus": bus,
                    "vendor": f"vendor-{len(units) % 3}",
                    "p_mw": near(35.0),
                    "scale": scale,
                }
            )
    document = {
        "name": f"generated-{seed}",
        "base_mva": 100.0,
        "nominal_hz": (50.0, 60.0)[seed % 2],
        "buses": [
            {"id": bus, "type": "slack" if bus == "B0" else "pv" if bus in machines else "pq", "v_pu": 1.02}
            for bus in names
        ],
        "branches": branches,
        "loads": [
            {"id": f"D{k}", "bus": bus, "p_mw": near(44.0), "q_mvar": near(-6.0 if k % 3 == 2 else 12.0)}
            for k, bus in enumerate(names[1::2])
        ],
        "shunts": [
            {"id": "S0", "bus": names[1], "b": near(0.05)},
            {"id": "S1", "bus": names[-1], "g": 0.01, "b": -0.03},
        ],
        "sources": {
            None: [],
            "infinite": [{"id": "grid", "bus": "B0"}],
            "weak": [{"id": "grid", "bus": "B0", "r": 0.03, "x": near(0.3)}],
        }[source],
        "apparatus": apparatus,
    }
    grid = Grid(Network.model_validate(document), units)
    return grid.retuned("W0", current_hz=40.0, r=-0.15, x=0.1) if detuned else grid


def like_units(count, own_buses):
    """Identical machines on one bus, or each on its own identical feeder, behind a weak source."""
    sites = [f"B{k}" if own_buses else "hub" for k in range(count)]
    feeders = sites if own_buses else []
    document = {
        "base_mva": 100.0,
        "nominal_hz": 50.0,
        "buses": [{"id": "hub", "type": "slack"}, *({"id": bus, "type": "pq"} for bus in feeders)],
        "branches": [
            {"id": f"L{k}", "from": "hub", "to": bus, "r": 0.01, "x": 0.1} for k, bus in enumerate(feeders)
        ],
        "loads": [{"id": "D", "bus": "hub", "p_mw": 20.0 * count}],
        "sources": [{"id": "grid", "bus": "hub", "r": 0.01, "x": 0.1}],
        "apparatus": [
            {"id": f"G{k}", "bus": bus, "vendor": "v", "p_mw": 30.0} for k, bus in enumerate(sites)
        ],
    }
    return Grid(
        Network.model_validate(document), {f"G{k}": Unit(machine, 100.0, MACHINE) for k in range(count)}
    )


def weak_inverter(pll_hz):
    """One inverter, stable alone, on a weak line. With a PLL of 3 Hz the two are unstable together."""
    grid = like_units(1, own_buses=True)
    grid = grid.edited(branches={"L0": {"r": 0.02, "x": 0.25}}, apparatus={"G0": {"p_mw": 100.0}})
    return replace(
        grid, units={"G0": Unit(inverter, 100.0, INVERTER | {"current_hz": 60.0, "pll_hz": pll_hz})}
    )


def limit_of_the_pll():
    """The bandwidth, in hertz, from which `weak_inverter` is unstable."""
    low, high = 1.0, 3.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if weak_inverter(middle).truth().stability == "stable" else (low, middle)
    return high
