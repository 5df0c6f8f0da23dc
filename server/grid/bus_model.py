"""A network at its nominal frequency, as arrays by bus: the power flow's problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from server.grid.injections import Injection, injections
from server.grid.newton import Coupling, elimination_order
from server.grid.sharing import active_shares, reactive_range
from server.grid.topology import islands
from shared_schema.arrays import Complexes, Indices, Mask
from shared_schema.errors import AnalysisError, Code, Problem
from shared_schema.network import Network

# A DC branch with no resistance, such as a smoothing reactor, has this much in the power flow.
_LEAST_DC_RESISTANCE_PU = 1e-7


@dataclass(frozen=True)
class Branches:
    """By branch, AC and then DC: its two buses, series admittance, complex ratio and total charging."""

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    series: Complexes
    ratio: Complexes
    charging: NDArray[np.float64]

    def admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """Each branch's Y_ff, Y_ft, Y_tf and Y_tt, where f is its start and t its end."""
        own = self.series + 0.5j * self.charging
        at_start = np.asarray(own / abs(self.ratio) ** 2, complex)
        return at_start, -self.series / self.ratio.conj(), -self.series / self.ratio, own


@dataclass(frozen=True)
class BusModel:
    """Per unit. `power` is the net injection; it leaves out the Q of the units in `regulators`.

    `suppliers` share the active power of each slack bus. `coupling` is None in a plain AC network.
    """

    index: dict[str, int]
    branches: Branches
    y_bus: csr_array
    stated: Complexes
    power: Complexes
    slack: Mask
    held: Mask
    q_min: NDArray[np.float64]
    q_max: NDArray[np.float64]
    injections: list[Injection]
    regulators: dict[int, list[Injection]]
    suppliers: dict[int, list[Injection]]
    coupling: Coupling | None
    order: Indices

    def balance(self, voltage: Complexes) -> Complexes:
        """The power that each bus needs beyond `power`, which its suppliers and regulators must give."""
        needed = voltage * np.conj(self.y_bus @ voltage) - self.power
        return np.asarray(needed, complex) if self.coupling is None else self.coupling.gap(needed)


def bus_model(network: Network) -> BusModel:
    """Raises AnalysisError if the apparatus's powers cannot be balanced."""
    index = {bus.id: k for k, bus in enumerate(network.buses)}
    slack = np.array([bus.type == "slack" for bus in network.buses])
    power: Complexes = np.zeros(len(index), complex)
    sourced = np.zeros(len(index), bool)
    for load in network.loads:
        power[index[load.bus]] -= complex(load.p_mw, load.q_mvar)
    for source in network.sources:
        power[index[source.bus]] += source.p_mw
        sourced[index[source.bus]] = True
    regulators: dict[int, list[Injection]] = {}
    suppliers: dict[int, list[Injection]] = {}
    ports = injections(network)
    for port in ports:
        k = index[port.bus]
        power[k] += port.p_mw if port.regulates else complex(port.p_mw, port.q_mvar)
        if port.regulates:
            regulators.setdefault(k, []).append(port)
        if port.supplies:
            suppliers.setdefault(k, []).append(port)
    held = sourced | slack
    held[list(regulators)] = True
    q_min, q_max = np.full(len(index), -np.inf), np.full(len(index), np.inf)
    for k, units in regulators.items():
        if network.enforce_q_limits and not slack[k]:
            q_min[k], q_max[k] = np.sum([reactive_range(unit) for unit in units], axis=0) / network.base_mva
    branches = _branches(network, index)
    y_bus = _admittance_matrix(network, index, branches)
    return BusModel(
        index,
        branches,
        y_bus,
        stated_voltages(network),
        np.asarray(power / network.base_mva, complex),
        slack,
        held,
        q_min,
        q_max,
        ports,
        regulators,
        suppliers,
        _coupling(network, index, ports, suppliers),
        elimination_order(y_bus),
    )


def stated_voltages(network: Network) -> Complexes:
    angles = np.radians([bus.angle_deg for bus in network.buses])
    return np.asarray(np.array([bus.v_pu for bus in network.buses]) * np.exp(1j * angles), complex)


