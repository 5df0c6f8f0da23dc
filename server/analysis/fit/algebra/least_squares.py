"""Weighted linear least squares for B, D and E, given the poles and their output directions."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from server.analysis.fit.algebra.modal import Basis, Modal, combine, sizes
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# The normal equations square the condition number, so past this they give way to Householder QR.
SMALLEST_CHOLESKY_PIVOT = 3e-6
# Keeps a triangle invertible when two columns coincide; relative to each column's norm.
RIDGE = 1e-15
# With more columns than this, QR is too slow, and the normal equations get a larger ridge in its place.
MOST_QR_COLUMNS = 180
GRAM_RIDGE = 3e-7


@dataclass(frozen=True, eq=False)
class Samples:
    """A spectrum `values` (N, N, F) at `s` (F,). `weights` (N, N, F) make each real residual standard.

    If `unstable` is given, a model may have only those poles right of the axis, wherever they move to.
    """

    s: Complexes
    values: Complexes
    weights: Floats
    unstable: Complexes | None = None

    @classmethod
    def relative(cls, s: Complexes, values: Complexes) -> "Samples":
        """Weighted by the norm at each frequency alone."""
        return cls(s, values, np.broadcast_to(1 / sizes(values), values.shape))

    def take(self, chosen: Indices | Mask | slice) -> "Samples":
        """Some of the frequencies."""
        return Samples(self.s[chosen], self.values[..., chosen], self.weights[..., chosen], self.unstable)

    def weighted(self, weights: Floats) -> "Samples":
        """The same samples under other weights."""
        return Samples(self.s, self.values, weights, self.unstable)

    def chi_square(self, fitted: Complexes) -> Floats:
        """χ² at each frequency (F,), which has 2N² degrees of freedom."""
        residual = (self.values - fitted) * self.weights
        return np.asarray((residual.real**2 + residual.imag**2).sum(axis=(0, 1)))


@dataclass(frozen=True, eq=False)
class Trial:
    """A model with its basis `functions` and `fitted` values at the samples, and its χ² `cost`."""

    model: Modal
    functions: Complexes
    fitted: Complexes
    cost: float

    @classmethod
    def of(cls, model: Modal, s: Complexes) -> "Trial":
        """A given model, as the exact fit to its own values at `s`."""
        functions = model.basis.functions(s)
        return cls(model, functions, combine(functions, model.coefficients), 0.0)

    @property
    def basis(self) -> Basis:
        """The model's basis."""
        return self.model.basis


def real_rows(columns: Complexes) -> Floats:
    """Complex regressors (P, N, F) as the transposed real design matrix (P, 2NF)."""
    return (
        np.ascontiguousarray(columns).reshape(len(columns), columns.shape[1] * columns.shape[2]).view(float)
    )


def triangle(rows: Floats) -> Floats:
    """Upper-triangular R (P, P) with RᵀR = M Mᵀ, for M (P, any)."""
    gram = rows @ rows.T
    size = np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram)
    if not failed and (factor.diagonal() > SMALLEST_CHOLESKY_PIVOT * size).all():
        return np.asarray(factor)
    if len(rows) > MOST_QR_COLUMNS:
        factor, failed = lapack.dpotrf(gram + np.diag((GRAM_RIDGE * np.where(size > 0, size, 1)) ** 2))
        if not failed:
            return np.asarray(factor)
    padded = np.hstack([rows, np.diag(RIDGE * np.where(size > 0, size, 1))])
    return np.asarray(
        np.triu(
            lapack.dgeqrt(min(8 + len(rows) // 8, 32, len(rows)), padded.T, overwrite_a=True)[0][: len(rows)]
        )
    )


def back_substitute(upper: Floats, right: Floats) -> Floats:
    """Solves R x = b for upper-triangular R."""
    return np.asarray(lapack.dtrtrs(upper, right)[0]) if upper.size else right


def regress(basis: Basis, samples: Samples) -> Trial:
    """The best B, D and E for a basis. The columns of H are separate problems."""
    basis = basis if samples.unstable is None else basis.stable_but_for(samples.unstable)
    functions = basis.functions(samples.s)
    coefficients = np.empty((basis.size, basis.width))
    columns = np.empty((basis.size + 1, *functions.shape[1:]), complex)
    for j in range(basis.width):
        np.multiply(functions, samples.weights[:, j], out=columns[:-1])
        columns[-1] = samples.values[:, j] * samples.weights[:, j]
        upper = triangle(real_rows(columns))
        coefficients[:, j] = back_substitute(upper[:-1, :-1], upper[:-1, -1])
    fitted = combine(functions, coefficients)
    cost = float(samples.chi_square(fitted).sum())
    return Trial(Modal(basis, coefficients), functions, fitted, cost if np.isfinite(cost) else np.inf)
