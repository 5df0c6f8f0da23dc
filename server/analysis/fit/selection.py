"""The statistical route: noise, outliers and order are estimated in turn until they agree.

It starts with too many poles, so that the residual is noise alone, then prunes, then looks for any it missed.
"""

from dataclasses import replace

import numpy as np

from server.analysis.fit.credibility import as_smooth_error, is_plausible
from server.analysis.fit.estimate import Estimate, Identified, spread_out
from server.analysis.fit.growth import MatchedFilter, enlargements
from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.loewner import loewner_basis
from server.analysis.fit.modal import Basis, Modal, sizes
from server.analysis.fit.noise import STRUCTURED, suspects
from server.analysis.fit.peaks import as_noise, dissolve_bursts, propose_peaks, settle_single_samples
from server.analysis.fit.pruning import MOST_REDUNDANCY, STATE_PRICE, Tariff, prune
from server.analysis.fit.relocation import refine, relocate
from server.analysis.fit.rounding import rounding_sigma
from server.analysis.fit.state import State
from shared_schema.arrays import Complexes, Floats

# The first is more states than noisy samples of a real apparatus usually support. The second is tried when
# the residual may be a shape that the model lacks: correlated, or somewhere UNEVEN times its usual size.
STARTING_ORDERS = (20, 40)
UNEVEN = 2.5
MOST_STATES = 60
# The search for a start needs no more samples than this for each state.
SAMPLES_PER_STATE = 10
# With less relative noise than this, the Loewner pencil is the better start.
NEARLY_CLEAN = 1e-5
# No use of a fit needs it closer than this to the samples, relative to their norm.
NEGLIGIBLE = 1e-9
# The order is chosen on at most this many samples; all of them then refine it and may add a sharp peak.
MOST_SELECTING_SAMPLES = 1500
MOST_ROUNDS = 6
# A smaller model is still a rival when it loses by less than this, in χ² with the price counted.
RIVAL_MARGIN = STATE_PRICE


def _most_states(count: int) -> int:
    """Half of the samples' real numbers must be left over to measure the noise."""
    return min(MOST_STATES, count - 2)


def _starting_basis(samples: Samples, order: int) -> Basis:
    chosen = spread_out(samples.s, 60)
    basis, floor = loewner_basis(samples.s[chosen], samples.values[..., chosen])
    if (
        floor < NEARLY_CLEAN
        and basis.order <= _most_states(len(samples.s))
        and is_plausible(basis, samples.s)
    ):
        return basis
    pairs = min(order, _most_states(len(samples.s))) // 2
    omega = np.geomspace(samples.s[0].imag, samples.s[-1].imag, pairs)
    directions = np.array([[1, 1j if k % 2 else -1j] for k in range(pairs)])
    trial = regress(Basis.from_modes(omega * (1j - 0.3), directions, 2), samples)
    for _ in range(5):
        trial = relocate(trial, samples)
    return trial.basis


def _unweighted(s: Complexes, values: Complexes, declared: Floats | None) -> State:
    """The state before there is a model, weighted by the samples' own size."""
    kept, sigma = ~suspects(values), np.hypot(abs(values), 0.3 * sizes(values))
    samples = Samples(s, values, kept / sigma)
    floor = np.maximum(rounding_sigma(values), NEGLIGIBLE * sizes(values))
    floor = floor if declared is None else np.maximum(floor, declared)
    nothing = Basis(np.zeros(0, complex), np.zeros((0, 2), complex), 0)
    return State(regress(nothing, samples), samples, sigma, kept, declared, floor)


def _start(state: State, order: int) -> State:
    kept = state.samples.take(state.kept)
    state = state.rebased(_starting_basis(kept.take(spread_out(kept.s, SAMPLES_PER_STATE * order)), order))
    for _ in range(2):
        state = state.reweighted()
        moved = relocate(state.trial, state.samples)
        again = relocate(moved, state.samples)
        state = replace(state, trial=min(state.trial, moved, again, key=lambda trial: trial.cost))
    return state.refined(2).reweighted()


