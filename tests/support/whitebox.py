"""An independent white-box answer for any network whose apparatus's state spaces are known.

It shares only the power flow with the product: the real dq equations are written out element by element, and
solved by the QZ algorithm. `whitebox_grids.py` makes seeded grids to use it on.

    truth = solve(network, {"A1": space, ...})      # a space has a, b, c, d and base_mva
    truth.stability, truth.eigenvalues, truth.listed(), truth.layers(eigenvalue)
    assert_agrees(result, truth)
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from server.grid.power_flow import solve_power_flow

EYE = np.eye(2)
TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
# Rounding leaves the pencil's infinite eigenvalues finite, but beyond this.
INFINITE = 1e7


def rotation(angle):
    return np.cos(angle) * EYE + np.sin(angle) * TURN


def admittance(space, s):
    """Y(s) of a state space, shaped (F, N, N)."""
    s = np.atleast_1d(s)[:, None, None]
    return space.c @ np.linalg.solve(s * np.eye(len(space.a)) - space.a, space.b[None] + 0 * s) + space.d


def impedance_at(space, s):
    """Z(s) from the system matrix, which holds even at a pole of Y."""
    states = len(space.a)
    inverse = np.linalg.inv(np.block([[space.a - s * np.eye(states), space.b], [space.c, space.d]]))
    return inverse[states:, states:]


class Circuit:
    """E·ẋ = A·x. A bus's two rows say that the currents leaving it sum to zero."""

    def __init__(self, omega):
        self.omega, self.size, self.a, self.e = omega, 0, [], []

    def new(self, count=2):
        self.size += count
        return slice(self.size - count, self.size)

    def add(self, rows, columns, block, mass=False):
        if rows is not None and columns is not None:
            (self.e if mass else self.a).append((rows, columns, block))

    def storage(self, place, size):
        """An L or C, whose stationary-frame derivative gains a turning term in the dq frame."""
        self.add(place, place, size * EYE, mass=True)
        self.add(place, place, -self.omega * size * TURN)

    def series(self, ends, r, x, xc=0.0):
        """R-L-C across the voltage Σ gain·v of `ends`, which are (bus, gain) pairs."""
        current = self.new()
        self.storage(current, x / self.omega)
        self.add(current, current, -r * EYE)
        for bus, gain in ends:
            self.add(current, bus, gain)
            self.add(bus, current, -gain.T)
        if xc:
            voltage = self.new()
            self.storage(voltage, 1 / (xc * self.omega))
            self.add(voltage, current, EYE)
            self.add(current, voltage, -EYE)

    def shunt(self, bus, g, b):
        self.add(bus, bus, -g * EYE)
        if b < 0:
            self.series([(bus, EYE)], 0.0, -1 / b)
        else:
            self.storage(bus, b / self.omega)

    def cable(self, start, end, r, inductance, capacitance):
        """A DC π section between two buses, each of which has one row."""
        current, one = self.new(1), np.ones((1, 1))
        self.add(current, current, inductance * one, mass=True)
        self.add(current, current, -r * one)
        for bus, sign in ((start, one), (end, -one)):
            self.add(current, bus, sign)
            self.add(bus, current, -sign)
            self.add(bus, bus, capacitance / 2 * one, mass=True)

    def matrices(self):
        a, e = np.zeros((2, self.size, self.size))
        for matrix, entries in ((a, self.a), (e, self.e)):
            for rows, columns, block in entries:
                matrix[rows, columns] += block
        return a, e


