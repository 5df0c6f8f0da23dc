"""A real N×N rational function in modal form, whose every residue has rank one.

    H(s) = Σ_k c_k b_kᵀ / (s − p_k) + D + s·E = Φ(s)·B + D + s·E,    Φ(s) = C (sI − A)⁻¹

Inside this package frequency is the last axis, so a spectrum is shaped (N, N, F).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared_schema.arrays import Complexes, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Basis:
    """The pair (A, C), and how many polynomial terms go with it. Given these, H is linear in the rest.

    `poles` (m,) holds one of each conjugate pair, `directions` (m, N) their output vectors c_k.
    `terms` is 0 for a strictly proper function, 1 with D, and 2 with D + s·E.
    """

    poles: Complexes
    directions: Complexes
    terms: int

    @classmethod
    def diagonalise(cls, a: Floats, c: Floats, terms: int) -> "Basis":
        """The modal form of a real pair, A (n, n) and C (N, n)."""
        poles, vectors = np.linalg.eig(a)
        return cls.from_modes(poles.astype(complex), (c @ vectors).T.astype(complex), terms)

    @classmethod
    def from_modes(cls, poles: Complexes, directions: Complexes, terms: int) -> "Basis":
        """Drops the lower half-plane's conjugates, sorts by size and normalises the directions."""
        size = np.linalg.norm(directions, axis=1)
        kept = np.flatnonzero((poles.imag >= 0) & (size > 0) & np.isfinite(poles))
        kept = kept[np.argsort(abs(poles[kept]), kind="stable")]
        return cls(poles[kept], directions[kept] / size[kept, None], terms)

    @classmethod
    def empty(cls, width: int, terms: int = 0) -> "Basis":
        """A basis with no poles."""
        return cls(np.zeros(0, complex), np.zeros((0, width), complex), terms)

    @property
    def width(self) -> int:
        """The number of channels, N."""
        return int(self.directions.shape[1])

    @cached_property
    def paired(self) -> Mask:
        """Which poles stand for a conjugate pair, and so for two states."""
        return self.poles.imag > 0

    @cached_property
    def first(self) -> Indices:
        """Each pole's first state."""
        widths = 1 + self.paired.astype(np.intp)
        return np.cumsum(widths) - widths

    @cached_property
    def order(self) -> int:
        """The number of states, n."""
        return len(self.poles) + int(self.paired.sum())

    @property
    def size(self) -> int:
        """The number of linear coefficients in each column of H."""
        return self.order + self.width * self.terms

    def states(self, pole: int) -> Indices:
        """The one or two states of a pole."""
        return np.asarray(self.first[pole] + np.arange(1 + int(self.paired[pole])))

    def without(self, poles: int | Indices) -> "Basis":
        """The same basis less some poles."""
        return Basis(np.delete(self.poles, poles), np.delete(self.directions, poles, axis=0), self.terms)

    def including(self, pole: complex | Complexes, direction: Complexes) -> "Basis":
        """The same basis with more poles or pairs."""
        return Basis.from_modes(
            np.append(self.poles, pole), np.vstack([self.directions, direction]), self.terms
        )

    def stable_but_for(self, allowed: Complexes) -> "Basis":
        """With every unstable pole reflected in the axis, but for those nearest the `allowed` ones."""
        unstable = np.flatnonzero(self.poles.real > 0)
        if len(allowed):
            distances = (abs(self.poles[unstable, None] - allowed) / abs(allowed)).min(axis=1)
            unstable = unstable[np.argsort(distances)]
            states = np.cumsum(1 + self.paired[unstable])
            unstable = unstable[states > len(allowed) + (allowed.imag > 0).sum()]
        if not len(unstable):
            return self
        moved = self.poles.copy()
        moved[unstable] = -moved[unstable].conj()
        return Basis(moved, self.directions, self.terms)

    def matrices(self) -> tuple[Floats, Floats]:
        """Real block-diagonal A (n, n), and C (N, n)."""
        a, c = np.zeros((self.order, self.order)), np.zeros((self.width, self.order))
        one, pairs = self.first[self.paired], self.poles[self.paired]
        a[self.first, self.first] = self.poles.real
        a[one + 1, one + 1], a[one + 1, one], a[one, one + 1] = pairs.real, pairs.imag, -pairs.imag
        c[:, self.first] = self.directions.real.T
        c[:, one + 1] = -self.directions[self.paired].imag.T
        return a, c

    def functions(self, s: Complexes, derivative: bool = False) -> Complexes:
        """The columns of [Φ(s), I, s·I], or of their derivative in s, shaped (size, N, F)."""
        upper = 1 / (s - self.poles[:, None])
        lower = 1 / (s - self.poles[self.paired, None].conj())
        if derivative:
            upper, lower = -upper * upper, -lower * lower
        out = np.zeros((self.size, self.width, len(s)), complex)
        plus = self.directions[:, :, None] * upper[:, None]
        minus = self.directions[self.paired, :, None].conj() * lower[:, None]
        out[self.first] = plus
        one, plus = self.first[self.paired], plus[self.paired]
        out[one], out[one + 1] = 0.5 * (plus + minus), 0.5j * (plus - minus)
        channels = np.arange(self.width)
        for term, value in enumerate((0, 1) if derivative else (1, s)):
            if term < self.terms:
                out[self.order + self.width * term + channels, channels] = value
        return out


