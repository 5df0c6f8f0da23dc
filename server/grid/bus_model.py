"""A network at its nominal frequency, as arrays by bus: the power flow's problem."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from server.grid.sharing import reactive_range
from shared_schema.arrays import Complexes, Mask
from shared_schema.network import Apparatus, Network


@dataclass(frozen=True)
class Branches:
    """Arrays by branch: its two buses, series admittance, complex ratio and total charging."""

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    series: Complexes
    ratio: Complexes
    charging: NDArray[np.float64]


@dataclass(frozen=True)
class BusModel:
    """Per unit. `power` is the net injection; it leaves out the Q of the units in `regulators`."""

    index: dict[str, int]
    branches: Branches
    y_bus: csr_array
    stated: Complexes
    power: Complexes
    slack: Mask
    held: Mask
    q_min: NDArray[np.float64]
    q_max: NDArray[np.float64]
    regulators: dict[int, list[Apparatus]]


def bus_model(network: Network) -> BusModel:
    """A source holds its bus's voltage. Without one, the regulating apparatus of a slack or PV bus do."""
    index = {bus.id: k for k, bus in enumerate(network.buses)}
    slack = np.array([bus.type == "slack" for bus in network.buses])
    power: Complexes = np.zeros(len(index), complex)
    sourced = np.zeros(len(index), bool)
    for load in network.loads:
        power[index[load.bus]] -= complex(load.p_mw, load.q_mvar)
    for source in network.sources:
        power[index[source.bus]] += source.p_mw
        sourced[index[source.bus]] = True
    regulators: dict[int, list[Apparatus]] = {}
    for unit in network.apparatus:
        k = index[unit.bus]
        if unit.regulating and network.buses[k].type != "pq" and not sourced[k]:
            regulators.setdefault(k, []).append(unit)
            power[k] += unit.p_mw
        else:
            power[k] += complex(unit.p_mw, unit.q_mvar)
    held = sourced | slack
    held[list(regulators)] = True
    q_min, q_max = np.full(len(index), -np.inf), np.full(len(index), np.inf)
    for k, units in regulators.items():
        if network.enforce_q_limits and not slack[k]:
            q_min[k], q_max[k] = np.sum([reactive_range(unit) for unit in units], axis=0) / network.base_mva
    branches = _branches(network, index)
    angles = np.radians([bus.angle_deg for bus in network.buses])
    stated = np.array([bus.v_pu for bus in network.buses]) * np.exp(1j * angles)
    y_bus = _admittance_matrix(network, index, branches)
    return BusModel(
        index,
        branches,
        y_bus,
        stated,
        np.asarray(power / network.base_mva, complex),
        slack,
        held,
        q_min,
        q_max,
        regulators,
    )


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
    magnitudes = np.exp(spread(model.held, stated.real, drive.real))
    return np.asarray(magnitudes * np.exp(1j * angles), complex)


def _branches(network: Network, index: dict[str, int]) -> Branches:
    lines = network.branches
    return Branches(
        start=np.array([index[b.from_bus] for b in lines], np.intp),
        end=np.array([index[b.to_bus] for b in lines], np.intp),
        series=1 / np.array([complex(b.r, b.x - b.xc) for b in lines], complex),
        ratio=np.array([b.tap for b in lines]) * np.exp(1j * np.radians([b.shift_deg for b in lines])),
        charging=np.array([b.b for b in lines], float),
    )


def _admittance_matrix(network: Network, index: dict[str, int], lines: Branches) -> csr_array:
    own = lines.series + 0.5j * lines.charging
    shunted = np.array([index[shunt.bus] for shunt in network.shunts], np.intp)
    values = [
        own / abs(lines.ratio) ** 2,
        -lines.series / lines.ratio.conj(),
        -lines.series / lines.ratio,
        own,
        np.array([complex(shunt.g, shunt.b) for shunt in network.shunts], complex),
    ]
    rows = np.concatenate([lines.start, lines.start, lines.end, lines.end, shunted])
    columns = np.concatenate([lines.start, lines.end, lines.start, lines.end, shunted])
    return csr_array((np.concatenate(values), (rows, columns)), shape=(len(index), len(index)))
