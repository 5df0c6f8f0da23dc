"""Grids whose apparatus can be linearised anywhere, and the white-box answer for each of their outages.

The answer solves each outage's own power flow, linearises every apparatus there afresh, and takes the
eigenvectors of the whole state equations. It shares no code with the screening.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from server.grid.dynamics.units import draw_unit, records_of
from server.grid.importing import import_network
from server.grid.power_flow import solve_power_flow
from server.grid.scenarios import apply_scenario
from shared_schema.errors import AnalysisError
from shared_schema.network import Network
from shared_schema.probes.screening import LEAST_SHARE
from shared_schema.scenario import Scenario
from tests.server.grid.dynamics.samples import dynamics
from tests.support import demonstration, events_plants, whitebox
from tests.support.events_families import radial
from tests.support.whitebox_grids import Space, submission_of


@dataclass(frozen=True)
class OutageGrid:
    """`spaces` takes a variant of the network to each apparatus's state space at its solved point."""

    network: Network
    spaces: Callable
    submissions: list

    def truth(self, *outages):
        """Each apparatus's worst eigenvalue, or None. Raises AnalysisError if there is no power flow."""
        network = apply_scenario(self.network, Scenario(name="outage", outages=list(outages)))
        return worst_modes(_solve(network, self.spaces(network)))


def _solve(network, spaces):
    """As `whitebox.solve`, but by a shift and an inversion, which is several times quicker than QZ."""
    a, e, places = whitebox.equations(network, spaces)
    shift, stored = 37.0, np.flatnonzero(e.any(axis=0))
    factors = scipy.linalg.lu_factor(a - shift * e)
    inverted = scipy.linalg.lu_solve(factors, e[:, stored])
    values, left, right = scipy.linalg.eig(inverted[stored], left=True)
    kept = (abs(values) > 1 / whitebox.INFINITE) & (values.imag <= 0)
    right, fed = inverted @ right[:, kept], np.zeros((len(a), kept.sum()), complex)
    fed[stored] = left[:, kept].conj()
    left = scipy.linalg.lu_solve(factors, fed, trans=1)
    left /= (left * (e @ right)).sum(axis=0)
    return whitebox.Truth(network.nominal_hz, spaces, places, shift + 1 / values[kept], left, right)


def worst_modes(truth, low_hz=0.1):
    """The definition in docs/screening.md: least damped, with 5% of Layer 1 and a margin under 10."""
    worst = dict.fromkeys(truth.spaces)
    for value in sorted(truth.listed(low_hz, 2 * truth.nominal_hz, 0.35), key=damping):
        if abs(value) > 1e-2:
            layer1 = truth.layers(value)[0]
            for name, own in layer1.items():
                if (
                    worst[name] is None
                    and own >= LEAST_SHARE * sum(layer1.values())
                    and 10 * own > -value.real
                ):
                    worst[name] = complex(value)
    return worst


def damping(value):
    return math.inf if value is None else -value.real / abs(value)


def all_truths(grid, names):
    """By outage, of those that have a power flow."""
    found = {}
    for name in names:
        try:
            found[name] = grid.truth(name)
        except AnalysisError:
            continue
    return found


def nets_nyps():
    """The 68-bus benchmark, with the reference models of its machines and inverters."""

    def spaces(network):
        linear = demonstration.linearised(network)
        return {name: Space(*(getattr(x.space, m) for m in "abcd"), x.base_mva) for name, x in linear.items()}

    return OutageGrid(demonstration.network(), spaces, demonstration.submissions())


def from_records(folder):
    """A PSS/E case with its dynamic records."""
    return _of_records(import_network(folder / "grid.raw", dyr=folder / "grid.dyr").network)


def _of_records(network):
    def spaces(variant):
        points = solve_power_flow(variant).operating_points
        return {
            unit.id: _space(unit.dynamics, points[unit.id], variant.nominal_hz) for unit in variant.apparatus
        }

    return OutageGrid(network, spaces, [])


