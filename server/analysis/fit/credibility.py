"""Which unstable poles of a fit may be no more than an error of the measurement.

A scan has smooth errors as well as noise: a finite time step, a window, a probe's phase. These need not be
causal, so a fit can match them only with faint unstable poles, and statistics alone would call those real.
"""

import numpy as np

from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.modal import Basis, combine, norms, sizes
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# A pole's strength is its largest share of the spectrum's norm at any sample.
# Under this strength even a careful simulated scan has smooth errors; under the next, a laboratory's has.
SCAN_ERROR = 1e-3
LABORATORY_ERROR = 0.03
# Samples whose noise is this many times below a pole's strength do show that pole...
ABOVE_NOISE = 100.0
# ...unless they show more faint unstable poles than this, as a smooth error does when there is no noise.
MOST_FAINT_POLES = 2
# A residual with a shape is only the part of a smooth error that no pole could absorb. The whole may be this
# many times as large, up to this strength.
ABSORBED = 20.0
GROSS_ERROR = 0.3
# No apparatus has more broad unstable poles in the band than this, whatever their strength.
MOST_UNSTABLE_POLES = 6
# A smooth error makes a broad pole, whose real part is at least this share of its size.
BROAD = 0.1
# A pole under this share of the lowest frequency is an integrator, on whichever side rounding has put it.
INTEGRATOR = 1e-3


def _broad(basis: Basis) -> Mask:
    return np.asarray(abs(basis.poles.real) > BROAD * abs(basis.poles))


def _broad_unstable(basis: Basis, s: Complexes) -> Indices:
    return np.flatnonzero(_broad(basis) & (basis.poles.real > INTEGRATOR * abs(s[0])))


def is_plausible(basis: Basis, s: Complexes) -> bool:
    """Whether these could be an apparatus's poles, rather than those of an error that is not causal."""
    return int((abs(basis.poles[_broad_unstable(basis, s)]) < abs(s[-1])).sum()) <= MOST_UNSTABLE_POLES


def _strength(part: Complexes, trial: Trial) -> float:
    return float((norms(part) / sizes(trial.fitted)).max())


def strengths_of(trial: Trial, poles: Indices) -> Floats:
    parts = (combine(trial.functions[k], trial.model.coefficients[k]) for k in map(trial.basis.states, poles))
    return np.array([_strength(part, trial) for part in parts])


def barred_poles(trial: Trial, s: Complexes, noise: float, structured: bool) -> Indices:
    """The poles that would alarm, yet are too faint to be in a model at all.

    They are the broad unstable ones, and the sharp ones too if a `structured` residual shows that there are
    smooth errors. `noise` is relative to the spectrum's norm.
    """
    basis, limit = trial.basis, min(ABOVE_NOISE * noise, SCAN_ERROR)
    unstable = _broad_unstable(basis, s)
    strengths = strengths_of(trial, unstable)
    barred = strengths < limit
    if (strengths < SCAN_ERROR).sum() > MOST_FAINT_POLES:
        barred = strengths < SCAN_ERROR
    if not is_plausible(basis, s):
        barred |= strengths < LABORATORY_ERROR
    sharp = np.flatnonzero(structured & basis.paired & ~_broad(basis))
    return np.append(unstable[barred], sharp[strengths_of(trial, sharp) < limit])


def as_smooth_error(trial: Trial, samples: Samples, noise: float, structured: bool) -> list[Trial]:
    """The model without each unstable pole that it can do nearly as well without, which casts doubt on it."""
    basis, rivals = trial.basis, []
    largest = max(LABORATORY_ERROR, min(ABSORBED * noise, GROSS_ERROR) * structured)
    # Below the band a pole's side of the axis says little, and a mode there is doubted in any case.
    for k in np.flatnonzero((basis.poles.real > 0) & (abs(basis.poles) > abs(samples.s[0]))):
        rival = regress(basis.without(int(k)), samples)
        bounds = (SCAN_ERROR, largest) if _broad(basis)[k] else (0, SCAN_ERROR)
        if _strength(rival.fitted - trial.fitted, trial) < np.clip(ABOVE_NOISE * noise, *bounds):
            rivals.append(rival)
    return rivals
