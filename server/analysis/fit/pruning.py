"""Backward elimination: removes every pole and polynomial term that the samples do not pay for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.fit.credibility import barred_poles
from server.analysis.fit.least_squares import Samples, Trial, regress, triangle
from server.analysis.fit.modal import Basis
from server.analysis.fit.noise import STRUCTURED
from server.analysis.fit.relocation import refine, relocate
from server.analysis.fit.tangent import centred_denominator, covariance_root, information_root, parameters_of
from shared_schema.arrays import Complexes, Floats, Indices

# A state has four parameters. Placed as well as can be on pure noise, a real pole seldom gains more than 17
# in χ² and a broad pair 35, so this is the least price that keeps them out.
STATE_PRICE = 18.0
# A sharp pair has many more places in which to find noise that suits it, up to one between any two samples.
# It pays this for each factor of e in |p| / |Re p|.
SHARPNESS_PRICE = 4.0
SHARPEST = 60.0
# D and E have four parameters each and no freedom of place.
TERM_PRICE = 16.0
# A false unstable pole is a false alarm, and a false stable one is harmless, so the former costs more.
UNSTABLE_SURCHARGE = 0.5
BARRED_PRICE = 1e9
# Correlated errors raise every price, but only so far: a missing pole also leaves a correlated residual.
MOST_REDUNDANCY = 20.0
# The linear forecast of a removal's cost can be this many times too high, or is tried at least this often.
FORECAST_SLACK = 6.0
MOST_ATTEMPTS = 3
# The χ² charged for changing the denominator by its own size. Without it the linear forecast finds any pole
# free to remove, by shrinking the denominator, and with it the error, towards zero.
STIFFNESS = 300.0


@dataclass(frozen=True, eq=False)
class Tariff:
    """What a model's complexity costs, in χ², for samples at `s`.

    `noise` is relative to the spectrum's norm, and `redundancy` is that of the residuals.
    """

    s: Complexes
    noise: float
    redundancy: float

    def barred(self, trial: Trial) -> Indices:
        """The poles that no gain in χ² can pay for."""
        return barred_poles(trial, self.s, self.noise, self.redundancy > STRUCTURED)

    def poles(self, basis: Basis) -> Floats:
        """The price (m,) of each pole. Below the band a pole's side of the axis says little, and is free."""
        unstable = (basis.poles.real > 0) & (abs(basis.poles) > abs(self.s[0]))
        quality = abs(basis.poles) / np.maximum(abs(basis.poles.real), abs(basis.poles) / SHARPEST + 1e-300)
        prices = STATE_PRICE * (1 + basis.paired) * np.where(unstable, 1 + UNSTABLE_SURCHARGE, 1)
        prices += SHARPNESS_PRICE * np.log(np.maximum(quality, 1))
        return np.asarray(prices * min(self.redundancy, MOST_REDUNDANCY))

    def price(self, basis: Basis) -> float:
        """The price of a whole basis."""
        return float(self.poles(basis).sum()) + TERM_PRICE * basis.terms

    def total(self, trial: Trial) -> float:
        """What order selection minimises."""
        return trial.cost + self.price(trial.basis) + BARRED_PRICE * len(self.barred(trial))


