"""The fewest outages that leave a plant radial to a series capacitor.

Then all of the plant's current to the bulk grid flows through the capacitor, which is when subsynchronous
resonance is worst. The outages must part the plant and one end of the capacitor from the other end and the
bulk grid. A minimum cut does that, but it may also part the plant from its own end, or the far end from the
grid. One of that cut's lines must then stay in service, so each is kept in turn, the smallest cuts first.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from server.screening.lines import Line
from shared_schema.network import Network
from shared_schema.probes.screening import RadialPath

# A capacitor that takes more outages than this is not listed. ERCOT's topology check looks as far.
MOST_OUTAGES = 14
# After this many cuts for one end of one capacitor, the search keeps two shortest paths in service instead.
_MOST_CUTS = 60
# The capacity of a line that must stay in service.
_KEPT = MOST_OUTAGES + 1


def radial_paths(
    network: Network, lines: Sequence[Line], plant_bus: str, tick: Callable[[], None]
) -> list[RadialPath]:
    """One for each series capacitor within reach, the fewest outages first. `tick` is called between cuts."""
    found = []
    capacitors = {branch.part_of or branch.id for branch in network.branches if branch.xc}
    for line in (line for line in lines if line.name in capacitors and len(line.outer) == 2):
        graph = _Graph(network, [other for other in lines if other is not line], plant_bus, tick)
        ways = [graph.fewest(*ends) for ends in (line.outer, line.outer[::-1])]
        if cuts := [cut for cut, _ in ways if cut is not None]:
            found.append(
                RadialPath(
                    capacitor=line.name, outages=min(cuts, key=len), fewest=all(sure for _, sure in ways)
                )
            )
    return sorted(found, key=lambda path: len(path.outages))


class _Graph:
    """Line k is an arc from node 2k to node 2k + 1, which its buses feed and are fed by. Buses come after."""

    def __init__(
        self, network: Network, lines: Sequence[Line], plant_bus: str, tick: Callable[[], None]
    ) -> None:
        self._lines, self._tick = lines, tick
        self._place = {bus.id: 2 * len(lines) + k for k, bus in enumerate(network.buses)}
        self._size = 2 * len(lines) + len(self._place) + 3
        self._plant, (self._bulk, self._start, self._end) = (
            self._place[plant_bus],
            range(self._size - 3, self._size),
        )
        arcs = [(2 * k, 2 * k + 1) for k in range(len(lines))]
        for k, line in enumerate(lines):
            arcs += [
                arc
                for bus in line.outer
                for arc in ((self._place[bus], 2 * k), (2 * k + 1, self._place[bus]))
            ]
        for bus in _bulk_buses(network, plant_bus):
            arcs += [(self._place[bus], self._bulk), (self._bulk, self._place[bus])]
        self._arcs = np.array(arcs, np.int32).reshape(-1, 2)

    def fewest(self, near_bus: str, far_bus: str) -> tuple[list[str] | None, bool]:
        """The outages with `near_bus` on the plant's side, and whether surely no fewer will do."""
        near, far = self._place[near_bus], self._place[far_bus]
        queue: list[tuple[int, tuple[int, ...], list[int]]] = []
        seen: set[tuple[int, ...]] = set()

        def consider(kept: tuple[int, ...]) -> None:
            if kept not in seen and (cut := self._cut(near, far, kept)) is not None:
                heapq.heappush(queue, (len(cut), kept, cut))
            seen.add(kept)

        consider(())
        while queue and len(seen) < _MOST_CUTS:
            _, kept, cut = heapq.heappop(queue)
            if not (parting := self._parting(cut, near, far)) and self._joined(cut, near, far):
                return self._names(cut), True
            for line in parting:
                consider(tuple(sorted((*kept, line))))
        if not queue:
            return None, True
        paths = (*self._path(self._plant, near), *self._path(self._bulk, far))
        if (last := self._cut(near, far, paths)) is None or not self._joined(last, near, far):
            return None, False
        return self._names(last), len(last) <= queue[0][0]

    def _names(self, cut: Sequence[int]) -> list[str]:
        return [self._lines[k].name for k in cut]

    def _cut(self, near: int, far: int, kept: Sequence[int]) -> list[int] | None:
        """The fewest lines, not `kept`, that part the plant and `near` from `far` and the bulk grid."""
        self._tick()
        terminals = [
            (self._start, self._plant),
            (self._start, near),
            (far, self._end),
            (self._bulk, self._end),
        ]
        arcs = np.vstack([self._arcs, np.array(terminals, np.int32)])
        capacity = np.full(len(arcs), _KEPT, np.int32)
        capacity[: len(self._lines)] = 1
        capacity[list(kept)] = _KEPT
        graph = sparse.csr_array((capacity, tuple(arcs.T)), shape=(self._size, self._size))
        flow = maximum_flow(graph, self._start, self._end)
        if flow.flow_value > MOST_OUTAGES:
            return None
        reached = np.zeros(self._size, bool)
        reached[breadth_first_order((graph - flow.flow) > 0, self._start, return_predecessors=False)] = True
        lines = reached[: 2 * len(self._lines)].reshape(-1, 2)
        return [int(k) for k in np.flatnonzero(lines[:, 0] & ~lines[:, 1])]

    def _without(self, cut: Sequence[int]) -> sparse.csr_array:
        arcs = self._arcs[~np.isin(self._arcs // 2, cut).any(axis=1)]
        return sparse.csr_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(self._size, self._size))

    def _joined(self, cut: Sequence[int], near: int, far: int) -> bool:
        part = connected_components(self._without(cut), directed=False)[1]
        return bool(part[self._plant] == part[near] and part[far] == part[self._bulk])

    def _parting(self, cut: Sequence[int], near: int, far: int) -> list[int]:
        """Lines of the cut of which one must stay in service: the fewest that enclose a stranded end."""
        part = connected_components(self._without(cut), directed=False)[1]
        stranded = [
            node
            for pair in ((self._plant, near), (far, self._bulk))
            if part[pair[0]] != part[pair[1]]
            for node in pair
        ]
        around = (
            [k for k in cut if any(part[self._place[bus]] == part[node] for bus in self._lines[k].outer)]
            for node in stranded
        )
        return min(around, key=len, default=[])

    def _path(self, start: int, end: int) -> Iterator[int]:
        """The lines of a shortest path."""
        before = breadth_first_order(self._without([]), start)[1]
        while (end := int(before[end])) >= 0:
            if end < 2 * len(self._lines):
                yield end // 2


def _bulk_buses(network: Network, plant_bus: str) -> set[str]:
    """Those of the slacks and sources. If the plant's is the only one, that of the largest other unit."""
    buses = {bus.id for bus in network.buses if bus.type == "slack"} | {
        source.bus for source in network.sources
    }
    others = [unit for unit in network.apparatus if unit.bus is not None and unit.bus != plant_bus]
    if buses <= {plant_bus} and others:
        return set(max(others, key=lambda unit: unit.p_mw).buses)
    return buses - {plant_bus}
