"""Sparse LU in 2×2 blocks, of one pattern at many values of s at once.

A nodal admittance keeps its pattern as s changes, so the elimination is planned once. Buses of least degree
that do not touch are eliminated together, as one level, and s is the last axis of every array: a level is
a few array operations however many frequencies there are. Rows are not exchanged. A pivot is the admittance
of a part of the grid, which is singular only at that part's own eigenvalues.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Complexes, Indices

# Taking buses up to this much above the least degree makes fewer levels, for a little more fill.
_DEGREE_SLACK = 2


@dataclass(frozen=True, eq=False)
class Sum:
    """Subtracts rows from their targets, several of which may be the same."""

    order: Indices
    starts: Indices
    targets: Indices

    @classmethod
    def into(cls, targets: Indices) -> "Sum":
        order = np.argsort(targets, kind="stable")
        distinct, starts = np.unique(targets[order], return_index=True)
        return cls(order, starts, distinct)

    def subtract(self, array: Complexes, rows: Complexes) -> None:
        if len(rows):
            array[self.targets] -= np.add.reduceat(rows[self.order], self.starts, axis=0)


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
class Elimination:
    """Block (i, j) is kept in slot `slots[i, j]`. Block (k, k) is in slot k."""

    size: int
    slots: dict[tuple[int, int], int]
    levels: tuple[Level, ...]


def plan_elimination(size: int, edges: Iterable[tuple[int, int]]) -> Elimination:
    """The order of elimination for `size` buses, by minimum degree."""
    graph: dict[int, set[int]] = {k: set() for k in range(size)}
    for i, j in edges:
        graph[i].add(j)
        graph[j].add(i)
    slots = {(k, k): k for k in range(size)}
    levels = []
    while graph:
        levels.append(_eliminate(graph, _independent(graph), slots))
    return Elimination(size, slots, tuple(levels))


def _independent(graph: dict[int, set[int]]) -> list[int]:
    limit = min(map(len, graph.values())) + _DEGREE_SLACK
    chosen: list[int] = []
    blocked: set[int] = set()
    for _, bus in sorted((len(near), bus) for bus, near in graph.items() if len(near) <= limit):
        if bus not in blocked:
            chosen.append(bus)
            blocked |= graph[bus]
    return chosen


def _eliminate(graph: dict[int, set[int]], buses: list[int], slots: dict[tuple[int, int], int]) -> Level:
    def slot(i: int, j: int) -> int:
        return slots.setdefault((i, j), len(slots))

    edges, pairs = [], []
    for k in buses:
        near = sorted(graph.pop(k))
        edges += [(k, i, slot(i, k), slot(k, i)) for i in near]
        pairs += [(slot(i, k), slot(k, j), slot(i, j)) for i in near for j in near]
        for i in near:
            graph[i].update(near)
            graph[i] -= {i, k}
    pivot, neighbour, lower, upper = np.array(edges, np.intp).reshape(-1, 4).T
    pair_lower, pair_upper, fill = np.array(pairs, np.intp).reshape(-1, 3).T
    sums = (Sum.into(targets) for targets in (fill, neighbour, pivot))
    return Level(np.array(buses), pivot, neighbour, lower, upper, pair_lower, pair_upper, *sums)


def product(left: Complexes, right: Complexes) -> Complexes:
    """Blocks (B, 2, 2, S) times blocks of the same shape."""
    result = left[:, :, :1] * right[:, None, 0]
    result += left[:, :, 1:] * right[:, None, 1]
    return result


def apply_blocks(blocks: Complexes, vectors: Complexes) -> Complexes:
    """Blocks (B, W, W, S) times vectors (B, W, S)."""
    result = blocks[:, :, 0] * vectors[:, :1]
    for column in range(1, vectors.shape[1]):
        result += blocks[:, :, column] * vectors[:, column, None]
    return result


@dataclass(frozen=True, eq=False)
class Factors:
    """(I + L)·D·(I + U), with D⁻¹ in the diagonal slots. `pivots` (N, S) are the determinants of D."""

    plan: Elimination
    blocks: Complexes
    pivots: Complexes

    def solve(self, right: Complexes, transposed: bool = False) -> Complexes:
        """The solution (N, 2, S) for a right-hand side of that shape."""
        blocks = self.blocks.swapaxes(1, 2) if transposed else self.blocks
        x = right.astype(complex)
        for level in self.plan.levels:
            below = blocks[level.upper if transposed else level.lower]
            level.forward.subtract(x, apply_blocks(below, x[level.pivot]))
        x = apply_blocks(blocks[: self.plan.size], x)
        for level in reversed(self.plan.levels):
            above = blocks[level.lower if transposed else level.upper]
            level.backward.subtract(x, apply_blocks(above, x[level.neighbour]))
        return x


def factorise(plan: Elimination, blocks: Complexes) -> Factors:
    """Overwrites `blocks` (slots, 2, 2, S)."""
    pivots = np.empty((plan.size, blocks.shape[-1]), complex)
    signs = np.array([[1, -1], [-1, 1]])[:, :, None]
    for level in plan.levels:
        d = blocks[level.buses]
        pivots[level.buses] = determinant = d[:, 0, 0] * d[:, 1, 1] - d[:, 0, 1] * d[:, 1, 0]
        blocks[level.buses] = d[:, ::-1, ::-1].swapaxes(1, 2) * (signs * (1 / determinant)[:, None, None])
        inverse = blocks[level.pivot]
        blocks[level.lower] = product(blocks[level.lower], inverse)
        level.fill.subtract(blocks, product(blocks[level.pair_lower], blocks[level.pair_upper]))
        blocks[level.upper] = product(inverse, blocks[level.upper])
    return Factors(plan, blocks, pivots)
