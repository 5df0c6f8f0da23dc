"""Small changes of a fitted function: its Jacobian, its covariance, and its derivative in a parameter.

In the coordinates of `relocation.py`, every first-order change of H that keeps its order is

    δH(s) = Φ(s)·(δB − δK·H(s)) + δD + s·δE,

which has H's poles, doubled. The parameter vector θ holds the first column of [δB; δD; δE],
then the second, then the two columns of δK: P = 2·size + 2·n numbers.
"""

import numpy as np
from scipy.linalg import lapack

from server.analysis.fit.least_squares import Samples, Trial, real_rows, triangle
from server.analysis.fit.modal import Basis, Modal, combine, product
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

    Each of `targets` (Q, 2, 2, F) adds a column, the right-hand side that projects it on the tangent space.
    `denominator` (n, 2, F) and `beside` (2, 2, F) stand in for Φ and H in the term Φ·δK·H.
    """
    order, size = trial.basis.order, trial.basis.size
    denominator = trial.functions[:order] if denominator is None else denominator
    beside = trial.fitted if beside is None else beside
    extra = 0 if targets is None else len(targets)
    columns = np.empty((size + 2 * order + extra, *trial.functions.shape[1:]), complex)
    root = np.zeros((2 * size + 2 * order, 2 * size + 2 * order + extra))
    if not size:
        return root
    rest = []
    for j in range(2):
        weights = samples.weights[:, j]
        np.multiply(trial.functions, weights, out=columns[:size])
        np.multiply(denominator, -weights * beside[0, j], out=columns[size : size + order])
        np.multiply(denominator, -weights * beside[1, j], out=columns[size + order : size + 2 * order])
        if targets is not None:
            columns[size + 2 * order :] = targets[:, :, j] * weights
        upper, own = triangle(real_rows(columns)), slice(j * size, (j + 1) * size)
        root[own, own], root[own, 2 * size :] = upper[:size, :size], upper[:size, size:]
        rest.append(upper[size:, size:])
    if order:
        root[2 * size :, 2 * size :] = triangle(np.vstack(rest).T)[: 2 * order]
    return root


def centred_denominator(trial: Trial) -> tuple[Complexes, Floats, Floats]:
    """Φ less its mean (n, 2, F), that mean (n, 2), and M (2n, 2n) with ‖M·δK‖ the size of (Φ − mean)·δK.

    Holding the mean of the denominator I + Φ·K, not its value at infinity, lets poles move far in a step.
    """
    functions = trial.functions[: trial.basis.order]
    centre = functions.real.mean(axis=2)
    centred = functions - centre[:, :, None]
    order = len(functions)
    metric = np.zeros((2 * order, 2 * order))
    if order:
        metric[:order, :order] = metric[order:, order:] = triangle(real_rows(centred))
    return centred, centre, metric / np.sqrt(functions.shape[2])


def covariance_root(information: Floats) -> Floats:
    """L (P, P) with L·Lᵀ the covariance of θ."""
    return np.asarray(lapack.dtrtri(information)[0]) if information.size else information


def parameters_of(basis: Basis, states: Indices) -> Indices:
    """Where the rows `states` of δB and δK lie in θ."""
    starts = np.array([0, basis.size, 2 * basis.size, 2 * basis.size + basis.order])
    return np.asarray((starts[:, None] + states).ravel())


def change(model: Modal, theta: Floats, s: Complexes) -> Complexes:
    """δH(s), shaped (Q, 2, 2, F), for each row of `theta` (Q, P)."""
    order, size = model.basis.order, model.basis.size
    functions = model.basis.functions(s)
    flat = functions.reshape(size, 2 * len(s)).view(float)

    def spread(rows: Floats, count: int) -> Complexes:
        values = rows.reshape(2 * len(theta), count) @ flat[:count]
        return np.asarray(values.view(complex).reshape(len(theta), 2, 2, len(s)).transpose(0, 2, 1, 3))

    denominator = spread(theta[:, 2 * size :], order)
    return spread(theta[:, : 2 * size], size) - product(denominator, combine(functions, model.coefficients))


def gradient(model: Modal, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
    """The derivative (M, P) of leftᵀ·H(s)·right in θ, for `s` (M,) and vectors (M, 2)."""
    functions = model.basis.functions(s)
    seen = functions[:, 0] * left[:, 0] + functions[:, 1] * left[:, 1]
    driven = (combine(functions, model.coefficients) * right.T).sum(axis=1)
    states = seen[: model.basis.order]
    return np.vstack([seen * right[:, 0], seen * right[:, 1], -states * driven[0], -states * driven[1]]).T
