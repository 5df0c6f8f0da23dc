"""The steady state of a network: each bus's voltage, and each apparatus's operating point."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from server.grid.bus_model import BusModel, bus_model, linear_start, stated_voltages
from server.grid.newton import Attempt, newton
from server.grid.port_powers import solved_powers, stated_powers
from server.grid.topology import islands, some_of
from shared_schema.arrays import Complexes, Mask
from shared_schema.errors import AnalysisError, Code, Problem
from shared_schema.network import Network
from shared_schema.ports import OperatingPoint, Port

# The equations also have solutions near zero voltage, at which no grid runs. Below this, try another start.
_COLLAPSED_PU = 0.5
# A bus that has left a reactive limit this often and come back to it is hunting, and stays there.
_MAX_RELEASES = 2
# Less than this is rounding, not a power to be supplied or a limit passed.
_NEGLIGIBLE_PU = 1e-9


@dataclass(frozen=True)
class PowerFlow:
    """`voltage` is per unit, in the order of the network's buses.

    An operating point is that of one of the vendor's units: the apparatus's power over its `scale`.
    `limited` names the buses that gave up their voltage at a reactive limit.

    `ports` lists each apparatus's ports in the network's order, with their points, and `operating_points`
    holds the point at its first AC port. If the power flow is `stated`, a port whose power the network does
    not give has no point in `ports`, and zero power in `operating_points`.
    """

    voltage: Complexes
    bus_index: dict[str, int]
    operating_points: dict[str, OperatingPoint]
    limited: tuple[str, ...] = ()
    ports: dict[str, tuple[Port, ...]] = field(default_factory=dict)
    stated: bool = False


def solve_power_flow(network: Network) -> PowerFlow:
    """Raises AnalysisError, naming the island that has no slack or the bus that is furthest from balance."""
    if network.power_flow == "stated":
        return _flow(network, stated_voltages(network), stated_powers(network), ())
    _require_slacks(network)
    with np.errstate(all="ignore"):
        model = bus_model(network)
        voltage, limited = _within_limits(network, model, _unlimited(network, model))
    balance = model.balance(voltage)
    _require_suppliers(network, model, balance)
    names = tuple(network.buses[k].id for k in np.flatnonzero(limited))
    return _flow(network, voltage, solved_powers(network, model, voltage, balance), names)


def _require_slacks(network: Network) -> None:
    slacks = {bus.id for bus in network.buses if bus.type == "slack"}
    dc = {bus.id for bus in network.buses if bus.kind == "dc"}
    problems = [
        Problem(
            f"{'DC ' * (island[0] in dc)}{'bus' if len(island) == 1 else 'buses'} {some_of(island)}",
            "no path to a slack bus; connect this island, or make one of its buses a slack",
        )
        for island in islands(network)
        if slacks.isdisjoint(island)
    ]
    if problems:
        raise AnalysisError(
            "The network has an island without a slack bus", Code.ISLAND_WITHOUT_SLACK, problems
        )


def _require_suppliers(network: Network, model: BusModel, balance: Complexes) -> None:
    """A bare slack bus would feed the power flow and be missing from the dynamics."""
    sourced = {model.index[source.bus] for source in network.sources}
    problems = [
        Problem(
            f"bus {network.buses[k].id}",
            f"nothing here supplies the {_power(network, balance[k])} needed; add a source or an apparatus",
        )
        for k in np.flatnonzero(model.slack & (abs(balance) > _NEGLIGIBLE_PU))
        if k not in sourced
        and (
            k not in model.suppliers or (k not in model.regulators and abs(balance[k].imag) > _NEGLIGIBLE_PU)
        )
    ]
    if problems:
        raise AnalysisError(
            "A slack bus has nothing on it to supply power", Code.ISLAND_WITHOUT_SLACK, problems
        )


def _starts(network: Network, model: BusModel) -> Iterator[Complexes]:
    if any(bus.angle_deg for bus in network.buses if bus.type != "slack"):
        yield model.stated
    # Impedances that differ by more than the precision of a double leave the linear problem singular.
    with suppress(RuntimeError):
        yield linear_start(model, loaded=True)
        yield linear_start(model, loaded=False)
    yield model.stated


def _unlimited(network: Network, model: BusModel) -> Complexes:
    attempts = []
    for start in _starts(network, model):
        attempt = newton(
            model.y_bus, model.power, start, ~model.slack, ~model.held, model.order, model.coupling
        )
        if attempt.converged and abs(attempt.voltage).min() > _COLLAPSED_PU:
            return attempt.voltage
        attempts.append(attempt)
    if solutions := [attempt.voltage for attempt in attempts if attempt.converged]:
        return max(solutions, key=lambda voltage: abs(voltage).min())
    raise _diverged(network, min(attempts, key=lambda attempt: abs(attempt.mismatch).max()), "")


def _within_limits(network: Network, model: BusModel, voltage: Complexes) -> tuple[Complexes, Mask]:
    """Fix Q at each limit that is passed; free it again if the voltage then moves the other way."""
    side: NDArray[np.int64] = np.zeros(len(voltage), np.int64)
    releases = np.zeros(len(voltage), np.int64)
    wanted = abs(model.stated)
    while True:
        q = model.balance(voltage).imag
        passed = (q > model.q_max + _NEGLIGIBLE_PU).astype(np.int64) - (q < model.q_min - _NEGLIGIBLE_PU)
        passed[side != 0] = 0
        released = (side * (abs(voltage) - wanted) > _NEGLIGIBLE_PU) & (releases < _MAX_RELEASES)
        if not passed.any() and not released.any():
            return voltage, side != 0
        side = np.where(released, 0, side + passed)
        releases += released
        power = model.power + 1j * np.select([side > 0, side < 0], [model.q_max, model.q_min])
        start = np.where(released, voltage / abs(voltage) * wanted, voltage)
        attempt = newton(
            model.y_bus, power, start, ~model.slack, ~model.held | (side != 0), model.order, model.coupling
        )
        if not attempt.converged:
            raise _diverged(network, attempt, " within the reactive limits")
        voltage = attempt.voltage


def _diverged(network: Network, closest: Attempt, condition: str) -> AnalysisError:
    worst, lowest = int(np.argmax(abs(closest.mismatch))), int(np.argmin(abs(closest.voltage)))
    problems = [
        Problem(
            f"bus {network.buses[worst].id}",
            f"is furthest from balance, by {_power(network, closest.mismatch[worst])}; "
            "check the power and the impedances near it",
        ),
        Problem(
            f"bus {network.buses[lowest].id}",
            f"has the lowest voltage, {abs(closest.voltage[lowest]):.3g} pu",
        ),
    ]
    return AnalysisError(f"The power flow does not converge{condition}", Code.POWER_FLOW_DIVERGED, problems)


def _power(network: Network, per_unit: complex) -> str:
    return f"{per_unit.real * network.base_mva:.4g} MW and {per_unit.imag * network.base_mva:.4g} Mvar"


def _flow(
    network: Network, voltage: Complexes, powers: Mapping[tuple[str, int], complex], limited: tuple[str, ...]
) -> PowerFlow:
    index = {bus.id: k for k, bus in enumerate(network.buses)}
    magnitudes, connections = abs(voltage).tolist(), network.connections()
    points, ports = {}, {}
    for unit in network.apparatus:
        found = []
        main: dict[str, OperatingPoint] = {}
        for place, port in enumerate(connections[unit.id]):
            point = _point(powers.get((unit.id, place), 0j) / unit.scale, magnitudes[index[port.bus]])
            known = point if (unit.id, place) in powers else None
            found.append(Port(id=port.id, kind=port.kind, operating_point=known))
            main.setdefault(port.kind, point)
        points[unit.id], ports[unit.id] = main.get("ac") or main["dc"], tuple(found)
    return PowerFlow(voltage, index, points, limited, ports, network.power_flow == "stated")


def _point(power_mva: complex, v_pu: float) -> OperatingPoint:
    try:
        return OperatingPoint(p_mw=power_mva.real, q_mvar=power_mva.imag, v_pu=v_pu)
    except ValueError:
        message = "The power flow ends at powers beyond any physical size; check the network's units"
        raise AnalysisError(message, Code.POWER_FLOW_DIVERGED) from None
