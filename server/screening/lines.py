"""The lines and transformers that can go out of service, and which of them would split the grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from server.grid.outages import islanding_branches
from shared_schema.network import Network
from shared_schema.probes.screening import IslandingOutage


@dataclass(frozen=True)
class Line:
    """What goes out together: one branch, the sections of a long line, or the windings of a transformer.

    Its `inner` buses go out with it, and it meets the rest of the grid at its `outer` buses.
    """

    name: str
    elements: tuple[tuple[str, str], ...]
    outer: tuple[str, ...]
    inner: tuple[str, ...]


def lines_of(network: Network) -> list[Line]:
    elements: dict[str, list[tuple[str, str]]] = defaultdict(list)
    buses: dict[str, dict[str, None]] = defaultdict(dict)
    for kind, branches in (("branch", network.branches), ("dc-branch", network.dc_branches)):
        for branch in branches:
            elements[branch.part_of or branch.id].append((kind, branch.id))
            buses[branch.part_of or branch.id].update(dict.fromkeys((branch.from_bus, branch.to_bus)))
    for shunt in network.shunts:
        if shunt.part_of in elements:
            elements[shunt.part_of].append(("shunt", shunt.id))
            buses[shunt.part_of][shunt.bus] = None
    part_of = {bus.id: bus.part_of for bus in network.buses}
    # These only stand for a black box in the power flow.
    stand_ins = {name for unit in network.apparatus for name in unit.replaces}
    return [
        Line(
            name,
            tuple(own),
            tuple(bus for bus in buses[name] if part_of[bus] != name),
            tuple(bus for bus in buses[name] if part_of[bus] == name),
        )
        for name, own in elements.items()
        if stand_ins.isdisjoint(element for _, element in own)
    ]


def splits(network: Network, lines: Sequence[Line], plant_buses: Sequence[str]) -> dict[str, IslandingOutage]:
    """Those of `lines` whose loss cuts some bus off from every slack bus."""
    cutting = islanding_branches(network)
    place = {bus.id: k for k, bus in enumerate(network.buses)}
    ends = np.array([(place[b.from_bus], place[b.to_bus]) for b in network.all_branches], np.intp).reshape(
        -1, 2
    )
    names = np.array([branch.part_of or branch.id for branch in network.all_branches], object)
    slacks = [place[bus.id] for bus in network.buses if bus.type == "slack"]
    plant, found = [place[bus] for bus in plant_buses], {}
    for line in (line for line in lines if line.name in cutting):
        one, other = ends[names != line.name].T
        graph = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(place), len(place)))
        island = connected_components(graph, directed=False)[1]
        lost = ~np.isin(island, island[slacks])
        lost[[place[bus] for bus in line.inner]] = False
        found[line.name] = IslandingOutage(
            branch=line.name, buses=int(lost.sum()), plant_cut_off=bool(lost[plant].any())
        )
    return found
