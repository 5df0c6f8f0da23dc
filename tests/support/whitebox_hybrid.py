"""Seeded AC/DC grids whose converters and black-box networks are known exactly.

    grid = generate_hybrid(seed)
    result = analyse(grid.network, grid.submissions(noise=0.003))
    truth = grid.truth()

Two asynchronous AC areas and an offshore island hang on a three-terminal DC ring.
"""

from dataclasses import dataclass, replace

import numpy as np

from server.grid.power_flow import solve_power_flow
from shared_schema.network import Network
from shared_schema.ports import channels_of
from shared_schema.submission import Sensitivity, Spectrum, Submission
from tests.support.whitebox import EYE, TURN, admittance, rotation
from tests.support.whitebox_grids import FREQUENCY_HZ, INVERTER, Grid, Space, Unit, generate, inverter

CONVERTER = {"r": 0.01, "x": 0.15, "current_hz": 150.0, "pll_hz": 6.0, "outer_hz": 5.0}
# The DC side: a capacitor that stores the rated power for half of this many seconds, behind a reactor.
CAPACITANCE, REACTOR, REACTOR_R = 0.06, 2e-4, 0.02


@dataclass(frozen=True)
class PortSpace(Space):
    ports: tuple = ()


def _jacobian(function, at):
    """By complex steps, which are exact to rounding."""
    return np.array([function(at + 1e-30j * step).imag * 1e30 for step in np.eye(len(at))]).T


def converter(omega, ac, dc, control, r, x, current_hz, pll_hz, outer_hz):
    """A, B and C of a converter whose `control` is "power", "dc-voltage" or "forming".

    `ac` and `dc` are each a port's voltage and inward current. The states are the AC current (2), the DC
    current, the capacitor's voltage, the control's angle and its integrator, and for a converter that
    follows the grid the integrators of the current loop (2) and of the outer loop.
    """
    (v0, i0), (u0, j0), inductance = ac, dc, x / omega
    e0, w0 = v0 - (r * EYE + x * TURN) @ i0, u0 - REACTOR_R * j0
    loop, pll, outer = 2 * np.pi * np.array([current_hz, pll_hz, outer_hz])

    def rates(z):
        i, j, w, angle, speed, v, u = z[:2], z[2], z[3], z[4], z[5], z[-3:-1], z[-1]
        frame = rotation(angle)
        if control == "forming":
            e = frame @ (e0 + 0.1 * (frame.T @ i - i0))
            own = [omega * 0.02 * speed, outer * (v @ i - v0 @ i0 - speed)]
        else:
            error = v0 @ i0 - v @ i if control == "power" else CAPACITANCE * outer * (w0 - w)
            wanted = i0 + np.array([z[8] + (control == "dc-voltage") * error, 0])
            excess, seen = frame.T @ i - wanted, (frame.T @ v)[1]
            e = frame @ (e0 + inductance * loop * excess + z[6:8])
            own = [
                pll * seen + speed,
                pll**2 / 4 * seen,
                *(inductance * loop**2 / 8 * excess),
                outer / 4 * error,
            ]
        # The losses that the power flow assumes are those of the operating point, and do not change.
        charging = j + (e @ i - e0 @ i0 - w0 * j0) / w
        ac_rates = (v - e - (r * EYE + x * TURN) @ i) / inductance
        return np.array([*ac_rates, (u - w - REACTOR_R * j) / REACTOR, charging / CAPACITANCE, *own])

    states = 6 if control == "forming" else 9
    slopes = _jacobian(rates, np.array([*i0, j0, w0, *np.zeros(states - 4), *v0, u0]))
    return slopes[:, :states], slopes[:, states:], np.eye(3, states)


@dataclass(frozen=True)
class Converter:
    control: str
    base_mva: float
    parameters: dict

    def space(self, ports, nominal_hz, **changed):
        ac, dc = (port.operating_point for port in ports)
        current = np.array([-ac.p_mw, ac.q_mvar]) / self.base_mva / ac.v_pu
        sides = (np.array([ac.v_pu, 0.0]), current), (dc.v_pu, -dc.p_mw / self.base_mva / dc.v_pu)
        a, b, c = converter(2 * np.pi * nominal_hz, *sides, self.control, **self.parameters | changed)
        return PortSpace(a, b, c, np.zeros((3, 3)), self.base_mva, (slice(0, 2), slice(2, 3)))


@dataclass(frozen=True)
class Star:
    """A passive network: an R-L leg from each port to a capacitor with a little loss, all AC or all DC.

    `angles` are those of its buses, whose local frames its ports use.
    """

    r: float
    x: float
    b: float
    angles: tuple
    base_mva: float = 100.0

    @property
    def parameters(self):
        return {}

    def space(self, ports, nominal_hz):
        omega, count, width = 2 * np.pi * nominal_hz, len(ports), ports[0].width
        eye, turn = (EYE, TURN) if width == 2 else (np.eye(1), np.zeros((1, 1)))
        legs = np.kron(np.eye(count), -omega * (self.r / self.x * eye + turn))
        join = np.kron(np.ones((count, 1)), eye)
        a = np.block(
            [[legs, -omega / self.x * join], [omega / self.b * join.T, -omega * (1e-3 * eye + turn)]]
        )
        c = np.zeros((count * width, len(a)))
        for own, angle in zip(channels_of(ports).values(), self.angles, strict=True):
            c[own, own] = rotation(-angle)[:width, :width]
        d = np.zeros((len(c), len(c)))
        return PortSpace(a, omega / self.x * c.T, c, d, self.base_mva, tuple(channels_of(ports).values()))