def combine(functions: Complexes, coefficients: Floats) -> Complexes:
    """H (N, N, F) from basis functions (size, N, F) and the rows of [B; D; E], (size, N)."""
    _, width, count = functions.shape
    columns = coefficients.T @ functions.reshape(len(functions), width * count).view(float)
    return np.asarray(columns.view(complex).reshape(width, width, count).transpose(1, 0, 2))


@dataclass(frozen=True, eq=False)
class Modal:
    """A basis with its coefficients, the rows of [B; D; E], shaped (size, N)."""

    basis: Basis
    coefficients: Floats

    def __call__(self, s: Complexes, derivative: bool = False) -> Complexes:
        """H(s), or dH/ds, shaped (N, N, F)."""
        return combine(self.basis.functions(s, derivative), self.coefficients)

    def polynomial(self) -> tuple[Floats, Floats]:
        """D and E, each (N, N)."""
        width = self.basis.width
        rows = np.zeros((2 * width, width))
        rows[: width * self.basis.terms] = self.coefficients[self.basis.order :]
        return rows[:width], rows[width:]

    def with_all_terms(self) -> "Modal":
        """The same function, with D and E among its coefficients even where they are zero."""
        rows = np.vstack([self.coefficients[: self.basis.order], *self.polynomial()])
        return Modal(Basis(self.basis.poles, self.basis.directions, 2), rows)

    def residue_sizes(self) -> Floats:
        """The norm (m,) of each pole's residue."""
        owner = np.repeat(np.arange(len(self.basis.poles)), 1 + self.basis.paired)
        squares = np.bincount(
            owner, (self.coefficients[: len(owner)] ** 2).sum(axis=1), len(self.basis.poles)
        )
        return np.asarray(np.sqrt(squares) / (1 + self.basis.paired))

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """A, B, C, D and E, with each mode's input and output vectors of equal length."""
        (a, c), b = self.basis.matrices(), self.coefficients[: self.basis.order]
        owner = np.repeat(np.arange(len(self.basis.poles)), 1 + self.basis.paired)
        scale = (np.bincount(owner, (b**2).sum(axis=1))[owner] + 1e-300) ** 0.25
        return a, b / scale[:, None], c * scale, *self.polynomial()


def norms(values: Complexes | Floats) -> Floats:
    """The Frobenius norm (F,) of a spectrum (N, N, F)."""
    return np.asarray(np.sqrt((values.real**2 + values.imag**2).sum(axis=(0, 1))))


def sizes(values: Complexes) -> Floats:
    """‖H‖ (F,), kept clear of zero so that it can divide."""
    size = norms(values)
    return np.maximum(size, 1e-9 * size.max()) if size.any() else np.ones_like(size)


def product(left: Complexes, right: Complexes) -> Complexes:
    """The matrix product, frequency by frequency, of spectra shaped (..., N, N, F)."""
    total = left[..., :, :1, :] * right[..., :1, :, :]
    for k in range(1, left.shape[-2]):
        total += left[..., :, k : k + 1, :] * right[..., k : k + 1, :, :]
    return total


def determinant(values: Complexes) -> Complexes:
    """The determinant (F,) of a spectrum (N, N, F)."""
    return np.asarray(np.linalg.det(values.transpose(2, 0, 1)))


def inverse(values: Complexes) -> Complexes:
    """The inverse of a spectrum (N, N, F). It is not finite where a sample is singular."""
    blocks = np.where(determinant(values) == 0, np.nan, values).transpose(2, 0, 1)
    return np.ascontiguousarray(np.linalg.inv(blocks).transpose(1, 2, 0), complex)


def change_of_inverse(inverted: Complexes, changes: Complexes) -> Complexes:
    """δ(H⁻¹) = −H⁻¹·δH·H⁻¹, from H⁻¹ (N, N, F) and δH (..., N, N, F)."""
    return -product(inverted, product(changes, inverted))