def equations(network, spaces, impedance_scale=None):
    """A and E, and where each apparatus's states and current lie. Loads keep their solved admittance.

    `impedance_scale` maps ("apparatus" | "branch" | "load" | "shunt" | "source", id) to a factor.
    """
    flow, circuit = solve_power_flow(network), Circuit(2 * np.pi * network.nominal_hz)
    voltage = {bus.id: flow.voltage[flow.bus_index[bus.id]] for bus in network.buses}
    stiff = {source.bus for source in network.sources if source.r == source.x == 0}
    widths = {bus.id: 1 if bus.kind == "dc" else 2 for bus in network.buses}
    at = {bus.id: None if bus.id in stiff else circuit.new(widths[bus.id]) for bus in network.buses}
    replaced = {name for unit in network.apparatus for name in unit.replaces}

    def factor(kind, element):
        return (impedance_scale or {}).get((kind, element.id), 1.0)

    for cable in (cable for cable in network.dc_branches if cable.id not in replaced):
        kv = next(bus.kv for bus in network.buses if bus.id == cable.from_bus)
        ohms = kv**2 / network.base_mva / factor("dc-branch", cable)
        figures = cable.r_ohm / ohms, cable.l_mh / 1e3 / ohms, cable.c_uf / 1e6 * ohms
        circuit.cable(at[cable.from_bus], at[cable.to_bus], *figures)
    for line in (line for line in network.branches if line.id not in replaced):
        k, ratio = factor("branch", line), rotation(-np.radians(line.shift_deg)) / line.tap
        circuit.series(
            [(at[line.from_bus], ratio), (at[line.to_bus], -EYE)], k * line.r, k * line.x, k * line.xc
        )
        circuit.shunt(at[line.from_bus], 0.0, line.b / 2 / line.tap**2 / k)
        circuit.shunt(at[line.to_bus], 0.0, line.b / 2 / k)
    for load in network.loads:
        size = network.base_mva * abs(voltage[load.bus]) ** 2 * factor("load", load)
        if widths[load.bus] == 1:
            circuit.add(at[load.bus], at[load.bus], -load.p_mw / size)
        else:
            circuit.shunt(at[load.bus], load.p_mw / size, -load.q_mvar / size)
    for shunt in network.shunts:
        circuit.shunt(at[shunt.bus], shunt.g / factor("shunt", shunt), shunt.b / factor("shunt", shunt))
    for source in network.sources:
        if source.bus not in stiff:
            k = factor("source", source)
            circuit.series([(at[source.bus], EYE)], k * source.r, k * source.x)
    places = {}
    for unit in network.apparatus:
        space = spaces[unit.id]
        size = unit.scale * space.base_mva / network.base_mva / factor("apparatus", unit)
        states, current = places[unit.id] = circuit.new(len(space.a)), circuit.new(len(space.d))
        circuit.add(states, states, np.eye(len(space.a)), mass=True)
        circuit.add(states, states, space.a)
        circuit.add(current, current, -np.eye(len(space.d)))
        circuit.add(current, states, space.c)
        first = 0
        for bus in unit.buses:
            turn = np.zeros((widths[bus], len(space.d)))
            own = rotation(np.angle(voltage[bus]))[: widths[bus], : widths[bus]]
            turn[:, first : first + widths[bus]] = own
            first += widths[bus]
            circuit.add(states, at[bus], space.b @ turn.T)
            circuit.add(current, at[bus], space.d @ turn.T)
            circuit.add(at[bus], current, -size * turn)
    return *circuit.matrices(), places


def loop_equations(network, spaces, name):
    """A, E, B and C from a voltage in series with one apparatus to its current, whose transfer is Ŷ_kk."""
    a, e, places = equations(network, spaces)
    (states, current), b = places[name], np.zeros((len(a), len(spaces[name].d)))
    b[states], b[current] = spaces[name].b, spaces[name].d
    return a, e, b, np.eye(len(a))[current]


