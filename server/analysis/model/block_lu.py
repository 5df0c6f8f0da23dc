"""Sparse LU in 2×2 blocks, of one pattern at many values of s at once.

s is the last axis of every array, so a level of the elimination is a few array operations however many
frequencies there are. Rows are exchanged only within a front. A pivot is the admittance of a part of the
grid, which is singular only at that part's own eigenvalues.
"""

from dataclasses import dataclass

import numpy as np

from server.analysis.model.elimination import Elimination, Front
from shared_schema.arrays import Complexes, Indices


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


def gathered(blocks: Complexes, cells: Indices) -> Complexes:
    """A dense part (S, rows, columns) of the matrix that `blocks` (slots, 2, 2, S) holds."""
    return np.ascontiguousarray(blocks.reshape(-1, blocks.shape[-1]).take(cells, axis=0).transpose(2, 0, 1))


@dataclass(frozen=True, eq=False)
class DenseFactors:
    """A front's part of D⁻¹, L and U, each with s as its first axis."""

    inverse: Complexes
    lower: Complexes
    upper: Complexes

    def transposed(self) -> "DenseFactors":
        return DenseFactors(*(part.swapaxes(1, 2) for part in (self.inverse, self.upper, self.lower)))


@dataclass(frozen=True, eq=False)
class Factors:
    """(I + L)·D·(I + U). `blocks` has the levels' part, with D⁻¹ on the diagonal, and `dense` the rest."""

    plan: Elimination
    blocks: Complexes
    dense: tuple[DenseFactors, ...]

    def solve(self, right: Complexes, transposed: bool = False) -> Complexes:
        """The solution (N, 2, S) for a right-hand side of that shape."""
        blocks = self.blocks.swapaxes(1, 2) if transposed else self.blocks
        dense = [part.transposed() if transposed else part for part in self.dense]
        x = right.astype(complex)
        for level in self.plan.levels:
            below = blocks[level.upper if transposed else level.lower]
            level.forward.subtract(x, apply_blocks(below, x[level.pivot]))
            x[level.buses] = apply_blocks(blocks[level.buses], x[level.buses])
        for front, part in zip(self.plan.fronts, dense, strict=True):
            own = x[front.buses]
            x[front.boundary] -= _times(part.lower, own)
            x[front.buses] = _times(part.inverse, own)
        for front, part in zip(reversed(self.plan.fronts), reversed(dense), strict=True):
            x[front.buses] -= _times(part.upper, x[front.boundary])
        for level in reversed(self.plan.levels):
            above = blocks[level.lower if transposed else level.upper]
            level.backward.subtract(x, apply_blocks(above, x[level.neighbour]))
        return x


def _times(matrices: Complexes, vectors: Complexes) -> Complexes:
    """Matrices (S, 2A, 2B) times vectors (B, 2, S), shaped (A, 2, S)."""
    count = vectors.shape[-1]
    columns = np.ascontiguousarray(vectors.reshape(-1, count).T)[:, :, None]
    return np.asarray((matrices @ columns)[:, :, 0].T.reshape(-1, 2, count))


def factorise(plan: Elimination, blocks: Complexes) -> Factors:
    """Overwrites `blocks` (slots, 2, 2, S)."""
    blocks, dense = np.ascontiguousarray(blocks), []
    _eliminate_levels(plan, blocks, keep=True)
    for front in plan.fronts:
        own, below, above = _parts(front, blocks)
        inverse = _inverted(own)
        dense.append(DenseFactors(inverse, below @ inverse, inverse @ above))
        _update(front, blocks, dense[-1].lower @ above)
    return Factors(plan, blocks, tuple(dense))


def log_determinants(plan: Elimination, blocks: Complexes) -> Complexes:
    """The logarithm (S,) of the determinant, up to whole turns. Overwrites `blocks` (slots, 2, 2, S)."""
    blocks = np.ascontiguousarray(blocks)
    pivots = _eliminate_levels(plan, blocks, keep=False)
    sizes = abs(pivots)
    total = np.log(sizes).sum(axis=0) + 1j * np.angle((pivots / sizes).prod(axis=0))
    for front in plan.fronts:
        own, below, above = _parts(front, blocks)
        sign, size = np.linalg.slogdet(own)
        total += size + 1j * np.angle(sign)
        if len(front.boundary):
            _update(front, blocks, below @ _inverted(own) @ above)
    return np.asarray(total)


def _eliminate_levels(plan: Elimination, blocks: Complexes, keep: bool) -> Complexes:
    """Returns the determinants of the pivots. U is finished only if the factors are to be kept."""
    pivots = [np.ones((0, blocks.shape[-1]), complex)]
    signs = np.array([[1, -1], [-1, 1]])[:, :, None]
    for level in plan.levels:
        d = blocks[level.buses]
        pivots.append(d[:, 0, 0] * d[:, 1, 1] - d[:, 0, 1] * d[:, 1, 0])
        blocks[level.buses] = d[:, ::-1, ::-1].swapaxes(1, 2) * (signs * (1 / pivots[-1])[:, None, None])
        inverse = blocks[level.pivot]
        blocks[level.lower] = product(blocks[level.lower], inverse)
        level.fill.subtract(blocks, product(blocks[level.pair_lower], blocks[level.pair_upper]))
        if keep:
            blocks[level.upper] = product(inverse, blocks[level.upper])
    return np.concatenate(pivots)


def _parts(front: Front, blocks: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """A front's own block, and those below it and to its right."""
    size = 2 * len(front.buses)
    columns = gathered(blocks, front.cells[:, :size])
    return columns[:, :size], columns[:, size:], gathered(blocks, front.cells[:size, size:])


def _update(front: Front, blocks: Complexes, change: Complexes) -> None:
    size = 2 * len(front.buses)
    blocks.reshape(-1, blocks.shape[-1])[front.cells[size:, size:]] -= change.transpose(1, 2, 0)


def _inverted(matrices: Complexes) -> Complexes:
    """As with a level's pivot, one that is singular gives values that are not finite, at its own s alone."""
    try:
        return np.asarray(np.linalg.inv(matrices), complex)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverted(one[None]) for one in matrices])
