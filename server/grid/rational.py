"""Rational 2×2 admittances in pole-residue form: one alone, and many side by side.

    Y(s) = Σ_j outputs[j]·inputs[j]ᵀ / (s − poles[j]) + d + s·e

Each pole is one state, ẋ_j = poles[j]·x_j + inputs[j]ᵀ·v, so every residue has rank one. Both poles of a
conjugate pair are listed, and a real pole has real vectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shared_schema.arrays import Complexes, Floats, Indices


@dataclass(frozen=True, eq=False)
class RationalAdmittance:
    """`poles` (m,), `outputs` and `inputs` (m, 2), `d` and `e` (2, 2)."""

    poles: Complexes
    outputs: Complexes
    inputs: Complexes
    d: Floats
    e: Floats

    @classmethod
    def from_state_space(
        cls, a: Floats, b: Floats, c: Floats, d: Floats, e: Floats | None = None
    ) -> "RationalAdmittance":
        """From Y(s) = c (sI − a)⁻¹ b + d + s·e, where `a` can be diagonalised."""
        poles, vectors = np.linalg.eig(a)
        outputs, inputs = (c @ vectors).T.astype(complex), np.linalg.solve(vectors, b).astype(complex)
        return cls(poles.astype(complex), outputs, inputs, d, np.zeros((2, 2)) if e is None else e)

    def __call__(self, s: ArrayLike) -> Complexes:
        """Y at each of `s` (F,), shaped (F, 2, 2)."""
        at = np.asarray(s, complex)[:, None]
        residues = (self.outputs[:, :, None] * self.inputs[:, None, :]).reshape(-1, 4)
        values = (1 / (at - self.poles)) @ residues + self.d.ravel() + at * self.e.ravel()
        return np.asarray(values.reshape(-1, 2, 2), complex)


@dataclass(frozen=True, eq=False)
class RationalAdmittances:
    """P admittances with n poles in all. `owner` (n,) says whose each pole is; `d` and `e` are (P, 2, 2)."""

    owner: Indices
    poles: Complexes
    outputs: Complexes
    inputs: Complexes
    d: Floats
    e: Floats

    def __len__(self) -> int:
        return len(self.d)

    def extended(self, more: Sequence[RationalAdmittance]) -> "RationalAdmittances":
        """These, followed by `more`, with each state scaled to be driven as strongly as it is seen."""
        owners = [np.full(len(t.poles), len(self) + k) for k, t in enumerate(more)]
        outputs = np.concatenate([self.outputs, *(t.outputs for t in more)])
        inputs = np.concatenate([self.inputs, *(t.inputs for t in more)])
        seen, driven = np.linalg.norm(outputs, axis=1), np.linalg.norm(inputs, axis=1)
        # A state with no residue is no part of the admittance, and so no eigenvalue of the grid.
        kept = seen * driven > 0
        balance = np.sqrt(driven[kept] / seen[kept])[:, None]
        return RationalAdmittances(
            np.concatenate([self.owner, *owners])[kept],
            np.concatenate([self.poles, *(t.poles for t in more)])[kept],
            outputs[kept] * balance,
            inputs[kept] / balance,
            np.concatenate([self.d, *(t.d[None] for t in more)]),
            np.concatenate([self.e, *(t.e[None] for t in more)]),
        )

    def _spread(self, rows: Complexes) -> sparse.csr_array:
        """(P·w, n), whose column j holds `rows[j]` (w,) in the w places of its owner."""
        count, width = rows.shape
        places = (width * self.owner[:, None] + np.arange(width)).ravel()
        columns = sparse.csc_array(
            (rows.ravel(), places, width * np.arange(count + 1)), shape=(width * len(self), count)
        )
        return columns.tocsr()

    @cached_property
    def output_rows(self) -> sparse.csr_array:
        """(2P, n): takes the states to their part of the terminals' currents."""
        return self._spread(self.outputs)

    @cached_property
    def input_rows(self) -> sparse.csr_array:
        """(2P, n): its transpose takes the terminals' voltages to what drives the states."""
        return self._spread(self.inputs)

    @cached_property
    def residues(self) -> sparse.csr_array:
        """(4P, n): takes the values 1/(s − poles) to the elements of every admittance."""
        return self._spread((self.outputs[:, :, None] * self.inputs[:, None, :]).reshape(-1, 4))

    def __call__(self, s: Complexes) -> Complexes:
        """Every admittance at each of `s` (S,), shaped (P, 2, 2, S)."""
        proper = (self.residues @ (1 / (s - self.poles[:, None]))).reshape(len(self), 2, 2, len(s))
        return np.asarray(proper + self.d[..., None] + self.e[..., None] * s)


def block_diagonal(blocks: Floats) -> sparse.csr_array:
    """(2P, 2P) from blocks (P, 2, 2)."""
    count = len(blocks)
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(2 * count,) * 2).tocsr()


def as_rotation(values: Complexes) -> Floats:
    """The real blocks (..., 2, 2) that act on (d, q) as `values` act on d + jq."""
    return np.stack([np.stack([values.real, -values.imag], -1), np.stack([values.imag, values.real], -1)], -2)
