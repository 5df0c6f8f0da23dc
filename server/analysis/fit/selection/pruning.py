"""Backward elimination: removes every pole and polynomial term that lowers χ² by less than its threshold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress, triangle
from server.analysis.fit.algebra.modal import Basis
from server.analysis.fit.algebra.relocation import refine, relocate
from server.analysis.fit.algebra.tangent import (
    centred_denominator,
    covariance_root,
    information_root,
    parameters_of,
)
from server.analysis.fit.selection.penalty import Penalty
from shared_schema.arrays import Floats, Indices

# The linear forecast of a removal's cost can be this many times too high, or is tried at least this often.
FORECAST_SLACK = 6.0
MOST_ATTEMPTS = 3
# The χ² charged for changing the denominator by its own size. Without it the linear forecast finds any pole
# free to remove, by shrinking the denominator, and with it the error, towards zero.
STIFFNESS = 300.0
# A step takes about N⁴·n²·F operations. This many are those of 50 states and 400 samples of one AC port.
LARGE = 1.6e7


def removal_costs(trial: Trial, samples: Samples) -> Floats:
    """Wald's forecast (m + 1,) of the rise in χ² without each pole, and last without the highest term."""
    basis, coefficients = trial.basis, trial.model.coefficients
    centred, _, metric = centred_denominator(trial)
    information, linear = information_root(trial, samples, denominator=centred), basis.width * basis.size
    if basis.order:
        stiffened = np.vstack([information[linear:, linear:], np.sqrt(STIFFNESS) * metric])
        information[linear:, linear:] = triangle(stiffened.T)
    root = covariance_root(information)
    theta = np.concatenate([coefficients.T.ravel(), np.zeros(basis.width * basis.order)])

    def wald(chosen: Indices) -> Floats:
        upper = np.asarray(np.linalg.qr(root[chosen].transpose(0, 2, 1), mode="r"))
        whitened = np.linalg.pinv(upper.transpose(0, 2, 1), rcond=1e-15) @ theta[chosen][:, :, None]
        return np.asarray((whitened**2).sum(axis=(1, 2)))

    costs = np.full(len(basis.poles) + 1, np.inf)
    for alike in (np.flatnonzero(basis.paired), np.flatnonzero(~basis.paired)):
        if len(alike):
            costs[alike] = wald(np.array([parameters_of(basis, basis.states(k)) for k in alike.tolist()]))
    if basis.terms:
        channels = np.arange(basis.width)
        costs[-1] = wald(((channels[:, None] + 1) * basis.size - 1 - channels).reshape(1, -1))[0]
    return costs


def reduce_to(basis: Basis, trial: Trial, samples: Samples, goal: float) -> Trial:
    """The best model near a smaller `basis`. It is first matched to the larger model, which has no noise."""
    reduced = regress(basis, samples)
    if reduced.cost > (trial.cost + goal) / 2:
        smooth = replace(samples, values=trial.fitted)
        moved = regress(relocate(reduced, smooth).basis, samples)
        reduced = min(reduced, moved, key=lambda candidate: candidate.cost)
    return refine(reduced, samples, 1 if reduced.cost < goal else 3 if is_large(basis, samples) else 8, goal)


def _as_real_pole(basis: Basis, pair: int) -> Basis:
    """The basis with one real pole in place of a pair."""
    direction = basis.directions[pair]
    direction = (direction * np.exp(-0.5j * np.angle(direction @ direction))).real
    return basis.without(pair).including(
        np.copysign(abs(basis.poles[pair]), basis.poles[pair].real), direction + 0j
    )


def is_large(basis: Basis, samples: Samples) -> bool:
    """Whether a step of the fit costs so much that poles are no longer tried one at a time."""
    return basis.width**4 * basis.order**2 * len(samples.s) > LARGE


def _smaller(trial: Trial, samples: Samples, penalty: Penalty) -> Iterator[Basis]:
    """Smaller bases, the most promising first."""
    basis = trial.basis
    ratios = removal_costs(trial, samples) / np.append(penalty.poles(basis), penalty.term)
    ranked = [int(k) for k in np.argsort(ratios) if np.isfinite(ratios[k])]
    # Poles that can stand in for each other all look idle, so fewer and fewer of them are tried together.
    idle = [k for k in ranked if k < len(basis.poles) and ratios[k] < 1]
    while len(idle) > 1:
        yield basis.without(np.array(idle))
        idle = idle[: len(idle) // 2]
    if is_large(basis, samples):
        yield from (basis.without(k) for k in idle)
        return
    for k in ranked[:MOST_ATTEMPTS]:
        if ratios[k] < FORECAST_SLACK:
            yield replace(basis, terms=basis.terms - 1) if k == len(basis.poles) else basis.without(k)
    for k in ranked[:MOST_ATTEMPTS]:
        if k < len(basis.poles) and basis.paired[k] and ratios[k] < FORECAST_SLACK**3:
            yield _as_real_pole(basis, k)
            break


def prune(trial: Trial, samples: Samples, penalty: Penalty) -> tuple[Trial, list[Trial]]:
    """The smallest model whose every part meets its threshold, and the smaller ones that were refused."""
    settled = False
    while True:
        refused, total = [], penalty.total(trial)
        for basis in _smaller(trial, samples, penalty):
            reduced = reduce_to(basis, trial, samples, total - penalty.of(basis))
            if penalty.total(reduced) < total:
                trial, settled = reduced, False
                break
            refused.append(reduced)
        else:
            before, trial = (
                trial.cost,
                trial if settled else refine(trial, samples, 3 if is_large(trial.basis, samples) else 12),
            )
            if before - trial.cost < penalty.state / 4:
                return trial, refused
            settled = True