def machine_ring():
    """Three machines with exciters on a heavily loaded ring, where an outage moves the angles far."""
    lines = [("1", "2", 0.3), ("2", "3", 0.25), ("3", "4", 0.2), ("4", "1", 0.35), ("1", "3", 0.5)]
    document = {
        "base_mva": 100.0,
        "nominal_hz": 60.0,
        "buses": [{"id": b, "type": {"3": "slack", "4": "pq"}.get(b, "pv")} for b in "1234"],
        "branches": [
            {"id": f"L{i}{j}", "from": i, "to": j, "r": x / 10, "x": x, "b": 0.03} for i, j, x in lines
        ],
        "loads": [{"id": "D3", "bus": "3", "p_mw": 150.0}, {"id": "D4", "bus": "4", "p_mw": 60.0}],
        "apparatus": [
            {
                "id": f"G{b}",
                "bus": b,
                "vendor": "v",
                "p_mw": 80.0,
                "dynamics": dynamics("GENROU", "SEXS", "TGOV1"),
            }
            for b in "123"
        ],
    }
    return _of_records(Network.model_validate(document))


def _space(dynamics, point, nominal_hz):
    equations = draw_unit(records_of(dynamics), dynamics, point, nominal_hz)[1]
    m, algebraic = equations.matrix, np.append(equations.times == 0, [False, False])
    rest = m[~algebraic][:, ~algebraic] - m[~algebraic][:, algebraic] @ np.linalg.solve(
        m[algebraic][:, algebraic], m[algebraic][:, ~algebraic]
    )
    rates = rest[:-2] / equations.times[equations.times != 0, None]
    return Space(rates[:, :-2], rates[:, -2:], rest[-2:, :-2], rest[-2:, -2:], dynamics.base_mva)


def wind_corridor(seed=0):
    """A doubly fed wind farm, a solar plant and a steam turbine on a mesh with two series capacitors.

    The line `tie` is all that keeps the wind farm from being radial to the capacitor of `cap-a`.
    """
    random = np.random.default_rng(seed)
    lines = [
        ("feeder-1", "wind", "a", 0.10, 0),
        ("feeder-2", "wind", "a", 0.12, 0),
        ("cap-a", "a", "b", 0.40, 0.5),
        ("tie", "a", "c", 0.22, 0),
        ("b-c", "b", "c", 0.30, 0),
        ("b-grid-1", "b", "grid", 0.10, 0),
        ("b-grid-2", "b", "grid", 0.14, 0),
        ("c-d", "c", "d", 0.12, 0),
        ("c-grid", "c", "grid", 0.16, 0),
        ("cap-d", "d", "grid", 0.45, 0.25),
        ("d-e", "d", "e", 0.18, 0),
        ("e-grid", "e", "grid", 0.25, 0),
        ("solar-c", "solar", "c", 0.35, 0),
        ("solar-d", "solar", "d", 0.50, 0),
        ("steam-e", "steam", "e", 0.14, 0),
    ]
    plants = {
        "wind": events_plants.turbine(random),
        "solar": events_plants.inverter(random, fpll=20.0, fidq=150.0),
        "steam": events_plants.generator(random),
    }
    buses = dict.fromkeys(bus for line in lines for bus in line[1:3])
    document = {
        "name": "wind-corridor",
        "base_mva": 100.0,
        "nominal_hz": 60.0,
        "buses": [
            {"id": b, "type": "slack" if b == "grid" else "pv" if b in plants else "pq"} for b in buses
        ],
        "branches": [
            {"id": name, "from": one, "to": other, "r": x / 15, "x": x, "xc": share * x, "b": 0.02}
            for name, one, other, x, share in lines
        ],
        "loads": [{"id": f"load-{bus}", "bus": bus, "p_mw": 25.0, "q_mvar": 5.0} for bus in "ce"],
        "sources": [{"id": "bulk", "bus": "grid", "r": 0.003, "x": 0.03}],
        "apparatus": [{"id": name, "bus": name, "vendor": name, "p_mw": 70.0} for name in plants],
    }

    return _scanned(Network.model_validate(document), plants)


def radial_farm(compensation):
    """A doubly fed wind farm at the end of one compensated line."""
    random = np.random.default_rng(2)
    network = radial(random, {"wind": 50.0}, 0.4, compensation, 20.0, 60.0)
    return _scanned(network, {"wind": events_plants.turbine(random)})


def _scanned(network, plants):
    """With exact spectra at the base case's operating points."""

    def spaces(variant):
        points = solve_power_flow(variant).operating_points
        return {name: plant(points[name], 60.0) for name, plant in plants.items()}

    points = solve_power_flow(network).operating_points
    return OutageGrid(
        network, spaces, [submission_of(k, v, points[k], 60.0) for k, v in spaces(network).items()]
    )
