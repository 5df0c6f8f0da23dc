"""Fits the scan of a line, a cable or a whole passive network with a stable and passive model.

A network's admittance is often huge in one direction and tiny in another, and it is the tiny one that decides
a mode. So the fit is made to H = (Y + g·I)⁻¹, in which every direction has a bounded size, with g a
conductance between the two extremes. H has no unstable pole to be told from an error, so its poles are simply
kept stable. More of them are tried for as long as that pays. Each residue is cut to the rank that the samples
support, the model is made passive, and whatever it misses beyond the noise is counted as a smooth error.
"""

import logging
from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.common_poles import common_poles
from server.analysis.fit.algebra.least_squares import Trial
from server.analysis.fit.algebra.modal import Basis, inverse, norms, sizes
from server.analysis.fit.estimate import Estimate, Identified
from server.analysis.fit.positive_real import made_passive
from server.analysis.fit.selection.probabilities import FINEST_SCAN, IDLE_POLE, chi_square_limit
from server.analysis.fit.selection.smooth_errors import with_smooth_error
from server.analysis.fit.selection.state import State
from server.analysis.fit.selection.whiteness import redundancy
from shared_schema.arrays import Complexes, Floats

log = logging.getLogger(__name__)

# The numbers of common poles that are tried, and how many may fail to pay before the search ends.
ORDERS = (2, 4, 6, 8, 12, 16, 20, 26, 32, 40, 50, 64, 80)
PATIENCE = 3


def _of_order(state: State, order: int, weights: Floats) -> State:
    """`weights` (F,) are one over the error of an element at each frequency."""
    s, width = state.samples.s, state.width
    poles, residues = common_poles(s, state.samples.values, weights, order)
    residues = np.where(poles.imag[:, None, None] > 0, residues, residues.real)
    directions, strengths, _ = np.linalg.svd(residues)
    energy = (abs(weights / (s - poles[:, None])) ** 2).sum(axis=1)
    # Noise alone gives a residue singular values whose χ² is up to about twice that of a vector.
    pole, rank = np.nonzero(strengths**2 * energy[:, None] > chi_square_limit(4 * width, IDLE_POLE))
    return state.rebased(Basis.from_modes(poles[pole], directions[pole, :, rank], 1))


def _best_order(state: State, weights: Floats) -> State:
    """By the Bayesian information criterion, with the size of the noise left free."""
    numbers = 2 * state.samples.values[..., state.kept].size
    finest = np.mean((weights * FINEST_SCAN * sizes(state.samples.values)) ** 2)

    def criterion(candidate: State) -> float:
        error = max(np.mean((weights * norms(candidate.residual)) ** 2), finest)
        return float(
            numbers * np.log(error) + 2 * state.width * candidate.trial.basis.order * np.log(numbers)
        )

    tried: list[State] = []
    for order in ORDERS:
        if tried and (2 * order > state.kept.sum() or min(tried, key=criterion) not in tried[-PATIENCE:]):
            break
        tried.append(_of_order(state, order, weights))
        log.debug("%d common poles give %d states", order, tried[-1].trial.basis.order)
    return min(tried, key=criterion)


def identify_passive(s: Complexes, admittance: Complexes) -> Identified:
    """A model of H, whose admittance is passive, for the admittance's samples (N, N, F)."""
    gains = np.linalg.svd(admittance.transpose(2, 0, 1), compute_uv=False)
    conductance = float(np.median(np.sqrt(gains[:, 0] * np.maximum(gains[:, -1], FINEST_SCAN * gains[:, 0]))))
    values = inverse(admittance + conductance * np.eye(len(admittance))[..., None])
    size, width = sizes(values), len(values)
    state = State.before_fitting(s, values, None)
    state = replace(state, noise=np.broadcast_to(size, values.shape)).keeping(state.kept)
    # Until the noise is known, it is taken as the finest that a scan can have, so that no rank is cut.
    weights = width / (FINEST_SCAN * size)
    state = _of_order(state, min(ORDERS[5], len(s) // 4 * 2), weights * state.kept).coarsened()
    weights = width / np.maximum(norms(state.noise), FINEST_SCAN * size)
    even = replace(state, noise=np.broadcast_to(1 / weights, values.shape)).keeping(state.kept)
    stable = _best_order(even, weights * state.kept).reweighted()
    state = with_smooth_error(stable, stable, stable.trial.model)
    samples = state.samples.weighted(
        state.samples.weights / np.sqrt(redundancy(state.standardised[..., state.kept]))
    )
    roots = Estimate.with_fixed_poles(state.trial, samples, state.smooth).root
    trial = Trial.of(made_passive(state.trial.model, conductance, roots, s), s)
    smooth = np.hypot(state.smooth, np.maximum(abs(trial.fitted - state.trial.fitted) - state.noise, 0))
    estimate = Estimate(trial.model, roots, s, samples.weights, smooth)
    state = replace(state, trial=trial, smooth=0 * smooth)
    unseen = estimate.unseen_error(state.residual)
    return Identified(estimate, state.noise, state.kept, unseen, state.misfitted(), conductance=conductance)
