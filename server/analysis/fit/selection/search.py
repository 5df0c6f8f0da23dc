"""The statistical route, from noisy samples to the simplest model that explains them.

1. The order is doubled until the residual is noise alone in every part of the band, or stops falling.
2. Poles are removed and added until each meets its threshold, while noise and outliers are estimated again.
3. Weak unstable poles, and any misfit that remains, are put down to smooth errors of the scan. Those errors
   are added to the noise, and the order is chosen once more.
"""

import logging
from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress
from server.analysis.fit.algebra.loewner import loewner_basis
from server.analysis.fit.algebra.modal import Basis, Modal, norms, sizes
from server.analysis.fit.algebra.relocation import relocate
from server.analysis.fit.estimate import Estimate, Identified, spread_out
from server.analysis.fit.selection.growth import MatchedFilter, enlargements
from server.analysis.fit.selection.peaks import (
    add_resonances,
    drop_false_resonances,
    in_burst,
    without_burst_resonances,
)
from server.analysis.fit.selection.probabilities import GROSS_ERROR, NEGLIGIBLE_ERROR, ORDINARY_ERROR
from server.analysis.fit.selection.pruning import is_large, prune
from server.analysis.fit.selection.smooth_errors import (
    Reflection,
    is_lone_resonance,
    reflect_weak_poles,
    strengths,
    unstable_poles,
    with_smooth_error,
)
from server.analysis.fit.selection.state import State
from server.analysis.fit.selection.whiteness import redundancy
from shared_schema.arrays import Complexes, Floats

log = logging.getLogger(__name__)

# More states than noisy samples of an apparatus usually support, and the most that a fit may have.
STARTING_ORDER = 20
MOST_STATES = 160
# The search for a start needs no more samples than this for each state.
SAMPLES_PER_STATE = 10
# Doubling the order must divide χ² by this. Poles that chase correlated noise gain less.
WORTH_DOUBLING = 3.0
# The order is chosen on this number, over N³, of samples: 1000 for one AC port. All the samples then refine
# the model, and may add a sharp peak.
MOST_SELECTING_NUMBERS = 8000
FEWEST_SELECTING_SAMPLES = 120
MOST_ROUNDS = 6
# A residual has rank one if its least singular value is under this share of its largest, as that of a random
# 2×2 block is once in twenty times.
RANK_ONE = 0.09