@dataclass
class Truth:
    """`eigenvalues` have Im λ ≥ 0. The columns of `left` and `right` go with them, and leftᵀ·E·right = 1."""

    nominal_hz: float
    spaces: dict
    places: dict
    eigenvalues: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @property
    def stability(self):
        return "unstable" if (self.eigenvalues.real > 1e-4).any() else "stable"

    def index(self, eigenvalue):
        return np.argmin(abs(self.eigenvalues - complex(eigenvalue)))

    def nearest(self, eigenvalue):
        return self.eigenvalues[self.index(eigenvalue)]

    def listed(self, low_hz=0.1, high_hz=1000.0, damping=0.3):
        """Every instability, and the poorly damped modes of the band that are not dc offsets."""
        values = self.eigenvalues
        hz = values.imag / (2 * np.pi)
        poor = (hz > low_hz) & (hz < high_hz) & (-values.real < damping * abs(values))
        return values[(values.real > 1e-4) | (poor & (abs(hz / self.nominal_hz - 1) > 0.01))]

    def residue(self, eigenvalue, name):
        """Res Ŷ_kk, in the local frame and on the apparatus's own base."""
        m, (states, current), space = self.index(eigenvalue), self.places[name], self.spaces[name]
        return np.outer(
            self.right[current, m], self.left[states, m] @ space.b + self.left[current, m] @ space.d
        )

    def port_layers(self, eigenvalue, name):
        """Layers 1 and 2 of each port of an apparatus that has several, from R = Res Ẑ_kk."""
        space, s = self.spaces[name], self.nearest(eigenvalue)
        y, z = admittance(space, s)[0], impedance_at(space, s)
        r = -z @ self.residue(eigenvalue, name) @ z
        ports = [(port, port) for port in space.ports]
        first = [np.linalg.norm(y[p] @ r[p] @ y[p]) * np.linalg.norm(np.linalg.inv(y[p])) for p in ports]
        return first, [np.trace((r @ y + y @ r)[p]) / 2 for p in ports]

    def layers(self, eigenvalue):
        """Layers 1 and 2, each by apparatus."""
        first, second = {}, {}
        for name, space in self.spaces.items():
            if len(getattr(space, "ports", ())) > 1:
                first[name], second[name] = map(sum, self.port_layers(eigenvalue, name))
                continue
            residue = self.residue(eigenvalue, name)
            impedance = impedance_at(space, self.nearest(eigenvalue))
            first[name] = np.linalg.norm(residue) * np.linalg.norm(impedance)
            second[name] = -np.trace(residue @ impedance)
        return first, second

    def state_participation(self, eigenvalue, name):
        m, states = self.index(eigenvalue), self.places[name][0]
        return self.left[states, m] * self.right[states, m]


def solve(network, spaces, impedance_scale=None):
    a, e, places = equations(network, spaces, impedance_scale)
    with np.errstate(all="ignore"):
        values, left, right = scipy.linalg.eig(a, e, left=True)
        kept = (abs(values) < INFINITE) & (values.imag >= 0)
        left, right = left[:, kept].conj(), right[:, kept]
        left /= (left * (e @ right)).sum(axis=0)
    used = {unit.id: spaces[unit.id] for unit in network.apparatus}
    return Truth(network.nominal_hz, used, places, values[kept], left, right)


def assert_agrees(result, truth, eigenvalues=1e-6, layers=1e-3):
    """The verdict is right, no listed mode is missed, none is invented, and Layers 1 and 2 are right."""
    assert result.stability == truth.stability, result.reasons
    found = np.array([complex(mode.eigenvalue) for mode in result.modes])
    for mode, value in zip(result.modes, found, strict=True):
        assert not mode.established or abs(truth.nearest(value) - value) < eigenvalues * max(abs(value), 1), (
            value
        )
    for value in truth.listed(result.band.low_hz, result.band.high_hz):
        assert abs(found - value).min() < eigenvalues * abs(value), value
        if (abs(truth.eigenvalues - value) < 1e-4 * abs(value)).sum() == 1:
            first, second = truth.layers(value)
            allowed = layers * max(first.values(), default=0) + 1e-9 * abs(value)
            rows = result.modes[np.argmin(abs(found - value))].participants
            assert rows or max(first.values(), default=0) < allowed, value
            for row in rows:
                assert abs(row.layer1 - first[row.apparatus]) < allowed, value
                assert abs(complex(row.layer2) - second[row.apparatus]) < allowed, value