@dataclass(frozen=True)
class HybridGrid(Grid):
    def _space(self, flow, name, **changed):
        unit = self.units[name]
        at = flow.operating_points[name] if isinstance(unit, Unit) else flow.ports[name]
        return unit.space(at, self.network.nominal_hz, **changed)

    def spaces(self):
        flow = solve_power_flow(self.network)
        return {name: self._space(flow, name) for name in flow.ports}

    def submissions(self, noise=0.0, seed=0, frequency_hz=FREQUENCY_HZ, sensitivities=()):
        """Admittances, with `sensitivities` for the apparatus that it names.

        `noise` is relative to each element, with a tenth as much of the matrix's norm.
        """
        flow, s, made = solve_power_flow(self.network), 2j * np.pi * np.asarray(frequency_hz), []

        def slope(name, key, value):
            up, down = (admittance(self._space(flow, name, **{key: value * f}), s) for f in (1.0001, 0.9999))
            return Sensitivity.of((up - down) / (2e-4 * value), parameter=key, value=value)

        for k, (name, ports) in enumerate(flow.ports.items()):
            unit, values = self.units[name], admittance(self._space(flow, name), s)
            draws = np.random.default_rng([seed, k]).normal(size=(*values.shape, 2)).view(complex)[..., 0]
            sizes = abs(values) + 0.1 * np.linalg.norm(values, axis=(1, 2), keepdims=True)
            tuned = unit.parameters.items() if name in sensitivities else ()
            made.append(
                Submission(
                    apparatus=name,
                    quantity="admittance",
                    base_mva=unit.base_mva,
                    nominal_hz=self.network.nominal_hz,
                    frequency_hz=[float(f) for f in frequency_hz],
                    spectrum=Spectrum.of(values + noise * sizes * draws / np.sqrt(2)),
                    sensitivities=[slope(name, key, value) for key, value in tuned],
                    **{"ports": list(ports)}
                    if len(ports) > 1
                    else {"operating_point": ports[0].operating_point},
                )
            )
        return made

    def with_black_box(self, name, buses, replaces, r, x, b):
        """With a star of legs r + jx between `buses`, for which the branches `replaces` stand."""
        document = self.network.model_dump()
        ports = [{"id": f"at-{bus}", "bus": bus} for bus in buses]
        document["apparatus"].append(
            {"id": name, "vendor": "operator", "passive": True, "ports": ports, "replaces": replaces}
        )
        network = Network.model_validate(document)
        flow = solve_power_flow(network)
        angles = tuple(np.angle(flow.voltage[flow.bus_index[bus]]) for bus in buses)
        return replace(self, network=network, units=self.units | {name: Star(r, x, b, angles)})


def generate_hybrid(seed, detuned=False):
    """Converter H1 holds its power, H2 the DC voltage, and H3 forms the voltage of the offshore island.

    `detuned` makes H2's DC voltage control too fast for its current loop, and the grid unstable.
    """
    random, main = np.random.default_rng([seed, 1]), generate(seed, 6)

    def near(value):
        return float(value * random.uniform(0.7, 1.3))

    def station(name, vendor, ac, dc, **powers):
        ports = [{"id": "ac", "bus": ac, **powers}, {"id": "dc", "bus": dc}]
        return {"id": name, "vendor": vendor, "ports": ports, "loss_mw": near(0.4)}

    def cable(start, end):
        figures = {"r_ohm": near(2.5), "l_mh": near(90.0), "c_uf": near(12.0)}
        return {"id": f"C{start}{end}", "from": f"DC{start}", "to": f"DC{end}", **figures}

    document = main.network.model_dump()
    document["buses"] += [
        *({"id": bus, "type": "slack"} for bus in ("far", "platform")),
        *({"id": bus, "type": "pq"} for bus in ("shore", "array")),
        *(
            {"id": f"DC{k}", "kind": "dc", "type": "slack" if k == 2 else "pq", "kv": 200.0}
            for k in (1, 2, 3)
        ),
    ]
    document["branches"] += [
        {"id": "tie", "from": "far", "to": "shore", "r": 0.02, "x": near(0.15), "b": 0.02},
        {"id": "export", "from": "platform", "to": "array", "r": 0.02, "x": near(0.1), "b": 0.04},
    ]
    document["dc_branches"] = [cable(1, 2), cable(2, 3), cable(3, 1)]
    document["sources"] += [{"id": "neighbour", "bus": "far", "r": 0.01, "x": near(0.08)}]
    document["loads"] += [
        {"id": "town", "bus": "shore", "p_mw": near(30.0), "q_mvar": 5.0},
        {"id": "auxiliaries", "bus": "platform", "p_mw": near(10.0)},
        {"id": "electrolyser", "bus": "DC1", "p_mw": near(5.0)},
    ]
    document["apparatus"] += [
        station("H1", "corvid", "B3", "DC1", p_mw=near(20.0), q_mvar=near(4.0)),
        station("H2", "delta", "shore", "DC2"),
        station("H3", "corvid", "platform", "DC3"),
        {"id": "WF", "bus": "array", "vendor": "borealis", "p_mw": near(55.0)},
    ]
    units = main.units | {"WF": Unit(inverter, near(80.0), {key: near(v) for key, v in INVERTER.items()})}
    for name, control in (("H1", "power"), ("H2", "dc-voltage"), ("H3", "forming")):
        units[name] = Converter(control, near(100.0), {key: near(v) for key, v in CONVERTER.items()})
    grid = HybridGrid(Network.model_validate(document), units)
    return grid.retuned("H2", outer_hz=60.0, current_hz=25.0) if detuned else grid
