"""The quick route for samples of a model: a Loewner start, polished, then judged on samples it has not seen.

A rational function of high enough order passes through any samples, and may be wild between them, as it is
for a long delay. So one sample in every few is held out, and the model must predict those as well.
"""

import logging

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress
from server.analysis.fit.algebra.loewner import loewner_basis
from server.analysis.fit.algebra.modal import Basis, norms, sizes
from server.analysis.fit.algebra.relocation import refine
from server.analysis.fit.estimate import Estimate, Identified, spread_out
from server.analysis.fit.selection.noise import LEAST_NOISE, running_median
from server.analysis.fit.selection.penalty import Penalty
from server.analysis.fit.selection.probabilities import NEGLIGIBLE_ERROR, ORDINARY_ERROR
from server.analysis.fit.selection.pruning import MOST_ATTEMPTS, removal_costs
from server.analysis.fit.selection.smooth_errors import strengths, unstable_poles
from shared_schema.arrays import Complexes, Floats

log = logging.getLogger(__name__)

# F samples of N channels reveal up to 0.75·N·F states. Most apparatus need only the first, cheap, pencil.
PENCIL_SAMPLES = (40, 100, 200)
# One sample in this many is held out.
HELD_OUT = 5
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
# Two sets of samples agree on a true pole to within this share of its real part.
SAME_POLE = 0.01


def _drop_idle_poles(trial: Trial, samples: Samples, threshold: float) -> Trial:
    """Without the poles that only fit rounding: all of them at once if that works, or else one at a time."""
    while True:
        idle = np.flatnonzero(removal_costs(trial, samples)[:-1] < threshold)
        for group in filter(len, (idle, *idle[:, None][: MOST_ATTEMPTS * (len(idle) > 1)])):
            smaller = refine(regress(trial.basis.without(group), samples), samples, 2)
            if smaller.cost < trial.cost + ROUNDING_MARGIN * threshold * len(group):
                trial = smaller
                break
        else:
            return trial


def _polish(basis: Basis, seen: Samples, floor: float) -> tuple[Trial, Samples]:
    level = ROUNDING_MARGIN * max(floor, LEAST_NOISE)
    samples = seen.take(spread_out(seen.s, max(LEAST_POLISH_SAMPLES, SAMPLES_PER_STATE * basis.order)))
    samples = samples.weighted(samples.weights / level)
    trial = refine(regress(basis, samples), samples, 1)
    local = np.maximum(ROUNDING_MARGIN * running_median(_errors(trial, samples), 4), level)
    samples = samples.weighted(samples.weights * (level / local))
    trial, threshold = regress(trial.basis, samples), Penalty(samples.s, basis.width).state
    # The polynomial terms go first, and together: most admittances have neither.
    for terms in (0, 1):
        smaller = regress(Basis(trial.basis.poles, trial.basis.directions, terms), samples)
        if (
            smaller.cost < 1e6 * len(samples.s)
            and (smaller := refine(smaller, samples, 1)).cost < trial.cost + threshold
        ):
            trial = smaller
            break
    return _drop_idle_poles(trial, samples, threshold), samples


def _errors(trial: Trial, samples: Samples) -> Floats:
    return norms(samples.values - trial.model(samples.s)) / sizes(samples.values)


def _weak_poles_recur(trial: Trial, whole: Samples, count: int) -> bool:
    """Whether other samples give the same weak unstable poles in the band.

    A true pole is the same in any samples. Poles that only approximate a delay or an error are not.
    """
    unstable = unstable_poles(trial.basis)
    poles = trial.basis.poles[unstable]
    # Outside the band a pole's side of the axis is an extrapolation, and a mode there is doubted anyway.
    inside = (
        (abs(poles) < abs(whole.s[-1]))
        & (poles.real > EXACT * abs(poles))
        & (abs(poles) > SAME_POLE * abs(whole.s[0]))
    )
    if not inside.any():
        return True
    poles = poles[inside][strengths(trial.model, unstable[inside], whole.s) < ORDINARY_ERROR]
    if not len(poles):
        return True
    others = whole.take(slice(1, -1))
    others = others.take(spread_out(others.s, count + count // 4))
    again = loewner_basis(others.s, others.values)[0].poles
    return bool((abs(poles[:, None] - again).min(axis=1, initial=np.inf) < SAME_POLE * poles.real).all())


def identify_exactly(s: Complexes, values: Complexes) -> Identified | None:
    """The model behind samples (N, N, F) that are rational to within rounding, or None if they are not."""
    whole = Samples.relative(s, values)
    held_out = np.arange(len(s)) % HELD_OUT == HELD_OUT // 2
    held_out[-2:] = False
    seen = whole.take(~held_out)
    for count in PENCIL_SAMPLES:
        some = seen.take(spread_out(seen.s, count))
        basis, floor = loewner_basis(some.s, some.values)
        if floor < FINE_ROUNDING:
            trial, samples = _polish(basis, seen, floor)
            errors = _errors(trial, whole)
            log.debug(
                "an exact model of order %d misses unseen samples by %.1e",
                trial.basis.order,
                errors[held_out].max(),
            )
            limit = min(max(EXACT, AT_THE_FLOOR * floor), NEGLIGIBLE_ERROR)
            if errors.max() < limit and _weak_poles_recur(trial, whole, count):
                level = max(float(np.sqrt(np.mean(errors**2))), LEAST_NOISE)
                noise = np.broadcast_to(sizes(values) * level / len(values), values.shape)
                unseen = float(np.sqrt(np.mean(errors[held_out] ** 2)))
                return Identified(
                    Estimate.of(trial, samples), noise, np.ones(len(s), bool), unseen, np.zeros(len(s), bool)
                )
        if floor > PLAINLY_NOISY or len(some.s) == len(seen.s):
            break
    return None
