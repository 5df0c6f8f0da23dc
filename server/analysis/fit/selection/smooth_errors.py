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
from server.analysis.fit.selection.noise import running_mean
from server.analysis.fit.selection.state import State
from shared_schema.arrays import Complexes, Floats, Indices

# A smooth error makes a broad pole, whose real part is at least this share of its size, or several poles.
BROAD = 0.1
# The size of a smooth error is its root-mean-square over this many samples on each side.
ENVELOPE = 6


@dataclass(frozen=True, eq=False)
class Reflection:
    """A `model` in which `count` unstable poles are reflected, and the relative `error` that this implies."""

    model: Modal
    count: int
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


def _reflect(state: State, poles: Indices) -> Reflection:
    model, s = state.trial.model, state.samples.s[state.kept]
    target = Samples.relative(s, state.trial.fitted[..., state.kept])
    reflected = regress(model.basis.mirrored(poles), target).model
    # A sharp or a slow pole has its peak where there is no sample, and is strong if it is strong there.
    unseen = poles[
        model.basis.poles[poles].real < np.maximum(BROAD * abs(model.basis.poles[poles]), abs(s[0]))
    ]
    points = np.append(s, _peaks(model.basis, unseen, s))
    values = model(points)
    return Reflection(
        reflected,
        len(poles),
        float(np.nan_to_num(norms(values - reflected(points)) / sizes(values), nan=2.0).max()),
    )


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
        if (reflection := _reflect(state, poles[:count])).error <= most_error:
            return reflection
    return None


def is_lone_resonance(state: State) -> bool:
    """Whether the only sign of a smooth error is one sharp unstable pair, which no such error makes."""
    poles = state.trial.basis.poles[unstable_poles(state.trial.basis)]
    poles = poles[(abs(poles) > abs(state.samples.s[0])) & (abs(poles) < abs(state.samples.s[-1]))]
    return (
        len(poles) == 1
        and poles[0].real < BROAD * abs(poles[0])
        and not (state.smooth.any() or state.misfitted().any())
    )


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
