"""Carries a fit to a nearby spectrum, such as that of another operating point, without changing its order.

Adding a change δH to H would keep the old poles beside the new ones, and a doubled unstable pole would become
a growing mode that no grid has. In the coordinates θ = (δB, δD, δE, δK) of `algebra/tangent.py`, the model

    H′ = (I + Φ·δK)⁻¹ (Φ·(B + δB) + D + δD + s·(E + δE)) = H + (I + Φ·δK)⁻¹·δH

agrees with H + δH to first order, and has moved its poles instead.
"""

from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, back_substitute, regress, triangle
from server.analysis.fit.algebra.modal import Basis, Modal
from server.analysis.fit.algebra.relocation import refine
from server.analysis.fit.algebra.tangent import centred_denominator, information_root
from server.analysis.fit.derivatives import Derivative
from server.analysis.fit.domain import invert
from server.analysis.fit.estimate import Estimate
from server.analysis.fit.model import Fit
from shared_schema.arrays import Complexes, Floats

# Changing the denominator adds an error of second order, in proportion to the step. It is charged at this
# share of that, or else poles that barely show would move far to match the last digits.
_PRICE = 0.02
# A rival model follows in this many steps of Gauss-Newton.
_RIVAL_STEPS = 4


def coordinates(fit: Fit, change: Complexes, finite: bool = False) -> Floats:
    """θ for a `change` (N, N, F) of the fitted quantity at `fit.estimate.s`.

    The change is a derivative, unless it is `finite`: then the whole step θ reaches H + `change`.
    """
    model, s = fit.estimate.model.with_all_terms(), fit.estimate.s
    trial = Trial.of(model, s)
    samples = Samples.relative(s, trial.fitted)
    samples = samples.weighted(samples.weights * fit.estimate.weights.any(axis=(0, 1)))
    root = information_root(trial, samples, change[None], beside=trial.fitted + finite * change)
    linear = model.basis.width * model.basis.size
    if model.basis.order:
        _, centre, metric = centred_denominator(trial)
        size = np.vstack([metric, np.kron(np.eye(model.basis.width), centre.T)])
        priced = np.pad(_PRICE * np.linalg.norm(change * samples.weights) * size, [(0, 0), (0, 1)])
        root[linear:, linear:] = triangle(np.vstack([root[linear:, linear:], priced]).T)[:-1]
    return back_substitute(root[:, :-1], root[:, -1])


def _diagonalised(a: Floats, c: Floats) -> tuple[Basis, Floats]:
    """The modal form of (A, C), and the matrix that takes the old states to its states."""
    poles, vectors = np.linalg.eig(a)
    upper = np.flatnonzero(poles.imag >= 0)
    poles, vectors = poles[upper].astype(complex), vectors[:, upper].astype(complex)
    vectors /= np.linalg.norm(c @ vectors, axis=0)
    basis = Basis(poles, (c @ vectors).T, 2)
    columns = np.zeros(a.shape)
    columns[:, basis.first] = vectors.real
    columns[:, basis.first[basis.paired] + 1] = -vectors[:, basis.paired].imag
    return basis, np.asarray(np.linalg.inv(columns), float)


def stepped(fit: Fit, theta: Floats) -> Fit:
    """The fit after the step `theta`. Its sensitivities keep their coordinates, and so follow its poles."""
    old = fit.estimate.model.with_all_terms()
    order, width, size = old.basis.order, old.basis.width, old.basis.size
    rows = old.coefficients + theta[: width * size].reshape(width, size).T
    injection = theta[width * size :].reshape(width, order).T
    (a, c), (b, d, e) = old.basis.matrices(), np.split(rows, [order, order + width])
    a = a - injection @ c
    basis, to_modal = _diagonalised(a, c)
    b = to_modal @ (b - injection @ d - a @ injection @ e)
    model = Modal(basis, np.vstack([b, d - c @ injection @ e, e]))

    def followed(derivative: Derivative) -> Derivative:
        if derivative.theta is None:
            return derivative
        linear, moving = derivative.theta[: width * size], derivative.theta[width * size :]
        linear, moving = linear.reshape(width, size).copy(), moving.reshape(width, order) @ to_modal.T
        linear[:, :order] = linear[:, :order] @ to_modal.T
        return Derivative(model, np.append(linear, moving), derivative.error)

    # A term that the samples do not show would bring eigenvalues far above the band, on either side.
    s, terms = fit.estimate.s, fit.estimate.model.basis.terms
    trimmed = regress(replace(basis, terms=terms), Samples.relative(s, model(s))).model
    return replace(with_model(fit, trimmed), derivatives=tuple(map(followed, fit.derivatives)))


def with_model(fit: Fit, model: Modal) -> Fit:
    """The fit with another `model` of the same quantity, which is as uncertain as its samples leave it."""
    old = fit.estimate
    trial = Trial.of(model, old.s)
    difference = trial.fitted - old.model(old.s)

    def followed(rival: Modal) -> Modal:
        samples = Samples(old.s, rival(old.s) + difference, old.weights)
        return refine(regress(rival.basis, samples), samples, _RIVAL_STEPS).model

    estimate = Estimate.of(
        trial,
        Samples(old.s, trial.fitted, old.weights),
        tuple(map(followed, old.rivals)),
        old.smooth,
        old.if_stable and followed(old.if_stable),
    )
    a, b, c, d, e = (invert(model, old.s) if fit.of_impedance else model).state_space()
    return replace(fit, a=a, b=b, c=c, d=d, e=e, estimate=estimate)
