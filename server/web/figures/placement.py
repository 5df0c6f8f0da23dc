"""Where to draw each bus, since a network carries no coordinates.

Distances on the page follow distances in branches: classical scaling gives a start, and stress
majorisation refines it (Gansner, Koren and North, "Graph Drawing by Stress Majorization", 2004).
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from shared_schema.arrays import Floats

Edges = tuple[tuple[int, int], ...]

# The picture stops changing visibly after about this many sweeps.
_SWEEPS = 60
# Islands are drawn this many branches further apart than the furthest connected buses.
_ISLAND_GAP = 2


def nearest_buses(count: int, edges: Edges, centres: list[int], most: int) -> list[int]:
    """The `most` buses that are fewest branches from any of `centres`, in their own order."""
    hops = dijkstra(_graph(count, edges), directed=False, unweighted=True, indices=centres, min_only=True)
    return sorted(np.argsort(hops, kind="stable")[:most].tolist())


@lru_cache(maxsize=16)
def place(count: int, edges: Edges) -> Floats:
    """Positions shaped (count, 2), with a branch about 1 long and the longer side along x."""
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    hops = dijkstra(_graph(count, edges), directed=False, unweighted=True)
    apart = np.isinf(hops)
    hops[apart] = hops[~apart].max() + _ISLAND_GAP
    positions = _majorise(hops, _classical_scaling(hops))
    positions -= positions.mean(axis=0)
    return np.asarray(positions @ np.linalg.svd(positions, full_matrices=False)[2].T)


def _graph(count: int, edges: Edges) -> csr_array:
    ends = np.array(edges, dtype=np.int32).reshape(-1, 2)
    return csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))


def _classical_scaling(hops: Floats) -> Floats:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    start = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    # Buses with the same neighbours start on the same spot, and would never part.
    return np.asarray(start + np.random.default_rng(0).normal(scale=0.1, size=start.shape))


def _majorise(hops: Floats, positions: Floats) -> Floats:
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = inverse**2
    # The Laplacian is singular, as a shift changes no distance; adding a constant pins the centre.
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(_SWEEPS):
        pull = inverse / np.maximum(cdist(positions, positions), 1e-9)
        positions = solver @ (pull.sum(axis=1)[:, None] * positions - pull @ positions)
    return positions
