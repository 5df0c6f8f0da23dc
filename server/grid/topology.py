"""Which buses are joined to which."""

from itertools import pairwise

from shared_schema.grid.graphs import connected_groups as connected_groups
from shared_schema.grid.graphs import some_of as some_of
from shared_schema.network import Network


def islands(network: Network) -> list[list[str]]:
    """The bus ids of each part of the network that branches join. An island is either AC or DC."""
    return connected_groups(
        (bus.id for bus in network.buses), ((b.from_bus, b.to_bus) for b in network.all_branches)
    )


def ac_areas(network: Network) -> list[list[str]]:
    """The bus ids of each synchronous area: the AC buses that branches or black-box networks join."""
    buses = dict.fromkeys(bus.id for bus in network.buses if bus.kind == "ac")
    links = [(b.from_bus, b.to_bus) for b in network.branches]
    for unit in network.apparatus:
        if unit.passive:
            links += pairwise(bus for bus in unit.buses if bus in buses)
    return connected_groups(buses, links)
