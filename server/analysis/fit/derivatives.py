"""Continues each sensitivity ∂H/∂ρ from the sampled axis to complex s.

A sensitivity is a tangent to the fitted model, so it is a linear fit in the coordinates of `tangent.py`. One
that is not, because its parameter wakes poles that H hides, gets a rational model of its own.
"""

from dataclasses import dataclass

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, back_substitute, regress
from server.analysis.fit.algebra.loewner import loewner_basis
from server.analysis.fit.algebra.modal import Modal, norms, sizes
from server.analysis.fit.algebra.tangent import change, information_root
from server.analysis.fit.estimate import Estimate, spread_out
from server.analysis.fit.exact import identify_exactly
from server.analysis.fit.selection.noise import noise_sigma, outliers
from server.analysis.fit.selection.search import identify_statistically
from server.analysis.fit.selection.whiteness import correlation_length, misfitted
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# A tangent this close to the samples is kept without more ado: Layer 3 needs three digits.
CLOSE_ENOUGH = 7e-5
CLOSE_ENOUGH_AT_WORST = 5e-4
QUICK_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class Derivative:
    """∂H/∂ρ as a tangent `theta` (P,) to `model`, or as `model` itself; `error` is relative and standard."""

    model: Modal
    theta: Floats | None
    error: float

    def __call__(self, s: Complexes) -> Complexes:
        """Shaped (N, N, M)."""
        return self.model(s) if self.theta is None else change(self.model, self.theta[None], s)[0]


def _project(model: Modal, samples: Samples, targets: Complexes) -> Floats:
    """θ (Q, P) of the tangents nearest to `targets` (Q, N, N, F)."""
    root = information_root(Trial.of(model, samples.s), samples, targets)
    return np.ascontiguousarray(back_substitute(root[:, : len(root)], root[:, len(root) :]).T)


def _relative(residual: Complexes, target: Complexes) -> Floats:
    """The error (F,), with no frequency counted as smaller than a hundredth of the typical."""
    size = sizes(target)
    return norms(residual) / np.maximum(size, 0.01 * np.median(size))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _is_close(errors: Floats) -> bool:
    return _rms(errors) < CLOSE_ENOUGH and errors.max() < CLOSE_ENOUGH_AT_WORST


def _fit_clean(model: Modal, s: Complexes, target: Complexes, chosen: Indices) -> Derivative | None:
    """A clean sensitivity from its `chosen` samples: as a tangent if it is one, or else interpolated."""
    samples = Samples.relative(s[chosen], target[..., chosen])
    theta = _project(model, samples, samples.values[None])
    errors = _relative(target - change(model, theta, s)[0], target)
    if _is_close(errors):
        return Derivative(model, theta[0], _rms(errors))
    few = spread_out(s, 2 * model.basis.order + 20)
    own = regress(loewner_basis(s[few], target[..., few])[0], samples).model
    errors = _relative(target - own(s), target)
    return Derivative(own, None, _rms(errors)) if _is_close(errors) else None


def _fit_with_care(model: Modal, s: Complexes, target: Complexes) -> Derivative:
    """One sensitivity, weighted by its own noise."""
    sigma, kept = np.broadcast_to(sizes(target), target.shape), np.ones(len(s), bool)
    for _ in range(3):
        theta = _project(model, Samples(s, target, kept / sigma), target[None])
        fitted = change(model, theta, s)[0]
        sigma = noise_sigma(target - fitted, fitted, kept)
        kept = ~outliers(Samples(s, target, np.sqrt(2) / sigma).chi_square(fitted), len(target))
    error = _rms(_relative((target - fitted) * kept, target))
    length = correlation_length((target - fitted) * kept / sigma)
    if misfitted(np.sqrt(2) * (target - fitted) * kept / sigma).any() and error > CLOSE_ENOUGH_AT_WORST:
        own = identify_exactly(s, target) or identify_statistically(s, target)
        own_error = _rms(_relative((target - own.estimate.model(s)) * own.kept, target))
        if own_error < error:
            own_error *= _averaging(own.estimate.model, len(s), 1)
            return Derivative(own.estimate.model, None, own_error)
    return Derivative(model, theta[0], error * _averaging(model, len(s), length))


def _averaging(model: Modal, count: int, length: float) -> float:
    """The share of the samples' error that a fit keeps: the root of parameters over independent numbers."""
    return float(np.sqrt(min(1, length * model.basis.size / count)))


def fit_derivatives(estimate: Estimate, s: Complexes, kept: Mask, targets: Complexes) -> list[Derivative]:
    """The continuation of each of `targets` (Q, N, N, F), from the samples that the fit of H `kept`."""
    # A parameter can bring a feedthrough that H lacks at its present value.
    model, s, targets = estimate.model.with_all_terms(), s[kept], targets[..., kept]
    chosen = spread_out(s, max(QUICK_SAMPLES, 4 * model.basis.order + 20))
    quick = Samples.relative(s[chosen], model(s[chosen]))
    thetas = _project(model, quick, targets[..., chosen])
    found = []
    for theta, target, fitted in zip(thetas, targets, change(model, thetas, s), strict=True):
        errors = _relative(target - fitted, target)
        if _is_close(errors):
            found.append(Derivative(model, theta, _rms(errors)))
        else:
            found.append(_fit_clean(model, s, target, chosen) or _fit_with_care(model, s, target))
    return found
