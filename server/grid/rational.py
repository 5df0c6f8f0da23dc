"""Rational N×N admittances in pole-residue form: one alone, and many side by side.

    Y(s) = Σ_j outputs[j]·inputs[j]ᵀ / (s − poles[j]) + d + s·e

Each pole is one state, ẋ_j = poles[j]·x_j + inputs[j]ᵀ·v, so every residue has rank one. Both poles of a
conjugate pair are listed, and a real pole has real vectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from shared_schema.arrays import Complexes, Floats, Indices

Number = TypeVar("Number", bound=np.generic)


@dataclass(frozen=True, eq=False)
class RationalAdmittance:
    """`poles` (m,), `outputs` and `inputs` (m, N), `d` and `e` (N, N)."""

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
        return cls(poles.astype(complex), outputs, inputs, d, np.zeros(np.shape(d)) if e is None else e)

    @property
    def width(self) -> int:
        """N, the number of channels."""
        return len(self.d)

    def padded(self, width: int) -> "RationalAdmittance":
        """The same admittance, followed by channels that carry no current."""
        if width == self.width:
            return self
        vectors = (padded(v, width, 1) for v in (self.outputs, self.inputs))
        outputs, inputs, d, e = *vectors, padded(self.d, width, 0, 1), padded(self.e, width, 0, 1)
        return RationalAdmittance(self.poles, outputs, inputs, d, e)

    def __call__(self, s: ArrayLike) -> Complexes:
        """Y at each of `s` (F,), shaped (F, N, N)."""
        at = np.asarray(s, complex)[:, None]
        residues = (self.outputs[:, :, None] * self.inputs[:, None, :]).reshape(-1, self.width**2)
        values = (1 / (at - self.poles)) @ residues + self.d.ravel() + at * self.e.ravel()
        return np.asarray(values.reshape(-1, self.width, self.width), complex)


@dataclass(frozen=True, eq=False)
class RationalAdmittances:
    """P admittances with n poles in all, each padded with zeros to the same width W.

    `owner` (n,) says whose each pole is. `outputs` and `inputs` are (n, W), and `d` and `e` are (P, W, W).
    """

    owner: Indices
    poles: Complexes
    outputs: Complexes
    inputs: Complexes
    d: Floats
    e: Floats

    def __len__(self) -> int:
        return len(self.d)

    @property
    def width(self) -> int:
        return int(self.d.shape[1])

    def extended(self, more: Sequence[RationalAdmittance]) -> "RationalAdmittances":
        """These, followed by `more`, with each state scaled to be driven as strongly as it is seen."""
        width = max([self.width, *(t.width for t in more)])
        more = [t.padded(width) for t in more]
        owners = [np.full(len(t.poles), len(self) + k) for k, t in enumerate(more)]
        outputs = np.concatenate([padded(self.outputs, width, 1), *(t.outputs for t in more)])
        inputs = np.concatenate([padded(self.inputs, width, 1), *(t.inputs for t in more)])
        seen, driven = np.linalg.norm(outputs, axis=1), np.linalg.norm(inputs, axis=1)
        # A state with no residue is no part of the admittance, and so no eigenvalue of the grid.
        kept = seen * driven > 0
        balance = np.sqrt(driven[kept] / seen[kept])[:, None]
        return RationalAdmittances(
            np.concatenate([self.owner, *owners])[kept],
            np.concatenate([self.poles, *(t.poles for t in more)])[kept],
            outputs[kept] * balance,
            inputs[kept] / balance,
            np.concatenate([padded(self.d, width, 1, 2), *(t.d[None] for t in more)]),
            np.concatenate([padded(self.e, width, 1, 2), *(t.e[None] for t in more)]),
        )

    def some(self, places: Indices) -> "RationalAdmittances":
        """Those at `places`, which must rise."""
        if len(places) == len(self):
            return self
        own = np.isin(self.owner, places)
        states = (
            np.searchsorted(places, self.owner[own]),
            self.poles[own],
            self.outputs[own],
            self.inputs[own],
        )
        return RationalAdmittances(*states, self.d[places], self.e[places])

    def _spread(self, rows: Complexes) -> sparse.csr_array:
        """(P·w, n), whose column j holds `rows[j]` (w,) in the w places of its owner."""
        count, width = rows.shape
        places = (width * self.owner[:, None] + np.arange(width)).ravel()
        columns = sparse.csc_array(
            (rows.ravel(), places, width * np.arange(count + 1)), shape=(width * len(self), count)
        )
        spread = columns.tocsr()
        spread.eliminate_zeros()
        return spread

    @cached_property
    def output_rows(self) -> sparse.csr_array:
        """(W·P, n): takes the states to their part of the terminals' currents."""
        return self._spread(self.outputs)

    @cached_property
    def input_rows(self) -> sparse.csr_array:
        """(W·P, n): its transpose takes the terminals' voltages to what drives the states."""
        return self._spread(self.inputs)

    @cached_property
    def direct(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """`d` and `e` as block-diagonal matrices (W·P, W·P)."""
        return _block_diagonal(self.d), _block_diagonal(self.e)

    @cached_property
    def residues(self) -> sparse.csr_array:
        """(W²·P, n): takes the values 1/(s − poles) to the elements of every admittance."""
        return self._spread((self.outputs[:, :, None] * self.inputs[:, None, :]).reshape(-1, self.width**2))

    def __call__(self, s: Complexes) -> Complexes:
        """Every admittance at each of `s` (S,), shaped (P, W, W, S)."""
        proper = (self.residues @ (1 / (s - self.poles[:, None]))).reshape(*self.d.shape, len(s))
        return np.asarray(proper + self.d[..., None] + self.e[..., None] * s)


def padded(array: NDArray[Number], width: int, *axes: int) -> NDArray[Number]:
    """`array` with zeros added to make each of the `axes` as long as `width`."""
    more = [(0, width - size if axis in axes else 0) for axis, size in enumerate(array.shape)]
    return np.pad(array, more) if any(after for _, after in more) else array


def _block_diagonal(blocks: Floats) -> sparse.csr_array:
    """(W·P, W·P) from blocks (P, W, W)."""
    (block, row, column), width = np.nonzero(blocks), blocks.shape[1]
    places = width * block + row, width * block + column
    return sparse.csr_array((blocks[block, row, column], places), shape=(width * len(blocks),) * 2)


def as_rotation(values: Complexes) -> Floats:
    """The real blocks (..., 2, 2) that act on (d, q) as `values` act on d + jq."""
    return np.stack([np.stack([values.real, -values.imag], -1), np.stack([values.imag, values.real], -1)], -2)
