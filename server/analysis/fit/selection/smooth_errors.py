"""Tells the unstable poles of an apparatus from those that only match an error of its scan.

Besides noise, a scan has smooth errors: a probe's phase, a ripple in gain, a few offset tones. They need not
be causal, so a fit can match them only with unstable poles. Such poles are weak, and the grid cannot move
them, so each would become a growing mode. An apparatus can also be unstable alone, but then no stable model
comes near its samples.

The unstable poles are therefore reflected in the axis, and the model is fitted again. The largest difference
between the two models on the axis is the error that the scan must have, if those poles are not real.
"""

from dataclasses import dataclass, replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress
from server.analysis.fit.algebra.modal import Basis, Modal, norms, sizes
from server.analysis.fit.algebra.relocation import relocate
from server.analysis.fit.selection.noise import running_mean
from server.analysis.fit.selection.state import State
from shared_schema.arrays import Complexes, Floats, Indices

# A smooth error makes a broad pole, whose real part is at least this share of its size, or several poles.
BROAD = 0.1
# The size of a smooth error is its root-mean-square over this many samples on each side.
ENVELOPE = 6
# The steps of vector fitting that follow a reflection.
RELOCATIONS = 2


@dataclass(frozen=True, eq=False)
class Reflection:
    """A stable `model`, but for the `strong` poles, and the relative `error` that the scan must then have."""

    model: Modal
    strong: Complexes
    error: float


def unstable_poles(basis: Basis) -> Indices:
    return np.flatnonzero(basis.poles.real > 0)


def _peaks(basis: Basis, poles: Indices, s: Complexes) -> Complexes:
    """Where on the axis, up to the top of the band, each of these poles shows most."""
    return np.asarray(1j * np.minimum(basis.poles[poles].imag, s[-1].imag))


def strengths(model: Modal, poles: Indices, s: Complexes) -> Floats:
    """Each pole's term at its peak, as a share of the spectrum's norm there."""
    peaks = _peaks(model.basis, poles, s)
    return np.asarray(
        model.residue_sizes()[poles] / abs(peaks - model.basis.poles[poles]) / norms(model(peaks))
    )


def _reflect(state: State, poles: Indices, most_error: float) -> Reflection:
    model, s = state.trial.model, state.samples.s[state.kept]
    strong = model.basis.poles[np.setdiff1d(unstable_poles(model.basis), poles)]
    # A sharp or a slow pole has its peak where there is no sample, and is strong if it is strong there.
    weak = model.basis.poles[poles]
    points = np.append(s, _peaks(model.basis, poles[weak.real < np.maximum(BROAD * abs(weak), abs(s[0]))], s))
    values = model(points)
    noise = np.interp(points.imag, s.imag, norms(state.noise)[state.kept])

    def error(trial: Trial) -> float:
        beyond_noise = (norms(values - trial.model(points)) - noise) / sizes(values)
        return max(float(np.nan_to_num(beyond_noise, nan=np.inf).max()), 0.0)

    target = replace(Samples.relative(s, values[..., : len(s)]), unstable=strong)
    trials = [regress(model.basis, target)]
    # Moving the other poles lowers the error by a factor of a few, and so cannot excuse a far larger one.
    if error(trials[0]) < 10 * most_error:
        for _ in range(RELOCATIONS):
            trials.append(relocate(trials[-1], target))
    best = min(trials, key=error)
    return Reflection(best.model, strong, error(best))


def reflect_weak_poles(state: State, most_error: float) -> Reflection | None:
    """Reflects as many unstable poles as an error of `most_error` explains, the weakest first."""
    model, s = state.trial.model, state.samples.s
    poles = unstable_poles(model.basis)
    if not len(poles):
        return None
    # A pole beyond the band only lends its shape, however large its term is.
    inside = abs(model.basis.poles[poles]) < abs(s[-1])
    poles = poles[np.argsort(strengths(model, poles, s) * inside)]
    for count in range(len(poles), 0, -1):
        if (reflection := _reflect(state, poles[:count], most_error)).error <= most_error:
            return reflection
    return None


def is_lone_resonance(state: State, reflection: Reflection) -> bool:
    """Whether the only sign of a smooth error is one sharp unstable pair, which no such error makes.

    A scan that is noisier anywhere than that pair is strong can well be as wrong there too.
    """
    s, poles = state.samples.s, state.trial.basis.poles[unstable_poles(state.trial.basis)]
    poles = poles[(abs(poles) > abs(s[0])) & (abs(poles) < abs(s[-1]))]
    noisiest = (norms(state.noise) / sizes(state.trial.fitted))[state.kept].max()
    sharp = len(poles) == 1 and poles[0].real < BROAD * abs(poles[0])
    return bool(sharp and reflection.error > noisiest and not state.misfitted().any())


def with_smooth_error(state: State, free: State, model: Modal) -> State:
    """The state that has `model`, and takes for smooth error all that it leaves beyond the noise.

    `free` is the fit that was allowed any pole. It stands for the samples with their noise removed.
    """
    trial = Trial.of(model, state.samples.s)
    size = sizes(trial.fitted)
    unexplained = np.maximum(abs(free.residual) ** 2 - free.noise**2, 0) * free.misfitted()
    power = running_mean(
        (abs(free.trial.fitted - trial.fitted) ** 2 + unexplained) / size**2, free.kept, ENVELOPE
    )
    return replace(state, trial=trial, smooth=np.sqrt(power) * size).keeping(state.kept)