def removal_costs(trial: Trial, samples: Samples) -> Floats:
    """Wald's forecast (m + 1,) of the rise in χ² without each pole, and last without the highest term."""
    basis, coefficients = trial.basis, trial.model.coefficients
    centred, _, metric = centred_denominator(trial)
    information, linear = information_root(trial, samples, denominator=centred), 2 * basis.size
    if basis.order:
        stiffened = np.vstack([information[linear:, linear:], np.sqrt(STIFFNESS) * metric])
        information[linear:, linear:] = triangle(stiffened.T)
    root = covariance_root(information)
    theta = np.concatenate([coefficients.T.ravel(), np.zeros(2 * basis.order)])

    def wald(chosen: Indices) -> Floats:
        upper = np.asarray(np.linalg.qr(root[chosen].transpose(0, 2, 1), mode="r"))
        whitened = np.linalg.pinv(upper.transpose(0, 2, 1), rcond=1e-15) @ theta[chosen][:, :, None]
        return np.asarray((whitened**2).sum(axis=(1, 2)))

    costs = np.full(len(basis.poles) + 1, np.inf)
    for alike in (np.flatnonzero(basis.paired), np.flatnonzero(~basis.paired)):
        if len(alike):
            costs[alike] = wald(np.array([parameters_of(basis, basis.states(k)) for k in alike.tolist()]))
    if basis.terms:
        costs[-1] = wald(np.array([[-2, -1, basis.size - 2, basis.size - 1]]) + basis.size)[0]
    return costs


def reduce_to(basis: Basis, trial: Trial, samples: Samples, goal: float) -> Trial:
    """The best model near a smaller `basis`. It is first matched to the larger model, which has no noise."""
    reduced = regress(basis, samples)
    if reduced.cost > trial.cost + STATE_PRICE:
        smooth = replace(samples, values=trial.fitted)
        moved = regress(relocate(reduced, smooth).basis, samples)
        reduced = min(reduced, moved, key=lambda candidate: candidate.cost)
    return refine(reduced, samples, 1 if reduced.cost < goal else 8, goal)


def _as_real_pole(basis: Basis, pair: int) -> Basis:
    """The basis with one real pole in place of a pair."""
    direction = basis.directions[pair]
    direction = (direction * np.exp(-0.5j * np.angle(direction @ direction))).real
    return basis.without(pair).including(
        np.copysign(abs(basis.poles[pair]), basis.poles[pair].real), direction + 0j
    )


def _smaller(trial: Trial, samples: Samples, tariff: Tariff) -> Iterator[tuple[Basis, bool]]:
    """Smaller bases, the most promising first, each with whether it lacks only barred poles."""
    basis = trial.basis
    ratios = removal_costs(trial, samples) / np.append(tariff.poles(basis), TERM_PRICE)
    ranked = [int(k) for k in np.argsort(ratios) if np.isfinite(ratios[k])]
    idle = np.flatnonzero(ratios[:-1] < 0.6)
    if len(idle) > 1:
        yield basis.without(idle), False
        if len(idle) > 3:
            yield basis.without(idle[np.argsort(ratios[idle])[: len(idle) // 2]]), False
    if len(barred := tariff.barred(trial)):
        yield basis.without(barred), True
    for k in ranked[:MOST_ATTEMPTS]:
        if ratios[k] < FORECAST_SLACK:
            yield replace(basis, terms=basis.terms - 1) if k == len(basis.poles) else basis.without(k), False
    for k in ranked[:MOST_ATTEMPTS]:
        if k < len(basis.poles) and basis.paired[k] and ratios[k] < FORECAST_SLACK**3:
            yield _as_real_pole(basis, k), False
            break


def prune(trial: Trial, samples: Samples, tariff: Tariff) -> tuple[Trial, list[Trial]]:
    """The smallest model that is worth its price, and the smaller ones that were tried and refused."""
    settled = False
    while True:
        refused = []
        total, plain = tariff.total(trial), trial.cost + tariff.price(trial.basis)
        for basis, only_barred in _smaller(trial, samples, tariff):
            # Being rid of a barred pole must not pay for losing a real one along with it.
            limit = total if only_barred else plain
            reduced = reduce_to(basis, trial, samples, limit - tariff.price(basis))
            if tariff.total(reduced) < total and reduced.cost + tariff.price(reduced.basis) < limit:
                trial, settled = reduced, False
                break
            refused.append(reduced)
        else:
            before, trial = trial.cost, trial if settled else refine(trial, samples, 12)
            if before - trial.cost < STATE_PRICE / 4:
                return trial, refused
            settled = True
