"""Rational matrix functions of low order, and their fit to samples.

The fit is plain vector fitting (Gustavsen and Semlyen, IEEE Transactions on Power Delivery 14(3), 1999).
It is meant to be coarse. The analysis has a fitter of its own, which weighs noise and states its uncertainty.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Block, Complex
from shared_schema.disclosed.kit import Equivalent, Term

_RELOCATIONS = 12
# An inductor's impedance draws a pole towards infinity, where its term and the constant would cancel to no
# digits. No pole lies further out than this multiple of the highest frequency.
_FURTHEST = 300.0


@dataclass(frozen=True)
class Realisation:
    """C (sI − A)⁻¹ B + D. The matrices may be complex, as long as the function is real."""

    a: Complexes | Floats
    b: Complexes | Floats
    c: Complexes | Floats
    d: Complexes | Floats


@dataclass(frozen=True)
class Rational:
    """`constant` (N, N) plus Σ residue/(s − pole). `poles` (P,) holds the upper of each conjugate pair."""

    poles: Complexes
    residues: Complexes
    constant: Floats

    @classmethod
    def of(cls, equivalent: Equivalent) -> Self:
        constant = np.array(equivalent.constant.rows()).real
        residues = np.array([term.residue.rows() for term in equivalent.terms], complex)
        poles = np.array([complex(term.pole) for term in equivalent.terms], complex)
        return cls(poles, residues.reshape(-1, *constant.shape), constant)

    def terms(self) -> list[Term]:
        pairs = zip(self.poles, self.residues, strict=True)
        return [Term(pole=Complex.of(pole), residue=Block.of(residue.ravel())) for pole, residue in pairs]

    def __call__(self, s: Complexes) -> Complexes:
        """Shaped (F, N, N)."""
        poles, residues = self._with_conjugates()
        return np.asarray(np.einsum("fp,pij->fij", 1 / (s[:, None] - poles), residues) + self.constant)

    def realisation(self) -> Realisation:
        (poles, residues), unit = self._with_conjugates(), np.eye(len(self.constant))
        outputs = residues.transpose(1, 0, 2).reshape(len(unit), -1)
        return Realisation(
            np.asarray(np.kron(np.diag(poles), unit), complex),
            np.tile(unit, (len(poles), 1)),
            outputs,
            self.constant,
        )

    def _with_conjugates(self) -> tuple[Complexes, Complexes]:
        paired = self.poles.imag != 0
        residues = np.concatenate((self.residues, self.residues[paired].conj()))
        return np.append(self.poles, self.poles[paired].conj()), residues


def scales(blocks: Complexes) -> tuple[Floats, Floats]:
    """The square roots of the norms of each block's rows and of its columns, both shaped (F, N).

    An element's error is measured against the product of its row's and its column's, so that a port with a
    small impedance is held as closely as one with a large impedance.
    """
    least = np.finfo(float).eps * np.linalg.norm(blocks, axis=(1, 2))[:, None] + np.finfo(float).tiny
    rows, columns = (np.sqrt(np.linalg.norm(blocks, axis=axis) + least) for axis in (2, 1))
    return rows, columns


def misfit(model: Rational, s: Complexes, blocks: Complexes) -> float:
    """The root mean square, over the samples, of the norm of the scaled error."""
    errors = (model(s) - blocks).reshape(len(s), -1) * _weights(blocks)
    return float(np.linalg.norm(errors) / np.sqrt(len(s)))


def fit(s: Complexes, blocks: Complexes, order: int, least_damping: float | None) -> Rational:
    """With an even number of poles. Each keeps at least `least_damping`; with None, it may be unstable."""
    values, weights = blocks.reshape(len(s), -1), _weights(blocks)
    poles = np.geomspace(abs(s).min(), abs(s).max(), order // 2 + 2)[1:-1] * (-0.3 + 1j)
    tried = []
    for _ in range(_RELOCATIONS):
        poles = _relocated(s, values, weights, poles)
        poles = poles / np.maximum(abs(poles) / (_FURTHEST * abs(s).max()), 1)
        poles = poles if least_damping is None else _damped(poles, least_damping)
        basis = np.column_stack((_basis(s, poles), np.ones(len(s))))
        found = [_solved(basis * w[:, None], v * w) for v, w in zip(values.T, weights.T, strict=True)]
        tried.append(_assembled(poles, np.array(found).T.reshape(-1, *blocks.shape[1:])))
    # With too few poles for the data, the iteration wanders and need not end at its best.
    return min(tried, key=lambda model: misfit(model, s, blocks))


def _weights(blocks: Complexes) -> Floats:
    rows, columns = scales(blocks)
    return np.asarray(1 / (rows[:, :, None] * columns[:, None]).reshape(len(blocks), -1))


def _basis(s: Complexes, poles: Complexes) -> Complexes:
    """One real function for a real pole, and two for a pair."""
    columns = []
    for pole in poles:
        upper, lower = 1 / (s - pole), 1 / (s - pole.conjugate())
        columns += [upper + lower, 1j * (upper - lower)] if pole.imag else [upper]
    return np.column_stack(columns)


def _relocated(s: Complexes, values: Complexes, weights: Floats, poles: Complexes) -> Complexes:
    """The zeros of the function σ = 1 + Σ c·basis for which σ·values is best matched with the same poles."""
    basis = _basis(s, poles)
    own, reduced = basis.shape[1] + 1, []
    for value, weight in zip(values.T, weights.T, strict=True):
        rows = weight[:, None] * np.column_stack((basis, np.ones(len(s)), -value[:, None] * basis, value))
        reduced.append(np.asarray(np.linalg.qr(np.vstack((rows.real, rows.imag)), mode="r"))[own:, own:])
    system = np.vstack(reduced)
    a, b = np.zeros((own - 1, own - 1)), np.zeros(own - 1)
    at = 0
    for pole in poles:
        size = 2 if pole.imag else 1
        a[at : at + size, at : at + size] = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[
            :size, :size
        ]
        b[at], at = size, at + size
    zeros = np.linalg.eigvals(a - np.outer(b, _solved(system[:, :-1], system[:, -1])))
    return np.asarray(zeros[zeros.imag >= 0], complex)


def _damped(poles: Complexes, least: float) -> Complexes:
    return np.asarray(-np.maximum(abs(poles.real), least * abs(poles)) + 1j * poles.imag)


def _solved(matrix: Complexes | Floats, side: Complexes | Floats) -> Floats:
    """The real least-squares solution, with the columns scaled alike."""
    rows = np.vstack((matrix.real, matrix.imag))
    sizes = np.linalg.norm(rows, axis=0) + np.finfo(float).tiny
    return np.asarray(np.linalg.lstsq(rows / sizes, np.append(side.real, side.imag), rcond=1e-10)[0] / sizes)


def _assembled(poles: Complexes, coefficients: Floats) -> Rational:
    parts = iter(coefficients)
    residues = [next(parts) + 1j * next(parts) if pole.imag else next(parts) for pole in poles]
    return Rational(poles, np.array(residues, complex), next(parts))
