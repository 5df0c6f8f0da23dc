"""The quick route for samples of a model: a Loewner start, polished, then checked on every sample."""

import numpy as np

from server.analysis.fit.credibility import barred_poles, is_plausible
from server.analysis.fit.estimate import Estimate, Identified, spread_out
from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.loewner import loewner_basis
from server.analysis.fit.modal import Basis, norms, sizes
from server.analysis.fit.noise import LEAST_NOISE, running_median
from server.analysis.fit.pruning import MOST_ATTEMPTS, STATE_PRICE, removal_costs
from server.analysis.fit.relocation import refine
from shared_schema.arrays import Complexes

# N samples reveal up to 1.5·N states. Most apparatus need only the first, cheap, pencil.
PENCIL_SAMPLES = (40, 100)
# Samples this good, relative to their norm, need no statistics to meet any use of the result.
EXACT = 1e-8
# Nor do samples of eight digits or so, if the model comes within this multiple of their rounding.
FINE_ROUNDING = 3e-8
AT_THE_FLOOR = 20.0
# A floor above this is noise, which a larger pencil will not lower.
PLAINLY_NOISY = 1e-4
# The polish uses this many samples for each state, and at least the second figure.
SAMPLES_PER_STATE = 4
LEAST_POLISH_SAMPLES = 64
# Rounding is neither white nor of known size, so it is taken as this many times the typical residual.
ROUNDING_MARGIN = 4.0


def _drop_idle_poles(trial: Trial, samples: Samples, noise: float) -> Trial:
    """Without the poles that only fit rounding: all of them at once if that works, or else one at a time."""
    while True:
        idle = np.flatnonzero(removal_costs(trial, samples)[:-1] < STATE_PRICE)
        barred = barred_poles(trial, samples.s, noise, structured=True)
        for group in filter(len, (barred, idle, *idle[:, None][: MOST_ATTEMPTS * (len(idle) > 1)])):
            smaller = refine(regress(trial.basis.without(group), samples), samples, 2)
            if group is barred or smaller.cost < trial.cost + 4 * STATE_PRICE * len(group):
                trial = smaller
                break
        else:
            return trial


def _polish(basis: Basis, s: Complexes, values: Complexes, floor: float) -> Identified | None:
    size = sizes(values)
    chosen = spread_out(s, max(LEAST_POLISH_SAMPLES, SAMPLES_PER_STATE * basis.order))
    level = ROUNDING_MARGIN * max(floor, LEAST_NOISE)
    samples = Samples(s, values, np.broadcast_to(1 / (level * size), values.shape)).take(chosen)
    trial = refine(regress(basis, samples), samples, 1)
    misfit = norms(samples.values - trial.fitted) / size[chosen]
    local = np.maximum(ROUNDING_MARGIN * running_median(misfit, 4), level)
    samples = samples.weighted(np.broadcast_to(1 / (local * size[chosen]), samples.values.shape))
    trial = regress(trial.basis, samples)
    # The polynomial terms go first, and together: most admittances have neither.
    for terms in (0, 1):
        smaller = regress(Basis(trial.basis.poles, trial.basis.directions, terms), samples)
        if (
            smaller.cost < 1e6 * len(chosen)
            and (smaller := refine(smaller, samples, 1)).cost < trial.cost + STATE_PRICE
        ):
            trial = smaller
            break
    trial = _drop_idle_poles(trial, samples, float(np.median(local)))
    misfit = norms(values - trial.model(s)) / size
    if not (misfit.max() < max(EXACT, AT_THE_FLOOR * floor) and is_plausible(trial.basis, s)):
        return None
    sigma = np.broadcast_to(size * np.maximum(np.sqrt(np.mean(misfit**2)), LEAST_NOISE) / 2, values.shape)
    return Identified(Estimate.of(trial, samples), sigma, np.ones(len(s), bool))


def identify_exactly(s: Complexes, values: Complexes) -> Identified | None:
    """The model behind samples (2, 2, F) that are rational to within rounding, or None if they are not."""
    for count in PENCIL_SAMPLES:
        chosen = spread_out(s, count)
        basis, floor = loewner_basis(s[chosen], values[..., chosen])
        if floor < FINE_ROUNDING and (found := _polish(basis, s, values, floor)):
            return found
        if floor > PLAINLY_NOISY or len(chosen) == len(s):
            break
    return None
