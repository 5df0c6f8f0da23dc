"""Modes too close to tell apart, whose separate residues mean nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from server.grid.topology import connected_groups
from shared_schema.arrays import Complexes, Floats, Indices

# Rounding alone parts a repeated eigenvalue by up to this share of its size.
_REPEATED = 1e-8
# Values are compared with the others this many at a time, which bounds the memory.
_ROWS = 128


def overlapping(values: Complexes, radii: Floats) -> list[Indices]:
    """The sets of values that are joined by a chain of overlapping discs, singletons included."""
    return _chains(values, radii, np.add)


def clusters(eigenvalues: Complexes, uncertainty: Floats) -> list[Indices]:
    """The sets of two or more modes, each of which lies within a neighbour's uncertainty, and it in its own.

    Asking it of both keeps one vague mode from swallowing the sharp ones around it.
    """
    radii = np.maximum(uncertainty, _REPEATED * np.maximum(abs(eigenvalues), 1))
    return [group for group in _chains(eigenvalues, radii, np.minimum) if len(group) > 1]


def in_batches(groups: Sequence[Indices], size: int) -> Iterator[list[Indices]]:
    """Whole groups, with up to `size` members in each batch unless one group alone has more."""
    batch: list[Indices] = []
    for group in groups:
        if batch and sum(map(len, batch)) + len(group) > size:
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _chains(values: Complexes, radii: Floats, reach: np.ufunc) -> list[Indices]:
    links: list[tuple[int, int]] = []
    for start in range(0, len(values), _ROWS):
        own, upto = slice(start, start + _ROWS), slice(start + _ROWS)
        rows, others = np.nonzero(
            abs(values[upto] - values[own, None]) <= reach(radii[upto], radii[own, None])
        )
        earlier = others < start + rows
        links += zip((start + rows[earlier]).tolist(), others[earlier].tolist(), strict=True)
    return [np.array(group) for group in connected_groups(range(len(values)), links)]
