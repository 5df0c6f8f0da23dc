"""Block Arnoldi on the shifted and inverted system, whose largest eigenvalues are those nearest the shift.

The operator is P(σ)⁻¹·P′, with eigenvalues 1/(σ − λ). Each application is one sparse solve with the nodal
admittance T(σ), which is several times smaller than P.
"""

from dataclasses import dataclass

import numpy as np

from server.analysis.system import System, sparse_lu
from server.grid.equations_terminal import Complex, Real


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
        self.size = len(self._dynamic) + len(self._lag)

    def __call__(self, rows: Complex) -> Complex:
        """The image of each row of `rows` (b, size)."""
        columns, split = np.ascontiguousarray(rows.T), len(self._dynamic)
        driven = self._lag * columns[split:]
        v = self._factors.solve(self._charge @ columns[:split] - self._system.outputs @ driven)
        columns[:split] = self._weights * v[self._dynamic]
        columns[split:] = self._lag * (self._system.inputs @ v) + driven
        return columns.T


@dataclass(frozen=True, eq=False)
class Ritz:
    """Estimates of eigenvalues, nearest to the shift first. `errors` are relative to `distances`."""

    values: Complex
    distances: Real
    errors: Real


class Arnoldi:
    """An orthonormal basis of a block Krylov space, which can be grown up to `capacity` vectors."""

    def __init__(self, operator: Inverter, block: int, capacity: int) -> None:
        self._operator, self._block, self._size = operator, block, 0
        self._basis = np.empty((capacity + 2 * block, operator.size), complex)
        self._projection = np.zeros((len(self._basis), len(self._basis)), complex)
        self.exhaustive = len(self._basis) >= operator.size
        if not self.exhaustive:
            start = np.random.default_rng(0).uniform(-1, 1, (block, 2 * operator.size)).view(complex)
            self._basis[:block] = _orthonormal(start)[0]

    def grow(self, size: int) -> Ritz:
        """The estimates from at least `size` vectors. A system no larger than the basis is solved whole."""
        if self.exhaustive:
            inverses = np.linalg.eigvals(self._operator(np.eye(self._operator.size, dtype=complex)))
            return self._ritz(inverses, np.zeros(len(inverses)))
        while self._size < size:
            self._step()
        size, block = self._size, self._block
        inverses, vectors = np.linalg.eig(self._projection[:size, :size])
        residuals = self._projection[size : size + block, size - block : size] @ vectors[-block:]
        return self._ritz(inverses, np.linalg.norm(residuals, axis=0))

    def _step(self) -> None:
        last = slice(self._size, self._size + self._block)
        known, new = self._basis[: last.stop], slice(last.stop, last.stop + self._block)
        rows = np.ascontiguousarray(self._operator(self._basis[last]))
        # Gram-Schmidt twice over, normalising in between, stays orthogonal even where the block loses rank.
        first = (rows.conj() @ known.T).conj()
        rows, outer = _orthonormal(rows - first @ known)
        second = (rows.conj() @ known.T).conj()
        self._basis[new], inner = _orthonormal(rows - second @ known)
        self._projection[: last.stop, last] = first.T + second.T @ outer
        self._projection[new, last] = inner @ outer
        self._size = last.stop

    def _ritz(self, inverses: Complex, residuals: Real) -> Ritz:
        order = np.argsort(-abs(inverses))[: np.count_nonzero(inverses)]
        distances = 1 / abs(inverses[order])
        return Ritz(self._operator.shift - 1 / inverses[order], distances, residuals[order] * distances)


def _orthonormal(rows: Complex) -> tuple[Complex, Complex]:
    """Orthonormal rows Q and a triangle R, with rowsᵀ = Qᵀ·R."""
    q, r = np.linalg.qr(rows.T)
    return q.T, r