def _coupling(
    network: Network, index: dict[str, int], ports: Sequence[Injection], suppliers: dict[int, list[Injection]]
) -> Coupling | None:
    """With T[b, s] the share of slack bus s's power drawn at bus b, the transfers are I + T + T² + …"""
    dc = np.array([bus.kind == "dc" for bus in network.buses])
    drawn_at = {port.apparatus: index[port.bus] for port in ports if port.balances}
    shares = [
        (share, drawn_at[port.apparatus], k)
        for k, group in suppliers.items()
        for port, share in zip(group, active_shares(group), strict=True)
        if port.apparatus in drawn_at and share
    ]
    transfers = term = eye_array(len(index), format="csr")
    if not shares:
        return Coupling(dc, transfers) if dc.any() else None
    values, rows, columns = zip(*shares, strict=True)
    step = csr_array((values, (rows, columns)), shape=transfers.shape)
    for _ in range(len(shares) + 1):
        term = step @ term
        transfers = transfers + term
    if ring := _unsupplied(network, index, step) or np.unique(term.nonzero()[1]).tolist():
        cause = (
            "draws its power, through converters, from an island that it supplies; add a source or machine"
        )
        problems = [Problem(f"bus {network.buses[k].id}", cause) for k in ring]
        raise AnalysisError("Slack buses supply one another in a ring", Code.ISLAND_WITHOUT_SLACK, problems)
    return Coupling(dc, transfers)


def _unsupplied(network: Network, index: dict[str, int], shares: csr_array) -> list[int]:
    """The slack buses whose power, followed from island to island, comes from no source or machine."""
    island_of = {index[bus]: k for k, island in enumerate(islands(network)) for bus in island}
    slacks = [k for k, bus in enumerate(network.buses) if bus.type == "slack"]
    own = ~np.isclose(shares.sum(axis=0), 1)
    supplied = {island_of[k] for k in slacks if own[k]}
    draws = [(island_of[at], island_of[slack]) for at, slack in zip(*shares.nonzero(), strict=True)]
    for _ in draws:
        supplied.update([drawing for feeding, drawing in draws if feeding in supplied])
    return [k for k in slacks if island_of[k] not in supplied]


def linear_start(model: BusModel, *, loaded: bool) -> Complexes:
    """Voltages that follow the taps and phase shifts and, if `loaded`, the flows of active power.

    With u = ln V, a branch is taken to carry |y|·(u_from − ln ratio − u_to), which makes the problem linear.
    """
    lines, each = model.branches, np.arange(len(model.branches.start))
    incidence = csr_array(
        (np.repeat([1.0, -1.0], len(each)), (np.tile(each, 2), np.concatenate([lines.start, lines.end]))),
        shape=(len(each), len(model.index)),
    )
    weighted = incidence.T @ diags_array(abs(lines.series))
    laplacian = (weighted @ incidence).tocsr()
    drive, stated = weighted @ np.log(lines.ratio), np.log(model.stated)

    def spread(
        known: Mask, values: NDArray[np.float64], injected: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        found, free = values * known, np.flatnonzero(~known)
        if len(free):
            found[free] = splu(laplacian[free][:, free].tocsc()).solve((injected - laplacian @ found)[free])
        return found

    angles = spread(model.slack, stated.imag, drive.imag + loaded * model.power.real)
    if model.coupling is not None:
        angles[model.coupling.dc] = 0.0
    magnitudes = np.exp(spread(model.held, stated.real, drive.real))
    return np.asarray(magnitudes * np.exp(1j * angles), complex)


def _branches(network: Network, index: dict[str, int]) -> Branches:
    lines, cables = network.branches, network.dc_branches
    kv = np.array([network.buses[index[b.from_bus]].kv for b in cables], float)
    resistances = np.maximum(
        np.array([b.r_ohm for b in cables]) / kv**2 * network.base_mva, _LEAST_DC_RESISTANCE_PU
    )
    ratio = np.array([b.tap for b in lines]) * np.exp(1j * np.radians([b.shift_deg for b in lines]))
    return Branches(
        start=np.array([index[b.from_bus] for b in network.all_branches], np.intp),
        end=np.array([index[b.to_bus] for b in network.all_branches], np.intp),
        series=1 / np.array([*(complex(b.r, b.x - b.xc) for b in lines), *resistances], complex),
        ratio=np.concatenate([ratio, np.ones(len(cables))]),
        charging=np.concatenate([[b.b for b in lines], np.zeros(len(cables))]),
    )


def _admittance_matrix(network: Network, index: dict[str, int], lines: Branches) -> csr_array:
    shunted = np.array([index[shunt.bus] for shunt in network.shunts], np.intp)
    # A capacitor on a DC bus carries no steady current.
    shunts = [complex(s.g, s.b * (network.buses[index[s.bus]].kind == "ac")) for s in network.shunts]
    values = [*lines.admittances(), np.array(shunts, complex)]
    rows = np.concatenate([lines.start, lines.start, lines.end, lines.end, shunted])
    columns = np.concatenate([lines.start, lines.end, lines.start, lines.end, shunted])
    return csr_array((np.concatenate(values), (rows, columns)), shape=(len(index), len(index)))
