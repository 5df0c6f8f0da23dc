"""Modes too close to tell apart, whose separate residues mean nothing."""

import numpy as np

from server.grid.equations_terminal import Complex, Index, Real
from server.grid.topology import connected_groups

# Rounding alone parts a repeated eigenvalue by up to this share of its size.
_REPEATED = 1e-8


def overlapping(values: Complex, radii: Real) -> list[Index]:
    """The sets of values that are joined by a chain of overlapping discs, singletons included."""
    return _chains(values, radii, np.add)


def clusters(eigenvalues: Complex, uncertainty: Real) -> list[Index]:
    """The sets of two or more modes, each of which lies within a neighbour's uncertainty, and it in its own.

    Asking it of both keeps one vague mode from swallowing the sharp ones around it.
    """
    radii = np.maximum(uncertainty, _REPEATED * np.maximum(abs(eigenvalues), 1))
    return [group for group in _chains(eigenvalues, radii, np.minimum) if len(group) > 1]


def _chains(values: Complex, radii: Real, reach: np.ufunc) -> list[Index]:
    links: list[tuple[int, int]] = []
    for k in range(1, len(values)):
        near = abs(values[:k] - values[k]) <= reach(radii[:k], radii[k])
        links += [(k, other) for other in np.flatnonzero(near).tolist()]
    return [np.array(group) for group in connected_groups(range(len(values)), links)]