def _most_states(state: State) -> int:
    """Half of the samples' real numbers must be left over to measure the noise."""
    return min(MOST_STATES, state.width * (int(state.kept.sum()) - 2) // 2)


def _with_pairs(basis: Basis, omega: Floats, damping: Floats) -> Basis:
    """With more pairs, whose directions are spread over the channels."""
    turns = np.exp(
        0.5j * np.pi * np.outer(2 * np.arange(len(omega)) + 1, np.arange(basis.width)) * 2 / basis.width
    )
    return replace(basis, terms=2).including(1j * omega - damping, turns)


def _starting_basis(samples: Samples, order: int, most: int) -> Basis:
    chosen = spread_out(samples.s, 60)
    basis, floor = loewner_basis(samples.s[chosen], samples.values[..., chosen])
    if floor < NEGLIGIBLE_ERROR and basis.order <= most:
        return basis
    omega = np.geomspace(samples.s[0].imag, samples.s[-1].imag, order // 2)
    trial = regress(_with_pairs(Basis.empty(basis.width), omega, 0.3 * omega), samples)
    for _ in range(5):
        trial = relocate(trial, samples)
    return trial.basis


def _start(state: State) -> State:
    order = min(STARTING_ORDER, _most_states(state))
    kept = state.samples.take(state.kept)
    some = kept.take(spread_out(kept.s, SAMPLES_PER_STATE * order))
    state = state.rebased(_starting_basis(some, order, min(2 * order, _most_states(state))))
    for _ in range(2):
        state = state.reweighted().relocated(2)
    return state.refined(2).reweighted()


def _doubled(state: State) -> State:
    """With up to twice the order, the new poles being put where the model misses most."""
    order, omega = state.trial.basis.order, state.samples.s.imag
    pairs = min(max(order, STARTING_ORDER), _most_states(state) - order) // 2
    need = np.log(np.maximum(state.chi_square / (2 * state.width**2), 1)).cumsum()
    places = np.interp((np.arange(pairs) + 0.5) / pairs * need[-1], need, omega)
    widths = np.interp(places, omega, np.gradient(omega)) + np.minimum(
        0.1 * places, np.gradient(np.append(places, omega[-1]))[:-1]
    )
    larger = state.rebased(_with_pairs(state.trial.basis, places + 1e-3 * widths * np.arange(pairs), widths))
    return larger.relocated(3).reweighted().relocated(2).refined(3).reweighted()


def _large_enough(state: State) -> State:
    state = state.coarsened() if state.misfitted().any() else state
    while state.misfitted().any() and state.trial.basis.order + 2 <= _most_states(state):
        if is_large(state.trial.basis, state.samples) and state.excess < WORTH_DOUBLING:
            break
        larger = _doubled(state)
        before = replace(larger, trial=Trial.of(state.trial.model, state.samples.s)).keeping(larger.kept)
        log.debug(
            "order %d leaves χ² at %.3g times its expected value", larger.trial.basis.order, larger.excess
        )
        if larger.misfitted().any() and WORTH_DOUBLING * larger.excess > before.excess:
            return larger if larger.excess < before.excess and larger.excess > WORTH_DOUBLING else state
        state = larger
    return state


def _grow(state: State, bank: MatchedFilter) -> tuple[State, list[Trial]]:
    """The model with all that is worth adding, and the enlargements that were refused."""
    penalty, first = state.penalty, state.trial
    while state.trial.basis.order + 2 <= _most_states(state) and not is_large(
        state.trial.basis, state.samples
    ):
        larger = enlargements(state.trial, state.samples, bank)
        best = min(larger, key=penalty.total)
        if penalty.total(best) >= penalty.total(state.trial):
            return state, larger
        state = replace(state, trial=best)
        # The weights came from a residual that held this pole, so they must be estimated again.
        if best.cost < first.cost / 2 or best.basis.order > first.basis.order + 6:
            break
    return state, []


def _has_smooth_error(state: State) -> bool:
    """Whether several weak unstable poles already show that more poles would only chase an error."""
    poles = unstable_poles(state.trial.basis)
    if len(poles) < 2:
        return False
    return bool((strengths(state.trial.model, poles, state.samples.s) < ORDINARY_ERROR).sum() > 1)


def _select(state: State, bank: MatchedFilter) -> tuple[State, list[Trial]]:
    """The state that the rounds come to rest in, and the rival models met in the last of them."""
    rivals: list[Trial] = []
    for _ in range(MOST_ROUNDS):
        penalty = state.penalty
        pruned, smaller = prune(state.trial, state.samples, penalty)
        rivals = [rival for rival in smaller if penalty.total(rival) < penalty.total(pruned) + penalty.state]
        before, close = drop_false_resonances(replace(state, trial=pruned))
        state = add_resonances(before.reweighted().refined(3))
        if is_large(pruned.basis, state.samples) or (not state.smooth.any() and _has_smooth_error(state)):
            break
        grown, larger = _grow(state, bank)
        rivals += close + larger
        steady = abs(np.log(state.sigma / before.sigma).mean()) < 0.1 and (state.kept == before.kept).all()
        if steady and grown.trial.basis.order == pruned.basis.order and grown is state:
            break
        state = grown.reweighted().refined(2)
    log.debug(
        "order %d is chosen, with χ² at %.3g times its expected value", state.trial.basis.order, state.excess
    )
    return state, rivals


def _with_crowded_resonances(state: State) -> State:
    """Tries two more pairs at each outlier of rank one, all at once.

    Resonances that share a few samples, as a shaft's do in a sparse scan, cannot be found one at a time.
    """
    gains = np.linalg.svd(state.residual.transpose(2, 0, 1), compute_uv=False)
    peaks = ~state.kept & ~in_burst(state) & (gains[:, -1] < RANK_ONE * gains[:, 0])
    omega, basis = state.samples.s.imag, state.trial.basis
    if (
        not peaks.any()
        or basis.order + 4 * peaks.sum() > _most_states(state)
        or is_large(basis, state.samples)
    ):
        return state
    spacing = np.gradient(omega)[peaks]
    places = np.append(omega[peaks] - spacing / 3, omega[peaks] + spacing / 3)
    other = state.keeping(state.kept | peaks).rebased(_with_pairs(basis, places, np.tile(spacing, 2) / 10))
    other = other.relocated(5).refined(5)
    pruned, _ = prune(other.trial, other.samples, state.penalty)
    other, _ = drop_false_resonances(replace(other, trial=pruned))
    return min(state, other, key=lambda candidate: candidate.total(state.penalty))


def _with_smooth_errors(
    free: State, weak: Reflection | None, bank: MatchedFilter
) -> tuple[State, list[Trial]]:
    """Step 3. The error is fixed while the order is chosen, so that it cannot feed on itself."""
    poles = free.trial.basis.poles
    samples = replace(free.samples, unstable=weak.strong if weak else poles[poles.real > 0])
    state = with_smooth_error(replace(free, samples=samples), free, weak.model if weak else free.trial.model)
    state, rivals = (state, []) if is_large(state.trial.basis, samples) else _select(state, bank)
    return with_smooth_error(state, free, state.trial.model), rivals


def identify_statistically(
    s: Complexes, values: Complexes, declared: Floats | None = None, stable_alone: bool = False
) -> Identified:
    """The simplest model that explains noisy samples (N, N, F), whose noise may be `declared` (N, N, F)."""
    chosen = spread_out(s, max(MOST_SELECTING_NUMBERS // len(values) ** 3, FEWEST_SELECTING_SAMPLES))
    some = None if declared is None else declared[..., chosen]
    state = State.before_fitting(s[chosen], values[..., chosen], some)
    bank = MatchedFilter(s[chosen])
    state, rivals = _select(_large_enough(_start(state)), bank)
    if (crowded := _with_crowded_resonances(state)) is not state:
        state, rivals = _select(crowded.reweighted(), bank)
    if len(chosen) < len(s):
        whole = State.before_fitting(s, values, declared)
        state, bank = replace(whole, trial=Trial.of(state.trial.model, s)).coarsened(), MatchedFilter(s)
        steps = 0 if is_large(state.trial.basis, state.samples) else 2
        state = add_resonances(state.refined(steps).reweighted())
        rivals = [state.rebased(rival.basis).refined(steps).trial for rival in rivals]
    free = state
    most_error = GROSS_ERROR if stable_alone else ORDINARY_ERROR
    weak = reflect_weak_poles(free, most_error)
    if weak and not stable_alone and is_lone_resonance(free, weak):
        weak = None
    if weak or free.misfitted().any():
        log.debug("smooth errors are allowed for, which must reach %.2g", weak.error if weak else 0)
        state, rivals = _with_smooth_errors(free, weak, bank)
        # A pole may have looked strong only because it cancelled others, which are now gone.
        while weak and (again := reflect_weak_poles(state, most_error)):
            state, rivals = _with_smooth_errors(free, again, bank)
    if (calmer := without_burst_resonances(state)) is not state:
        state, rivals = calmer, []
    others: list[Modal] = [rival.model for rival in rivals]
    doubtful = reflect_weak_poles(state, GROSS_ERROR)
    size, kept = sizes(state.trial.fitted), state.kept
    samples = state.samples.weighted(
        state.samples.weights / np.sqrt(redundancy(state.standardised[..., kept]))
    )
    estimate = Estimate.of(
        state.trial, samples, tuple(others), state.smooth, doubtful.model if doubtful else None
    )
    return Identified(
        estimate,
        state.noise,
        kept,
        unseen_error=estimate.unseen_error(state.residual),
        misfitted=replace(state, smooth=0 * state.smooth).misfitted(),
        assumed_error=float((norms(free.trial.fitted - state.trial.fitted) / size)[kept].max())
        if weak
        else 0.0,
        score=state.score(),
    )
