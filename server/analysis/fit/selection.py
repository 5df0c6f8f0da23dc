"""The statistical route: noise, outliers and order are estimated in turn until they agree.

It starts with too many poles, so that the residual is noise alone, then prunes, then looks for anything missed.
"""

from dataclasses import dataclass, replace

import numpy as np

from server.analysis.fit.estimate import Estimate, Identified, spread_out
from server.analysis.fit.growth import MatchedFilter, enlargements
from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.loewner import loewner_basis
from server.analysis.fit.modal import Basis, Complex, Mask, Modal, Real
from server.analysis.fit.noise import (
    OUTLIER_MISFIT,
    correlation_length,
    noise_sigma,
    outliers,
    sizes,
    suspects,
)
from server.analysis.fit.pruning import STATE_PRICE, Tariff, prune, removal_costs
from server.analysis.fit.relocation import refine, relocate

# More states than noisy samples of a real apparatus usually support; growth goes further where they do.
STARTING_ORDER = 20
MOST_STATES = 60
# The search for a start needs no more samples than this; the later rounds use them all.
STARTING_SAMPLES = 200
# With less relative noise than this, the Loewner pencil is the better start.
NEARLY_CLEAN = 1e-5
MOST_ROUNDS = 6
# A smaller model is still a rival when it loses by less than this, in χ² with the price counted.
RIVAL_MARGIN = STATE_PRICE


@dataclass(frozen=True, eq=False)
class _State:
    """The current model, noise and outliers."""

    trial: Trial
    samples: Samples
    sigma: Real
    kept: Mask
    declared: Real | None

    def keeping(self, kept: Mask, sigma: Real | None = None) -> "_State":
        sigma = self.sigma if sigma is None else sigma
        samples = self.samples.weighted(np.sqrt(2) / sigma * kept)
        return _State(regress(self.trial.basis, samples), samples, sigma, kept, self.declared)

    def refined(self, steps: int) -> "_State":
        return replace(self, trial=refine(self.trial, self.samples, steps))

    def reweighted(self) -> "_State":
        """With the noise and the outliers estimated again from the residual."""
        fitted, basis = self.trial.fitted, self.trial.basis
        sigma = noise_sigma(self.samples.values - fitted, fitted, self.kept, self.declared)
        # The fit has absorbed one of the eight real numbers at each frequency for each of its parameters.
        sigma = sigma / np.sqrt(max(1 - (basis.order + basis.terms) / (2 * self.kept.sum()), 0.2))
        return self.keeping(~outliers(self.samples.weighted(np.sqrt(2) / sigma).misfit(fitted)), sigma)

    def tariff(self) -> Tariff:
        standardised = (self.samples.values - self.trial.fitted) * self.samples.weights
        return Tariff(float(self.samples.s[0].imag), correlation_length(standardised))

    def beside_narrow_poles(self) -> list[int]:
        """The nearest sample to each pair that is sharp enough to be one sample's doing."""
        omega, pairs = self.samples.s.imag, self.trial.basis.poles[self.trial.basis.paired]
        nearest = abs(omega - pairs.imag[:, None]).argmin(axis=1)
        return sorted({int(k) for k in nearest[abs(pairs.real) < np.gradient(omega)[nearest]]})


def _most_states(count: int) -> int:
    """Half of the samples' real numbers must be left over to measure the noise."""
    return min(MOST_STATES, count - 2)


def _starting_basis(samples: Samples) -> Basis:
    chosen = spread_out(samples.s, 60)
    basis, floor = loewner_basis(samples.s[chosen], samples.values[..., chosen])
    if floor < NEARLY_CLEAN and basis.order <= _most_states(len(samples.s)):
        return basis
    pairs = min(STARTING_ORDER, _most_states(len(samples.s))) // 2
    omega = np.geomspace(samples.s[0].imag, samples.s[-1].imag, pairs)
    directions = np.array([[1, 1j if k % 2 else -1j] for k in range(pairs)])
    trial = regress(Basis.from_modes(omega * (1j - 0.3), directions, 2), samples)
    for _ in range(5):
        trial = relocate(trial, samples)
    return trial.basis


def _start(s: Complex, values: Complex, declared: Real | None) -> _State:
    kept = ~suspects(values)
    sigma = np.hypot(abs(values), 0.3 * sizes(values))
    samples = Samples(s, values, kept / sigma)
    thinned = samples.take(kept)
    basis = _starting_basis(thinned.take(spread_out(thinned.s, STARTING_SAMPLES)))
    state = _State(regress(basis, samples), samples, sigma, kept, declared)
    for _ in range(2):
        state = state.reweighted()
        moved = relocate(state.trial, state.samples)
        again = relocate(moved, state.samples)
        state = replace(state, trial=min(state.trial, moved, again, key=lambda trial: trial.cost))
    return state.refined(2).reweighted()


def _settle_sharp_peaks(state: _State, tariff: Tariff) -> _State:
    """A pair that rests on one sample is an outlier. A pair that stands without it may take that sample back."""
    for sample in state.beside_narrow_poles():
        kept = state.kept.copy()
        kept[sample] = not kept[sample]
        other = state.keeping(kept)
        if kept[sample]:
            other = other.refined(6)
            if other.trial.cost < state.trial.cost + OUTLIER_MISFIT:
                state = other
        elif (removal_costs(other.trial, other.samples)[:-1] < tariff.poles(other.trial.basis)).any():
            other = replace(other, trial=prune(other.trial, other.samples, tariff)[0])
            if tariff.total(other.trial) + STATE_PRICE + 8 < tariff.total(state.trial):
                state = other
    return state


def _grow(state: _State, tariff: Tariff, bank: MatchedFilter) -> tuple[Trial, list[Trial]]:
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


def _halves(state: _State) -> tuple[Modal, ...]:
    halves = [state.samples.take(np.flatnonzero(state.kept)[k::2]) for k in range(2)]
    return tuple(refine(regress(state.trial.basis, half), half, 3).model for half in halves)


def identify_statistically(s: Complex, values: Complex, declared: Real | None = None) -> Identified:
    """The simplest model that explains noisy samples (2, 2, F), whose noise may be `declared` (2, 2, F)."""
    state, bank = _start(s, values, declared), MatchedFilter(s)
    rivals: list[Trial] = []
    for _ in range(MOST_ROUNDS):
        tariff = state.tariff()
        trial, smaller = prune(state.trial, state.samples, tariff)
        state = _settle_sharp_peaks(replace(state, trial=trial), tariff)
        rivals = [r for r in smaller if tariff.total(r) < tariff.total(trial) + RIVAL_MARGIN]
        before, state = state, state.reweighted().refined(3)
        trial, larger = _grow(state, state.tariff(), bank)
        rivals += larger
        steady = abs(np.log(state.sigma / before.sigma).mean()) < 0.1 and (state.kept == before.kept).all()
        if trial is state.trial and steady:
            break
        state = replace(state, trial=trial).reweighted().refined(2)
    # Correlated residuals hold less information than their number suggests.
    samples = state.samples.weighted(state.samples.weights / np.sqrt(state.tariff().correlation))
    estimate = Estimate.of(state.trial, samples, tuple(rival.model for rival in rivals), _halves(state))
    return Identified(estimate, state.sigma, state.kept)
