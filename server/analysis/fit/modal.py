"""A real 2×2 rational function in modal form, whose every residue has rank one.

    H(s) = Σ_k c_k b_kᵀ / (s − p_k) + D + s·E = Φ(s)·B + D + s·E,    Φ(s) = C (sI − A)⁻¹

Inside this package frequency is the last axis, so a spectrum is shaped (2, 2, F).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared_schema.arrays import Complexes, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Basis:
    """The pair (A, C), and how many polynomial terms go with it. Given these, H is linear in the rest.

    `poles` (m,) holds one of each conjugate pair, `directions` (m, 2) their output vectors c_k.
    `terms` is 0 for a strictly proper function, 1 with D, and 2 with D + s·E.
    """

    poles: Complexes
    directions: Complexes
    terms: int

    @classmethod
    def diagonalise(cls, a: Floats, c: Floats, terms: int) -> "Basis":
        """The modal form of a real pair, A (n, n) and C (2, n)."""
        poles, vectors = np.linalg.eig(a)
        return cls.from_modes(poles.astype(complex), (c @ vectors).T.astype(complex), terms)

    @classmethod
    def from_modes(cls, poles: Complexes, directions: Complexes, terms: int) -> "Basis":
        """Drops the lower half-plane's conjugates, sorts by size and normalises the directions."""
        size = np.linalg.norm(directions, axis=1)
        kept = np.flatnonzero((poles.imag >= 0) & (size > 0) & np.isfinite(poles))
        kept = kept[np.argsort(abs(poles[kept]), kind="stable")]
        return cls(poles[kept], directions[kept] / size[kept, None], terms)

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
        return self.order + 2 * self.terms

    def states(self, pole: int) -> Indices:
        """The one or two states of a pole."""
        return np.asarray(self.first[pole] + np.arange(1 + int(self.paired[pole])))

    def without(self, poles: int | Indices) -> "Basis":
        """The same basis less some poles."""
        return Basis(np.delete(self.poles, poles), np.delete(self.directions, poles, axis=0), self.terms)

    def including(self, pole: complex, direction: Complexes) -> "Basis":
        """The same basis with one more pole or pair."""
        return Basis.from_modes(
            np.append(self.poles, pole), np.vstack([self.directions, direction]), self.terms
        )

    def matrices(self) -> tuple[Floats, Floats]:
        """Real block-diagonal A (n, n), and C (2, n)."""
        a, c = np.zeros((self.order, self.order)), np.zeros((2, self.order))
        one, pairs = self.first[self.paired], self.poles[self.paired]
        a[self.first, self.first] = self.poles.real
        a[one + 1, one + 1], a[one + 1, one], a[one, one + 1] = pairs.real, pairs.imag, -pairs.imag
        c[:, self.first] = self.directions.real.T
        c[:, one + 1] = -self.directions[self.paired].imag.T
        return a, c

    def functions(self, s: Complexes, derivative: bool = False) -> Complexes:
        """The columns of [Φ(s), I, s·I], or of their derivative in s, shaped (size, 2, F)."""
        upper = 1 / (s - self.poles[:, None])
        lower = 1 / (s - self.poles[self.paired, None].conj())
        if derivative:
            upper, lower = -upper * upper, -lower * lower
        out = np.zeros((self.size, 2, len(s)), complex)
        plus = self.directions[:, :, None] * upper[:, None]
        minus = self.directions[self.paired, :, None].conj() * lower[:, None]
        out[self.first] = plus
        one, plus = self.first[self.paired], plus[self.paired]
        out[one], out[one + 1] = 0.5 * (plus + minus), 0.5j * (plus - minus)
        for term, value in enumerate((0, 1) if derivative else (1, s)):
            if term < self.terms:
                out[self.order + 2 * term, 0] = out[self.order + 2 * term + 1, 1] = value
        return out


def combine(functions: Complexes, coefficients: Floats) -> Complexes:
    """H (2, 2, F) from basis functions (size, 2, F) and the rows of [B; D; E], (size, 2)."""
    count = functions.shape[2]
    columns = coefficients.T @ functions.reshape(len(functions), 2 * count).view(float)
    return np.asarray(columns.view(complex).reshape(2, 2, count).transpose(1, 0, 2))


@dataclass(frozen=True, eq=False)
class Modal:
    """A basis with its coefficients, the rows of [B; D; E], shaped (size, 2)."""

    basis: Basis
    coefficients: Floats

    def __call__(self, s: Complexes, derivative: bool = False) -> Complexes:
        """H(s), or dH/ds, shaped (2, 2, F)."""
        return combine(self.basis.functions(s, derivative), self.coefficients)

    def polynomial(self) -> tuple[Floats, Floats]:
        """D and E, each (2, 2)."""
        rows = np.zeros((4, 2))
        rows[: 2 * self.basis.terms] = self.coefficients[self.basis.order :]
        return rows[:2], rows[2:]

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """A, B, C, D and E, with each mode's input and output vectors of equal length."""
        (a, c), b = self.basis.matrices(), self.coefficients[: self.basis.order]
        owner = np.repeat(np.arange(len(self.basis.poles)), 1 + self.basis.paired)
        scale = (np.bincount(owner, (b**2).sum(axis=1))[owner] + 1e-300) ** 0.25
        return a, b / scale[:, None], c * scale, *self.polynomial()


def norms(values: Complexes | Floats) -> Floats:
    """The Frobenius norm (F,) of a spectrum (2, 2, F)."""
    return np.asarray(np.sqrt((values.real**2 + values.imag**2).sum(axis=(0, 1))))


def sizes(values: Complexes) -> Floats:
    """‖H‖ (F,), kept clear of zero so that it can divide."""
    size = norms(values)
    return np.maximum(size, 1e-9 * size.max()) if size.any() else np.ones_like(size)


def product(left: Complexes, right: Complexes) -> Complexes:
    """The matrix product, frequency by frequency, of spectra shaped (..., 2, 2, F)."""
    return left[..., :, :1, :] * right[..., :1, :, :] + left[..., :, 1:, :] * right[..., 1:, :, :]


def determinant(values: Complexes) -> Complexes:
    """The determinant (F,) of a spectrum (2, 2, F)."""
    return np.asarray(values[0, 0] * values[1, 1] - values[0, 1] * values[1, 0])


def inverse(values: Complexes) -> Complexes:
    """The inverse of a spectrum (2, 2, F)."""
    return np.asarray(
        np.array([[values[1, 1], -values[0, 1]], [-values[1, 0], values[0, 0]]]) / determinant(values)
    )


def change_of_inverse(inverted: Complexes, changes: Complexes) -> Complexes:
    """δ(H⁻¹) = −H⁻¹·δH·H⁻¹, from H⁻¹ (2, 2, F) and δH (..., 2, 2, F)."""
    return -product(inverted, product(changes, inverted))
