"""The checks that relate a network's elements to one another. Each fault names its own field."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from shared_schema.base import Fault, Location, repeats
from shared_schema.grid.graphs import connected_groups, some_of
from shared_schema.grid.roles import port_roles
from shared_schema.ports import MAX_CHANNELS

if TYPE_CHECKING:
    from shared_schema.network import Apparatus, Bus, Network


def network_faults(network: "Network") -> list[Fault]:
    """Every fault. The power balance is judged only once the elements themselves are in order."""
    buses = {bus.id: bus for bus in network.buses}
    faults = [
        fault
        for field in ("buses", "branches", "dc_branches", "loads", "shunts", "sources", "apparatus")
        for fault in repeats(field, "id", [element.id for element in getattr(network, field)])
    ]
    for check in (_buses, _attached, _branches, _dc_branches, _apparatus, _replaced):
        faults += check(network, buses)
    if faults or network.power_flow == "stated":
        return faults
    return list(_dc_islands(network)) or list(_balances(network))


def _buses(network: "Network", _: Mapping[str, "Bus"]) -> Iterator[Fault]:
    for index, bus in enumerate(network.buses):
        if bus.kind == "ac":
            continue
        if bus.type == "pv":
            yield ("buses", index, "type"), f"DC bus {bus.id} must be 'slack', to hold its voltage, or 'pq'"
        if bus.kv is None:
            yield ("buses", index, "kv"), f"DC bus {bus.id} needs its nominal voltage, pole to pole"
        if bus.angle_deg:
            yield ("buses", index, "angle_deg"), f"DC bus {bus.id} has no angle; leave it out"


def _attached(network: "Network", buses: Mapping[str, "Bus"]) -> Iterator[Fault]:
    for field in ("loads", "shunts", "sources", "apparatus"):
        for index, element in enumerate(getattr(network, field)):
            if element.bus is None:
                continue
            if (bus := buses.get(element.bus)) is None:
                yield (field, index, "bus"), f"{element.id} is on unknown bus {element.bus!r}"
            elif bus.kind == "ac":
                continue
            elif getattr(element, "q_mvar", 0):
                yield (field, index, "q_mvar"), f"{element.id} is on a DC bus, which has no reactive power"
            elif field == "shunts" and element.b < 0:
                yield (field, index, "b"), f"{element.id} is an inductor, which would short its DC bus"
            elif field == "sources" and bus.type != "slack" and network.power_flow == "solve":
                yield (field, index, "bus"), f"{element.id} holds the voltage of {bus.id}; make that a slack"


def _branches(network: "Network", buses: Mapping[str, "Bus"]) -> Iterator[Fault]:
    for index, branch in enumerate(network.branches):
        for end, bus in (("from", branch.from_bus), ("to", branch.to_bus)):
            if bus not in buses:
                yield ("branches", index, end), f"{branch.id} ends on unknown bus {bus!r}"
            elif buses[bus].kind == "dc":
                yield ("branches", index, end), f"{branch.id} ends on DC bus {bus}; list it in dc_branches"
        if branch.from_bus == branch.to_bus:
            yield ("branches", index, "to"), f"{branch.id} joins a bus to itself; use a shunt"
        if branch.r == 0 and branch.x == branch.xc:
            yield ("branches", index, "x"), f"{branch.id} has no impedance; merge its two buses"


def _dc_branches(network: "Network", buses: Mapping[str, "Bus"]) -> Iterator[Fault]:
    taken = {name for b in network.branches for name in (b.id, b.part_of)} if network.dc_branches else set()
    for index, branch in enumerate(network.dc_branches):
        at: Location = ("dc_branches", index)
        voltages = set()
        for end, bus in (("from", branch.from_bus), ("to", branch.to_bus)):
            if bus not in buses:
                yield (*at, end), f"{branch.id} ends on unknown bus {bus!r}"
            elif buses[bus].kind == "ac":
                yield (*at, end), f"{branch.id} ends on AC bus {bus}; only an apparatus joins AC to DC"
            elif buses[bus].kv:
                voltages.add(buses[bus].kv)
        if len(voltages) > 1:
            yield (*at, "to"), f"{branch.id} joins DC buses whose nominal voltages differ"
        if branch.from_bus == branch.to_bus:
            yield (*at, "to"), f"{branch.id} joins a bus to itself; use a shunt"
        if not branch.r_ohm and not branch.l_mh:
            yield (*at, "r_ohm"), f"{branch.id} has no impedance; merge its two buses"
        if branch.id in taken:
            yield (*at, "id"), f"{branch.id!r} also names an AC branch, so an outage could mean either"


def _apparatus(network: "Network", buses: Mapping[str, "Bus"]) -> Iterator[Fault]:
    for index, unit in enumerate(network.apparatus):
        at: Location = ("apparatus", index)
        if unit.q_min_mvar is not None and unit.q_max_mvar is not None and unit.q_min_mvar > unit.q_max_mvar:
            yield (*at, "q_min_mvar"), f"{unit.id} has q_min_mvar above q_max_mvar"
        if (unit.bus is None) == (unit.ports is None):
            yield (*at, "bus"), f"{unit.id} needs either a bus or a list of ports, and not both"
        elif unit.ports:
            yield from (((*at, *place), cause) for place, cause in _ports(unit, buses))
        if unit.loss_mw and len(unit.buses) == 1:
            yield (*at, "loss_mw"), f"{unit.id} has one port, whose p_mw already counts its loss"
        if unit.dynamics and (
            unit.ports or any(buses[bus].kind == "dc" for bus in unit.buses if bus in buses)
        ):
            yield (*at, "dynamics"), f"{unit.id} must be on one AC bus to have dynamic records"


def _ports(unit: "Apparatus", buses: Mapping[str, "Bus"]) -> Iterator[Fault]:
    ports = unit.ports or []
    yield from repeats("ports", "id", [port.id for port in ports])
    for field in ("p_mw", "q_mvar"):
        if getattr(unit, field):
            yield (field,), f"{unit.id} lists ports, so its {field} belongs to one of them"
    channels = 0
    for index, port in enumerate(ports):
        if port.bus not in buses:
            yield ("ports", index, "bus"), f"port {port.id} of {unit.id} is on unknown bus {port.bus!r}"
            continue
        dc = buses[port.bus].kind == "dc"
        channels += 1 if dc else 2
        if dc and port.q_mvar:
            yield ("ports", index, "q_mvar"), f"port {port.id} of {unit.id} is DC, and has no reactive power"
        if unit.replaces and (port.p_mw is not None or port.q_mvar is not None):
            cause = f"the power of {unit.id} is stated twice: here, and by the branches that it replaces"
            yield ("ports", index), cause
    if channels > MAX_CHANNELS:
        yield ("ports",), f"{unit.id} has {channels} channels, and the limit is {MAX_CHANNELS}"


def _replaced(network: "Network", _: Mapping[str, "Bus"]) -> Iterator[Fault]:
    named = Counter(name for unit in network.apparatus for name in unit.replaces)
    if not named:
        return
    ends = {b.id: {b.from_bus, b.to_bus} for b in network.all_branches}
    for index, unit in enumerate(network.apparatus):
        at = ("apparatus", index, "replaces")
        if unit.replaces and (not unit.passive or unit.scale != 1):
            yield at, f"{unit.id} replaces branches, so it must be passive, with a scale of 1"
        for name in unit.replaces:
            if name not in ends:
                yield at, f"{unit.id} replaces unknown branch {name!r}"
            elif named[name] > 1:
                yield at, f"branch {name} is replaced more than once"
            elif not ends[name] <= set(unit.buses):
                yield at, f"{unit.id} needs a port at each end of branch {name}, which it replaces"


def _dc_islands(network: "Network") -> Iterator[Fault]:
    place = {bus.id: index for index, bus in enumerate(network.buses) if bus.kind == "dc"}
    for island in connected_groups(place, ((b.from_bus, b.to_bus) for b in network.dc_branches)):
        if all(network.buses[place[bus]].type != "slack" for bus in island):
            cause = (
                f"the DC island of {some_of(island)} has no slack bus; "
                "make a slack of the bus whose converter holds the DC voltage"
            )
            yield ("buses", place[island[0]], "type"), cause


def _balances(network: "Network") -> Iterator[Fault]:
    roles = port_roles(network)
    for index, unit in enumerate(network.apparatus):
        if unit.id in roles and (fault := roles[unit.id].fault):
            advice = ". Or name in `replaces` the branches that stand for it" if unit.passive else ""
            yield ("apparatus", index, "ports"), f"{unit.id} {fault}{advice}"
