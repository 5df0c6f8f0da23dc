"""Which buses hold their voltage once a scenario has taken apparatus out of service."""

from collections.abc import Set

from server.grid.topology import islands
from shared_schema.grid.roles import port_roles
from shared_schema.network import Apparatus, Network, Source


def with_slacks(network: Network, slacks: Set[str]) -> Network:
    """These buses become slacks, and a converter that must now supply one gives up its stated power."""
    if not slacks:
        return network
    buses = [bus.model_copy(update={"type": "slack"}) if bus.id in slacks else bus for bus in network.buses]
    network = network.model_copy(update={"buses": buses})
    roles = port_roles(network)

    def released(unit: Apparatus) -> Apparatus:
        role = roles.get(unit.id)
        if role is None or role.balance or slacks.isdisjoint(unit.buses):
            return unit
        ports = unit.ports or []
        first = next((port for port in ports if port.id not in role.slack), None)
        freed = [port.model_copy(update={"p_mw": None}) if port is first else port for port in ports]
        return unit.model_copy(update={"ports": freed})

    return network.model_copy(update={"apparatus": [released(unit) for unit in network.apparatus]})


def after_removal(network: Network, emptied: Set[str]) -> Network:
    """`emptied` are the buses that lost an apparatus.

    A bus that lost its last regulating unit becomes PQ, and an AC slack passes to the largest unit left. A DC
    slack passes to nobody, since a converter that took it over would change its control, and so its spectrum.
    """
    if not emptied and not any(bus.kind == "dc" for bus in network.buses):
        return network
    parts = [set(island) for island in islands(network)]
    return _without_dead_islands(_with_holders(network, emptied, parts), emptied, parts)


def _with_holders(network: Network, emptied: Set[str], parts: list[set[str]]) -> Network:
    units = [unit for unit in network.apparatus if unit.can_regulate]
    lost = emptied - {source.bus for source in network.sources} - {bus for u in units for bus in u.buses}
    if not lost:
        return network
    holders: list[tuple[str, Source | Apparatus]] = [(source.bus, source) for source in network.sources]
    holders += [(unit.bus, unit) for unit in units if unit.bus is not None]
    before = {bus.id: bus.type for bus in network.buses}
    after = before | dict.fromkeys(lost, "pq")
    for island in parts:
        if any(before[bus] == "slack" for bus in island) and all(after[bus] != "slack" for bus in island):
            heirs = {
                (isinstance(holder, Source), holder.p_mw, -k): bus
                for k, (bus, holder) in enumerate(holders)
                if bus in island and (isinstance(holder, Source) or after[bus] == "pv")
            }
            if heirs:
                after[heirs[max(heirs)]] = "slack"
    buses = [
        b if b.type == after[b.id] else b.model_copy(update={"type": after[b.id]}) for b in network.buses
    ]
    return network.model_copy(update={"buses": buses})


def _without_dead_islands(network: Network, emptied: Set[str], parts: list[set[str]]) -> Network:
    """Drops what is left with no load, source or apparatus, such as the cable of a link that is out."""
    live = {element.bus for kind in (network.loads, network.sources) for element in kind}
    live.update(bus for unit in network.apparatus for bus in unit.buses)
    may_die = {bus.id for bus in network.buses if bus.kind == "dc"} | emptied
    dead = {bus for part in parts if live.isdisjoint(part) and not may_die.isdisjoint(part) for bus in part}
    if not dead or not live:
        return network
    kept = {
        "buses": [bus for bus in network.buses if bus.id not in dead],
        "branches": [branch for branch in network.branches if branch.from_bus not in dead],
        "dc_branches": [branch for branch in network.dc_branches if branch.from_bus not in dead],
        "shunts": [shunt for shunt in network.shunts if shunt.bus not in dead],
    }
    return network.model_copy(update=kept)
