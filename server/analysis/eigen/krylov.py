"""Block Arnoldi on the shifted and inverted system, whose largest eigenvalues are those nearest the shift.

The operator is P(σ)⁻¹·P′, with eigenvalues 1/(σ − λ). Each application is one sparse solve with the nodal
admittance T(σ), which is several times smaller than P.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from server.analysis.model.system import System, sparse_lu
from shared_schema.arrays import Complexes, Floats

# With this many rows for each vector of the basis, and entries in each column, a sketch changes no length in
# the space by more than about a half.
_SKETCH_ROWS = 4
_SKETCH_ENTRIES = 3
# Cancellation to this share of a vector leaves an error that could show in a converged estimate.
_LITTLE_LEFT = 1e-4
_MOST_PASSES = 3


class Inverter:
    """The operator at one shift, on the states and the voltages that have a capacitance.

    Each voltage is weighted by the root of its capacitance, so that a vector's norm measures energy and the
    network's part of the operator is close to normal.
    """

    def __init__(self, system: System, shift: complex) -> None:
        self.shift, self._system = shift, system
        self._lag = 1 / (shift - system.terminals.poles[:, None])
        self._factors = sparse_lu(
            system.nodal_matrix(shift), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1
        )
        self._dynamic, self._weights, self._charge = system.stored_energy
        self._lagged_inputs = system.inputs.copy()
        self._lagged_inputs.data *= self._lag.repeat(np.diff(system.inputs.indptr))
        self.size = len(self._dynamic) + len(self._lag)

    def __call__(self, columns: Complexes) -> Complexes:
        """The image of each of `columns` (size, b)."""
        split, image = len(self._dynamic), np.empty(columns.shape, complex)
        driven = np.multiply(self._lag, columns[split:], out=image[split:])
        v = self._factors.solve(self._charge @ columns[:split] - self._system.outputs @ driven)
        image[:split] = self._weights * v[self._dynamic]
        driven += self._lagged_inputs @ v
        return image


@dataclass(frozen=True, eq=False)
class Ritz:
    """Estimates of eigenvalues, nearest to the shift first. `errors` are relative to `distances`."""

    values: Complexes
    distances: Floats
    errors: Floats


class Arnoldi:
    """A basis of a block Krylov space, which can be grown up to `capacity` vectors.

    It is the basis's image under a random sketch that is kept orthonormal (Balabanov and Grigori, "Randomized
    Gram-Schmidt process with application to GMRES", 2022). The sketch nearly keeps lengths and angles within
    the space, and the long vectors are then read once for each step instead of four times.
    """

    def __init__(self, operator: Inverter, block: int, capacity: int) -> None:
        self._operator, self._block, self._size = operator, block, 0
        capacity += 2 * block
        self.exhaustive = capacity >= operator.size
        if not self.exhaustive:
            self._sketch = _sketch(_SKETCH_ROWS * capacity, operator.size)
            self._basis = np.empty((capacity, operator.size), complex)
            self._sketched = np.empty((capacity, self._sketch.shape[0]), complex)
            self._projection = np.zeros((capacity, capacity), complex)
            self._append(0, _start(operator.size, block))

    def grow(self, size: int) -> Ritz:
        """The estimates from at least `size` vectors. A system no larger than the basis is solved whole."""
        if self.exhaustive:
            inverses = np.linalg.eigvals(self._operator(np.eye(self._operator.size, dtype=complex)))
            return self._ritz(inverses.astype(complex), np.zeros(len(inverses)))
        while self._size < size:
            self._step()
        size, block = self._size, self._block
        inverses, vectors = np.linalg.eig(self._projection[:size, :size])
        residuals = self._projection[size : size + block, size - block : size] @ vectors[-block:]
        return self._ritz(inverses.astype(complex), np.linalg.norm(residuals, axis=0))

    def _step(self) -> None:
        last = slice(self._size, self._size + self._block)
        columns = self._operator(self._basis[last].T)
        self._projection[: last.stop + self._block, last] = self._append(last.stop, columns)
        self._size = last.stop

    def _append(self, known: int, columns: Complexes) -> Complexes:
        """Adds what is new in `columns` (size, b) after `known` vectors, and gives their coordinates."""
        basis, sketched, new = self._basis[:known], self._sketched[:known], slice(known, known + self._block)
        coordinates, triangle = np.zeros((known, self._block), complex), np.eye(self._block)
        for _ in range(_MOST_PASSES):
            image = (self._sketch @ columns.view(float)).view(complex)
            along = (sketched @ image.conj()).conj()
            image -= sketched.T @ along
            # Gram-Schmidt needs a second go, but only on the short vectors.
            again = (sketched @ image.conj()).conj()
            along += again
            q, r = np.linalg.qr(image - sketched.T @ again)
            coordinates, triangle = coordinates + along @ triangle, r @ triangle
            r[np.diag_indices(self._block)] += r.diagonal() == 0
            self._basis[new] = np.linalg.inv(r).T @ (columns.T - along.T @ basis)
            self._sketched[new] = q.T
            # Where little was left, the long vectors are mostly rounding, and no longer match their sketch.
            if abs(r.diagonal()).min() > _LITTLE_LEFT * max(abs(along).max(initial=0), abs(r).max()):
                break
            columns = self._basis[new].T.copy()
        return np.vstack([coordinates, triangle])

    def _ritz(self, inverses: Complexes, residuals: Floats) -> Ritz:
        order = np.argsort(-abs(inverses))[: np.count_nonzero(inverses)]
        distances = 1 / abs(inverses[order])
        return Ritz(self._operator.shift - 1 / inverses[order], distances, residuals[order] * distances)


@lru_cache(maxsize=8)
def _sketch(rows: int, size: int) -> sparse.csr_array:
    """A sparse random sign matrix, or the identity where that would be no shorter."""
    if rows >= size:
        return sparse.eye_array(size, format="csr")
    random = np.random.default_rng(0)
    places = random.integers(rows, size=size * _SKETCH_ENTRIES), np.arange(size).repeat(_SKETCH_ENTRIES)
    signs = random.choice([-1.0, 1.0], size * _SKETCH_ENTRIES) / np.sqrt(_SKETCH_ENTRIES)
    return sparse.csr_array((signs, places), shape=(rows, size))


@lru_cache(maxsize=8)
def _start(size: int, block: int) -> Complexes:
    return np.random.default_rng(1).uniform(-1, 1, (size, 2 * block)).view(complex)
