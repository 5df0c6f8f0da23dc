"""Tells a sharp resonance from an outlier.

A resonance that is narrower than the spacing of the samples shows in one or two of them, as an outlier does.
Unlike an outlier, it changes the block by a matrix of rank one, and it has tails of opposite sign on its two
sides. Both explanations are fitted, and the one with the lower total is kept.
"""

from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Trial
from server.analysis.fit.algebra.modal import Basis, norms, sizes
from server.analysis.fit.selection.noise import running_median
from server.analysis.fit.selection.probabilities import (
    GROSS_ERROR,
    IDLE_POLE,
    chi_square_limit,
    outlier_limit,
)
from server.analysis.fit.selection.pruning import is_large
from server.analysis.fit.selection.state import State
from shared_schema.arrays import Indices, Mask

# A resonance is matched to this many samples on each side of its peak.
NEAR = 4
# The trial poles lie at these distances from the nearest sample, in spacings, along and across the axis.
_ALONG = np.array([-0.7, -0.5, -0.35, -0.2, -0.1, -0.04, -0.01, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7])
_ACROSS = np.array([-0.3, -0.1, -0.02, 0.05, 0.3])
MOST_PROPOSALS = 12
# In a burst, the samples' relative errors are this many times those of the scan as a whole.
BURST = 10.0


def _best_pair(state: State, sample: int, usual: float) -> tuple[Basis, float]:
    """The basis with the sharp pair that best explains the residual round a sample, and its gain in χ²."""
    s, near = state.samples.s, slice(max(sample - NEAR, 0), sample + NEAR + 1)
    poles = s[sample] + np.gradient(s.imag)[sample] * (_ACROSS[:, None] + 1j * _ALONG).ravel()
    # The present model has bent towards the peak, so a constant is fitted beside the trial pole.
    responses = 1 / (s[near] - poles[:, None])
    usable = state.kept[near] | (abs(np.arange(len(s))[near] - sample) <= 1)
    weights = 2 * usable / state.sigma[..., near] ** 2
    shares = weights / weights.sum(axis=-1, keepdims=True)
    residual = state.residual[..., near] - (shares * state.residual[..., near]).sum(axis=-1, keepdims=True)
    shapes = responses[:, None, None] - (shares * responses[:, None, None]).sum(axis=-1, keepdims=True)
    residues = (weights * shapes.conj() * residual).sum(axis=-1) / (weights * abs(shapes) ** 2).sum(axis=-1)
    left = (weights * abs(residual - residues[..., None] * shapes) ** 2).sum(axis=(1, 2, 3))
    k = int(np.argmin(left))
    before = np.minimum(state.chi_square[near], usual * outlier_limit(state.width))[usable].sum()
    return state.trial.basis.including(poles[k], np.linalg.svd(residues[k])[0][:, 0]), float(before - left[k])


def add_resonances(state: State) -> State:
    """Adds each resonance that explains the residual round a sample that stands out."""
    tried = np.zeros(len(state.kept), bool)
    degrees = 2 * state.width**2
    for _ in range(MOST_PROPOSALS):
        usual = np.maximum(running_median(state.chi_square, 3 * NEAR) / degrees, 1)
        standing = np.where(tried, 0, state.chi_square / usual)
        sample = int(np.argmax(standing))
        if standing[sample] < chi_square_limit(degrees, IDLE_POLE / len(tried)):
            break
        near = abs(np.arange(len(tried)) - sample) <= 1
        tried |= near
        basis, gain = _best_pair(state, sample, float(usual[sample]))
        # The trial poles are coarse, so the gain need only be within reach of what the peak holds.
        if gain > -0.05 * state.chi_square[sample]:
            other = (
                state.keeping(state.kept | near)
                .rebased(basis)
                .refined(0 if is_large(basis, state.samples) else 8)
            )
            penalty = replace(state.penalty, scale=min(state.penalty.scale, other.penalty.scale))
            if other.total(penalty) < state.total(penalty):
                state = other
    return state


def _on_one_sample(state: State) -> tuple[Indices, Indices]:
    """The pairs that lie within one spacing of a sample, and those samples."""
    omega, basis = state.samples.s.imag, state.trial.basis
    nearest = abs(omega - basis.poles.imag[:, None]).argmin(axis=1)
    narrow = basis.paired & (abs(basis.poles - 1j * omega[nearest]) < np.gradient(omega)[nearest])
    return np.flatnonzero(narrow), nearest[narrow]


def drop_false_resonances(state: State) -> tuple[State, list[Trial]]:
    """Takes out the pairs that one outlier explains better. Also gives the close calls, as rival models."""
    rivals = []
    poles, samples = _on_one_sample(state)
    for sample in np.unique(samples):
        kept = state.kept & (np.arange(len(state.kept)) != sample)
        other = state.rebased(state.trial.basis.without(poles[samples == sample])).keeping(kept)
        loss = other.total(state.penalty) - state.total(state.penalty)
        if loss < 0:
            return drop_false_resonances(other)
        if loss < state.penalty.state:
            rivals.append(other.trial)
    return state, rivals


def in_burst(state: State) -> Mask:
    """The samples (F,) that lie in or beside a stretch of far larger errors, such as a scan's first tones."""
    relative = norms(state.sigma) / sizes(state.trial.fitted)
    return np.asarray(np.convolve(relative > BURST * np.median(relative), np.ones(NEAR + 1), "same") > 0)


def without_burst_resonances(state: State) -> State:
    """Takes out the weak sharp pairs in a burst. Errors there are not random, so χ² cannot vouch for them."""
    (poles, samples), model = _on_one_sample(state), state.trial.model
    terms = model.residue_sizes()[poles] / abs(state.samples.s[samples] - model.basis.poles[poles])
    false = poles[in_burst(state)[samples] & (terms < GROSS_ERROR * sizes(state.trial.fitted)[samples])]
    if not len(false):
        return state
    return state.rebased(model.basis.without(false)).reweighted().refined(2).reweighted()
