"""Small changes of a fitted function: its Jacobian, its covariance, and its derivative in a parameter.

In the coordinates of `relocation.py`, every first-order change of H that keeps its order is

    δH(s) = Φ(s)·(δB − δK·H(s)) + δD + s·δE,

which has H's poles, doubled. The parameter vector θ holds the N columns of [δB; δD; δE], then the N
columns of δK: P = N·(size + n) numbers.
"""

import numpy as np
from scipy.linalg import lapack

from server.analysis.fit.algebra.least_squares import Samples, Trial, real_rows, triangle
from server.analysis.fit.algebra.modal import Basis, Modal, combine, product
from shared_schema.arrays import Complexes, Floats, Indices


def information_root(
    trial: Trial,
    samples: Samples,
    targets: Complexes | None = None,
    *,
    denominator: Complexes | None = None,
    beside: Complexes | None = None,
) -> Floats:
    """Upper-triangular R (P, P) with RᵀR = JᵀJ, the inverse of θ's covariance.

    Each of `targets` (Q, N, N, F) adds a column, the right-hand side that projects it on the tangent space.
    `denominator` (n, N, F) and `beside` (N, N, F) stand in for Φ and H in the term Φ·δK·H.
    """
    order, size = trial.basis.order, trial.basis.size
    denominator = trial.functions[:order] if denominator is None else denominator
    beside = trial.fitted if beside is None else beside
    extra = 0 if targets is None else len(targets)
    width = trial.basis.width
    linear, moving = width * size, width * order
    columns = np.empty((size + moving + extra, *trial.functions.shape[1:]), complex)
    root = np.zeros((linear + moving, linear + moving + extra))
    if not size:
        return root
    rest = []
    for j in range(width):
        weights = samples.weights[:, j]
        np.multiply(trial.functions, weights, out=columns[:size])
        for i in range(width):
            np.multiply(denominator, -weights * beside[i, j], out=columns[size + i * order :][:order])
        if targets is not None:
            columns[size + moving :] = targets[:, :, j] * weights
        upper, own = triangle(real_rows(columns)), slice(j * size, (j + 1) * size)
        root[own, own], root[own, linear:] = upper[:size, :size], upper[:size, size:]
        rest.append(upper[size:, size:])
    if order:
        root[linear:, linear:] = triangle(np.vstack(rest).T)[:moving]
    return root


def centred_denominator(trial: Trial) -> tuple[Complexes, Floats, Floats]:
    """Φ less its mean (n, N, F), that mean (n, N), and M (Nn, Nn) with ‖M·δK‖ the size of (Φ − mean)·δK.

    Holding the mean of the denominator I + Φ·K, not its value at infinity, lets poles move far in a step.
    """
    functions = trial.functions[: trial.basis.order]
    centre = functions.real.mean(axis=2)
    centred = functions - centre[:, :, None]
    one = triangle(real_rows(centred)) if len(functions) else np.zeros((0, 0))
    return centred, centre, np.kron(np.eye(trial.basis.width), one / np.sqrt(functions.shape[2]))


def covariance_root(information: Floats) -> Floats:
    """L (P, P) with L·Lᵀ the covariance of θ."""
    return np.asarray(lapack.dtrtri(information)[0]) if information.size else information


def parameters_of(basis: Basis, states: Indices) -> Indices:
    """Where the rows `states` of δB and δK lie in θ."""
    channels = np.arange(basis.width)
    starts = np.append(channels * basis.size, basis.width * basis.size + channels * basis.order)
    return np.asarray((starts[:, None] + states).ravel())


def change(model: Modal, theta: Floats, s: Complexes) -> Complexes:
    """δH(s), shaped (Q, N, N, F), for each row of `theta` (Q, P)."""
    order, size, width = model.basis.order, model.basis.size, model.basis.width
    functions = model.basis.functions(s)
    flat = functions.reshape(size, width * len(s)).view(float)

    def spread(rows: Floats, count: int) -> Complexes:
        values = (rows.reshape(width * len(theta), count) @ flat[:count]).view(complex)
        return np.asarray(values.reshape(len(theta), width, width, len(s)).transpose(0, 2, 1, 3))

    denominator = spread(theta[:, width * size :], order)
    return spread(theta[:, : width * size], size) - product(
        denominator, combine(functions, model.coefficients)
    )


def gradient(model: Modal, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
    """The derivative (M, P) of leftᵀ·H(s)·right in θ, for `s` (M,) and vectors (M, N)."""
    functions = model.basis.functions(s)
    seen = (functions * left.T).sum(axis=1)
    driven = (combine(functions, model.coefficients) * right.T).sum(axis=1)
    states = seen[: model.basis.order]
    return np.vstack([*(seen * channel for channel in right.T), *(-states * channel for channel in driven)]).T
