"""Which unstable poles of a fit may be no more than an error of the measurement.

A scan has smooth errors as well as noise: a finite time step, a window, a probe's phase. These need not be
causal, so a fit can match them only with faint unstable poles, and statistics alone would call those real.
"""

import numpy as np

from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.modal import Basis, Complex, Index, Mask, combine, norms, sizes

# A pole's strength is its largest share of the spectrum's norm at any sample.
# Under this strength even a careful simulated scan has smooth errors; under the next, a laboratory's has.
SCAN_ERROR = 1e-3
LABORATORY_ERROR = 0.03
# Smooth errors come with noise: samples whose noise is this many times below a pole's strength do show it.
ABOVE_NOISE = 100.0
# A smooth error makes a broad pole, whose real part is at least this share of its size.
BROAD = 0.1


def _unstable(basis: Basis, s: Complex) -> tuple[Index, Mask]:
    """The unstable poles, and which of them are broad. Those below the band are left out: their side says little."""
    unstable = np.flatnonzero((basis.poles.real > 0) & (abs(basis.poles) > abs(s[0])))
    return unstable, basis.poles[unstable].real > BROAD * abs(basis.poles[unstable])


def _strength(part: Complex, trial: Trial) -> float:
    return float((norms(part) / sizes(trial.fitted)).max())


def barred_poles(trial: Trial, s: Complex, noise: float, structured: bool) -> Index:
    """The poles that would alarm, yet are too faint to be in a model at all.

    They are the broad unstable ones, and also the sharp ones if the residual is `structured` and so shows that
    there are smooth errors. `noise` is relative to the spectrum's norm.
    """
    basis = trial.basis
    unstable, broad = _unstable(basis, s)
    sharp = np.flatnonzero(structured & basis.paired & (abs(basis.poles.real) <= BROAD * abs(basis.poles)))
    alarming = np.union1d(unstable[broad], sharp)
    parts = [combine(trial.functions[k], trial.model.coefficients[k]) for k in map(basis.states, alarming)]
    strengths = np.array([_strength(part, trial) for part in parts])
    return alarming[strengths < min(ABOVE_NOISE * noise, SCAN_ERROR)]


def as_smooth_error(trial: Trial, samples: Samples, noise: float) -> list[Trial]:
    """The model without each unstable pole that it can do nearly as well without, which casts doubt on it."""
    rivals = []
    for k, broad in zip(*_unstable(trial.basis, samples.s), strict=True):
        rival = regress(trial.basis.without(k), samples)
        limit = min(ABOVE_NOISE * noise, LABORATORY_ERROR if broad else SCAN_ERROR)
        if _strength(rival.fitted - trial.fitted, trial) < limit:
            rivals.append(rival)
    return rivals
