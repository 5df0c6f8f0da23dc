"""The order in which a nodal matrix's buses are eliminated, planned once for every value of s.

Most buses of a grid have few neighbours. Those of least degree that do not touch are eliminated together, as
one level. What is left is the meshed core, where fill makes the degrees high. Its buses are gathered into
dense fronts, which LAPACK eliminates (Duff and Reid, "The multifrontal solution of indefinite sparse
symmetric linear equations", 1983).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shared_schema.arrays import Complexes, Indices

Graph = dict[int, set[int]]
Slots = dict[tuple[int, int], int]

# Taking buses up to this much above the least degree makes fewer levels, for a little more fill.
_DEGREE_SLACK = 2
# A bus with more neighbours than this is cheaper to eliminate in a front than in a level.
_LEVEL_DEGREE = 9
# The cost of a front, in units of moving one block: to start it, and for each product of two blocks.
_FRONT_COST = 200.0
_PRODUCT_COST = 0.1


@dataclass(frozen=True, eq=False)
class Sum:
    """Subtracts rows from their targets, several of which may be the same."""

    targets: Indices
    adding: sparse.csr_array | None

    @classmethod
    def into(cls, targets: Indices) -> "Sum":
        distinct, places = np.unique(targets, return_inverse=True)
        if len(distinct) == len(targets):
            return cls(targets, None)
        return cls(distinct, sparse.csr_array((np.ones(len(targets)), (places, np.arange(len(targets))))))

    def subtract(self, array: Complexes, rows: Complexes) -> None:
        if self.adding is not None:
            flat = np.ascontiguousarray(rows).reshape(len(rows), -1).view(float)
            rows = (self.adding @ flat).view(complex).reshape(len(self.targets), *rows.shape[1:])
        array[self.targets] -= rows


@dataclass(frozen=True, eq=False)
class Level:
    """Edge j joins `pivot[j]` to `neighbour[j]`; its blocks are in the slots `lower[j]` and `upper[j]`."""

    buses: Indices
    pivot: Indices
    neighbour: Indices
    lower: Indices
    upper: Indices
    pair_lower: Indices
    pair_upper: Indices
    fill: Sum
    forward: Sum
    backward: Sum


@dataclass(frozen=True, eq=False)
class Front:
    """`buses` are eliminated together, which changes the blocks among their `boundary`.

    `cells` (2B, 2B) covers the B buses of both, in that order. It gives each element's place among the
    4·slots elements of the whole matrix.
    """

    buses: Indices
    boundary: Indices
    cells: Indices


@dataclass(frozen=True, eq=False)
class Elimination:
    """Block (i, j) is kept in slot `slots[i, j]`. Block (k, k) is in slot k. The levels go first."""

    size: int
    slots: Slots
    levels: tuple[Level, ...]
    fronts: tuple[Front, ...]

    @property
    def order(self) -> Indices:
        """The buses, as they are eliminated."""
        return np.concatenate([np.zeros(0, np.intp), *(step.buses for step in self.levels + self.fronts)])


def plan_elimination(size: int, edges: Iterable[tuple[int, int]]) -> Elimination:
    """The order of elimination for `size` buses, by minimum degree."""
    graph: Graph = {k: set() for k in range(size)}
    for i, j in edges:
        graph[i].add(j)
        graph[j].add(i)
    slots = {(k, k): k for k in range(size)}
    levels = []
    while buses := _independent(graph, _LEVEL_DEGREE):
        levels.append(_level(graph, buses, slots))
    return Elimination(size, slots, tuple(levels), tuple(_front(*group, slots) for group in _groups(graph)))


def _independent(graph: Graph, most_neighbours: int) -> list[int]:
    limit = min(min(map(len, graph.values()), default=0) + _DEGREE_SLACK, most_neighbours)
    chosen: list[int] = []
    blocked: set[int] = set()
    for _, bus in sorted((len(near), bus) for bus, near in graph.items() if len(near) <= limit):
        if bus not in blocked:
            chosen.append(bus)
            blocked |= graph[bus]
    return chosen


def _remove(graph: Graph, bus: int) -> list[int]:
    """Takes a bus out, joins its neighbours to each other, and returns them."""
    near = sorted(graph.pop(bus))
    for i in near:
        graph[i].update(near)
        graph[i] -= {i, bus}
    return near


def _level(graph: Graph, buses: list[int], slots: Slots) -> Level:
    def slot(i: int, j: int) -> int:
        return slots.setdefault((i, j), len(slots))

    edges, pairs = [], []
    for k in buses:
        own = [(k, i, slot(i, k), slot(k, i)) for i in _remove(graph, k)]
        edges += own
        pairs += [(lower, upper, slot(i, j)) for _, i, lower, _ in own for _, j, _, upper in own]
    pivot, neighbour, lower, upper = np.array(edges, np.intp).reshape(-1, 4).T.copy()
    pair_lower, pair_upper, fill = np.array(pairs, np.intp).reshape(-1, 3).T.copy()
    sums = (Sum.into(targets) for targets in (fill, neighbour, pivot))
    return Level(np.array(buses), pivot, neighbour, lower, upper, pair_lower, pair_upper, *sums)


def _groups(graph: Graph) -> list[tuple[list[int], list[int]]]:
    """Each front's buses and boundary. A front joins the next one that it changes, if that is cheaper."""
    boundaries: dict[int, list[int]] = {}
    while graph:
        boundaries |= {bus: _remove(graph, bus) for bus in _independent(graph, len(graph))}
    turn = {bus: place for place, bus in enumerate(boundaries)}
    members = {bus: [bus] for bus in boundaries}

    def cost(own: int, boundary: int) -> float:
        return _FRONT_COST + (own + boundary) ** 2 * (1 + _PRODUCT_COST * own)

    for bus, boundary in boundaries.items():
        if boundary:
            parent = min(boundary, key=turn.__getitem__)
            own, above, beyond = len(members[bus]), len(members[parent]), len(boundaries[parent])
            if cost(own + above, beyond) < cost(own, len(boundary)) + cost(above, beyond):
                members[parent] += members.pop(bus)
    return [(own, boundaries[bus]) for bus, own in members.items()]


def _front(buses: list[int], boundary: list[int], slots: Slots) -> Front:
    every = buses + boundary
    places = np.array([[slots.setdefault((i, j), len(slots)) for j in every] for i in every], np.intp)
    cells = (4 * places[:, None, :, None] + np.array([[0, 1], [2, 3]])[:, None]).reshape(2 * len(every), -1)
    return Front(np.array(buses, np.intp), np.array(boundary, np.intp), cells)
