"""Tells a sharp resonance from an outlier or a burst of noise. Each of the three can pass for the others.

A resonance has tails, so it stands without its nearest sample, and once it is fitted the residual around it
is as small as elsewhere. Poles that are spent on bad samples fail one test or the other.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from server.analysis.fit.credibility import LABORATORY_ERROR, strengths_of
from server.analysis.fit.growth import MatchedFilter
from server.analysis.fit.least_squares import Trial
from server.analysis.fit.modal import norms, sizes
from server.analysis.fit.noise import OUTLIER_MISFIT, running_median
from server.analysis.fit.pruning import STATE_PRICE, prune, removal_costs
from server.analysis.fit.relocation import relocate
from server.analysis.fit.state import State
from shared_schema.arrays import Floats, Indices

# A pair this many sample spacings from the axis can be the doing of one sample, or of a short burst.
ONE_SAMPLE_WIDE = 1.0
BURST_WIDE = 6.0
# Half-widths, in samples, of a peak's neighbourhood and of the background that it is compared with.
NEAR = 4
BACKGROUND = 30
# Two samples near each other, with residuals this many times the background's, are no chance.
SUSPICIOUS = 1.8
BURST = 3.0
# A faint pair in a burst must rise this far above the residual there.
DROWNED = 3.0
# In a burst a pair must earn its price this many times over.
BURST_SURCHARGE = 4.0
# What it costs, in χ², to call a sample an outlier: a little more than a typical sample's misfit and a state.
OUTLIER_PRICE = STATE_PRICE + 8
MOST_PROPOSALS = 3


def _narrow_pairs(state: State, spacings: float) -> tuple[Indices, Indices]:
    """The pairs in the band within so many sample spacings of the axis, and each one's nearest sample."""
    omega, basis = state.samples.s.imag, state.trial.basis
    nearest = abs(omega - basis.poles.imag[:, None]).argmin(axis=1)
    reach = spacings * np.gradient(omega)[nearest]
    narrow = basis.paired & (abs(basis.poles - 1j * omega[nearest]) < reach)
    return np.flatnonzero(narrow), nearest[narrow]


def _residuals(state: State) -> tuple[Floats, Floats]:
    """The second largest relative residual near each sample (F,), and the background's."""
    relative = norms(np.maximum(abs(state.residual), state.floor)) / sizes(state.trial.fitted)
    near = sliding_window_view(np.pad(relative, NEAR), 2 * NEAR + 1)
    return np.sort(near, axis=1)[:, -2], running_median(relative, BACKGROUND)


def _excess(state: State) -> Floats:
    """The residual near each sample (F,) over the background's: 1 for a lone outlier."""
    return np.asarray(np.divide(*_residuals(state)))


def _settled(state: State) -> State:
    return state.reweighted().refined(2).reweighted()


def settle_single_samples(state: State) -> State:
    """A pair that rests on one sample gives way to an outlier. One that stands may take that sample back."""
    tariff = state.tariff()
    for sample in np.unique(_narrow_pairs(state, ONE_SAMPLE_WIDE)[1]):
        kept = state.kept.copy()
        kept[sample] = not kept[sample]
        other = state.keeping(kept)
        if kept[sample]:
            other = other.refined(6)
            if other.trial.cost < state.trial.cost + OUTLIER_MISFIT:
                state = other
        elif (removal_costs(other.trial, other.samples)[:-1] < STATE_PRICE).any():
            other = replace(other, trial=prune(other.trial, other.samples, tariff)[0])
            if tariff.total(other.trial) + OUTLIER_PRICE < tariff.total(state.trial):
                state = other
    return state


def dissolve_bursts(state: State) -> State:
    """Drops the pairs that lie in a burst of noise and do not explain it."""
    pairs, nearest = _narrow_pairs(state, BURST_WIDE)
    local, background = (residual[nearest] for residual in _residuals(state))
    in_burst = local > BURST * background
    suspect = pairs[in_burst]
    # However well they suit some of the elements, these are no larger than the errors left in the others.
    errors = np.minimum(DROWNED * local[in_burst], LABORATORY_ERROR)
    if len(drowned := suspect[strengths_of(state.trial, suspect) < errors]):
        return dissolve_bursts(_settled(state.rebased(state.trial.basis.without(drowned))))
    singly = list(suspect[:, None]) if len(suspect) > 1 else []
    for group in filter(len, [suspect, *singly]):
        other = _settled(state.rebased(state.trial.basis.without(group)))
        if other.score() < state.score() + (BURST_SURCHARGE - 1) * 2 * STATE_PRICE * len(group):
            return dissolve_bursts(other)
    return state


def propose_peaks(state: State) -> State:
    """Adds any resonance that the noise model or the list of outliers has swallowed."""
    tried = np.zeros(len(state.kept), bool)
    for _ in range(MOST_PROPOSALS):
        excess = np.where(tried, 0, _excess(state))
        if excess.max() < SUSPICIOUS:
            break
        worst = np.flatnonzero(excess == excess.max())
        near = abs(np.arange(len(tried)) - worst[len(worst) // 2]) <= 2 * NEAR
        tried |= near
        quiet = running_median(state.relative_noise, BACKGROUND) / state.relative_noise
        other = state.keeping(state.kept | near, state.sigma * np.where(near, np.minimum(quiet, 1), 1))
        local, bank = other.samples.take(near), MatchedFilter(other.samples.s[near])
        other = other.rebased(bank.best(Trial.of(other.trial.model, local.s), local))
        trial = min(other.trial, relocate(other.trial, other.samples), key=lambda trial: trial.cost)
        other = replace(other, trial=trial).refined(6)
        if _excess(other)[near].max() < min(BURST, excess.max()):
            state = min(state, other.reweighted(), key=State.score)
    return state


def as_noise(state: State) -> list[Trial]:
    """The model without each sharp pair that a rise in the noise would explain nearly as well."""
    basis = state.trial.basis
    others = [state.rebased(basis.without(k)).reweighted() for k in _narrow_pairs(state, BURST_WIDE)[0]]
    limit = state.score() + 2 * STATE_PRICE * (2 * state.tariff().redundancy - 1)
    return [other.trial for other in others if other.score() < limit]