def _grow(state: State, tariff: Tariff, bank: MatchedFilter) -> tuple[Trial, list[Trial]]:
    """The model with all that is worth adding, and the enlargements that were refused."""
    trial = state.trial
    while trial.basis.order + 2 <= _most_states(int(state.kept.sum())):
        larger = enlargements(trial, state.samples, bank)
        best = min(larger, key=tariff.total)
        if tariff.total(best) >= tariff.total(trial):
            return trial, larger
        # The weights came from a residual that held this pole; past that point they must be estimated again.
        if best.cost < state.trial.cost / 2:
            return best, []
        trial = best
    return trial, []


def _halves(state: State) -> tuple[Modal, ...]:
    halves = [state.samples.take(np.flatnonzero(state.kept)[k::2]) for k in range(2)]
    return tuple(refine(regress(state.trial.basis, half), half, 3).model for half in halves)


def _beats(second: State, first: State) -> bool:
    """The larger start has had more freedom to chase errors, so it pays for its states again."""
    extra = max(second.trial.basis.order - first.trial.basis.order, 1)
    price = STATE_PRICE * extra * min(second.tariff().redundancy, MOST_REDUNDANCY)
    return second.score() + price < first.score()


def _select(state: State, bank: MatchedFilter, to_beat: State | None = None) -> tuple[State, list[Trial]]:
    """The state that the rounds come to rest in, and the rival models met in the last of them."""
    rivals: list[Trial] = []
    for _ in range(MOST_ROUNDS):
        tariff = state.tariff()
        pruned, smaller = prune(state.trial, state.samples, tariff)
        rivals = [rival for rival in smaller if tariff.total(rival) < tariff.total(pruned) + RIVAL_MARGIN]
        before = settle_single_samples(replace(state, trial=pruned))
        state = propose_peaks(dissolve_bursts(before.reweighted().refined(3)))
        grown, larger = _grow(state, state.tariff(), bank)
        rivals += larger
        steady = abs(np.log(state.sigma / before.sigma).mean()) < 0.1 and (state.kept == before.kept).all()
        steady &= state.tariff().redundancy < 1.3 * tariff.redundancy
        if steady and grown is state.trial and grown.basis.order == pruned.basis.order:
            break
        state = replace(state, trial=grown).reweighted().refined(2)
        if to_beat and state.tariff().redundancy > STRUCTURED and not _beats(state, to_beat):
            break
    while len(barred := state.tariff().barred(state.trial)):
        state = state.rebased(state.trial.basis.without(barred)).reweighted()
    return state, rivals


def _best_of_starts(unweighted: State) -> tuple[State, list[Trial]]:
    bank = MatchedFilter(unweighted.samples.s)
    state, rivals = _select(_start(unweighted, STARTING_ORDERS[0]), bank)
    uneven = state.relative_noise.max() > UNEVEN * np.median(state.relative_noise)
    if not (uneven or state.tariff().redundancy > STRUCTURED):
        return state, rivals
    second = _start(unweighted, STARTING_ORDERS[1])
    if second.score() > state.score() + STATE_PRICE * second.trial.basis.order / 2:
        return state, rivals
    second, others = _select(second, bank, state)
    return (second, others) if _beats(second, state) else (state, rivals)


def identify_statistically(s: Complexes, values: Complexes, declared: Floats | None = None) -> Identified:
    """The simplest model that explains noisy samples (2, 2, F), whose noise may be `declared` (2, 2, F)."""
    chosen = spread_out(s, MOST_SELECTING_SAMPLES)
    some = _unweighted(s[chosen], values[..., chosen], None if declared is None else declared[..., chosen])
    state, rivals = _best_of_starts(some)
    if len(chosen) < len(s):
        whole = _unweighted(s, values, declared)
        state = replace(whole, trial=Trial.of(state.trial.model, s)).reweighted().refined(4)
        state = propose_peaks(state.reweighted())
        rivals = [state.rebased(rival.basis).refined(2).trial for rival in rivals]
    tariff = state.tariff()
    rivals += as_noise(state)
    rivals += as_smooth_error(state.trial, state.samples, tariff.noise, tariff.redundancy > STRUCTURED)
    samples = state.samples.weighted(state.samples.weights / np.sqrt(tariff.redundancy))
    estimate = Estimate.of(state.trial, samples, tuple(rival.model for rival in rivals), _halves(state))
    return Identified(estimate, state.sigma, state.kept, state.score())
