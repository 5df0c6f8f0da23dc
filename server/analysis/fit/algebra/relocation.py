"""Moves the poles by output injection, which keeps every residue of rank one.

Every function of the same order near H = Φ·B + D + s·E can be written

    (I + Φ(s)·K)⁻¹ (Φ(s)·B' + D' + s·E'),    K real (n, N),

and its poles are the eigenvalues of A − K·C. Multiplying out the denominator leaves a problem that is
linear in K. With the samples beside K it is a matrix form of relaxed vector fitting (Gustavsen, IEEE
Trans. Power Delivery 21(3), 2006), which converges from far away but is biased by noise. With the fitted
values beside K it is a Gauss-Newton step. These coordinates have no redundant parameter, and two real
poles can meet and become a pair in them, which a step in the poles themselves cannot do.
"""

from dataclasses import dataclass

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, back_substitute, regress, triangle
from server.analysis.fit.algebra.modal import Basis
from server.analysis.fit.algebra.tangent import centred_denominator, information_root
from shared_schema.arrays import Complexes, Floats

# Levenberg-Marquardt damping is the χ² charged for changing the denominator by its own size.
FIRST_DAMPING = 1.0
DAMPING_GROWTH = 12.0
DAMPING_DECAY = 6.0
MOST_REJECTIONS = 7
# A gain in χ² below this moves no estimate by more than about half its standard deviation.
CONVERGED = 0.25


@dataclass(frozen=True, eq=False)
class _Step:
    """The least-squares problem for K, with B, D and E eliminated."""

    basis: Basis
    system: Floats
    metric: Floats
    centre: Floats

    def take(self, damping: float) -> Basis:
        upper = triangle(np.hstack([self.system.T, np.sqrt(damping) * self.metric.T]))
        injection = back_substitute(upper[:-1, :-1], upper[:-1, -1]).reshape(self.basis.width, -1).T
        a, c = self.basis.matrices()
        try:
            c = np.asarray(np.linalg.solve(np.eye(len(c)) - self.centre.T @ injection, c), float)
            return Basis.diagonalise(a - injection @ c, c, self.basis.terms)
        except np.linalg.LinAlgError:
            return self.basis


def _linearise(trial: Trial, samples: Samples, beside: Complexes) -> _Step:
    centred, centre, metric = centred_denominator(trial)
    residual = (samples.values - trial.fitted)[None]
    root = information_root(trial, samples, residual, denominator=centred, beside=beside)
    linear = trial.basis.width * trial.basis.size
    return _Step(trial.basis, root[linear:, linear:], np.hstack([metric, np.zeros((len(metric), 1))]), centre)


def relocate(trial: Trial, samples: Samples, damping: float = 1e-6) -> Trial:
    """One step of vector fitting. It need not lower the cost."""
    if not trial.basis.order:
        return trial
    return regress(_linearise(trial, samples, samples.values).take(damping), samples)


def refine(trial: Trial, samples: Samples, steps: int, goal: float = np.inf) -> Trial:
    """Levenberg-Marquardt with variable projection. Gives up early when it will not get under `goal`."""
    damping = FIRST_DAMPING
    for done in range(steps if trial.basis.order else 0):
        step = _linearise(trial, samples, trial.fitted)
        for _ in range(MOST_REJECTIONS):
            moved = regress(step.take(damping), samples)
            if moved.cost < trial.cost + CONVERGED / 10:
                break
            damping = max(damping, FIRST_DAMPING) * DAMPING_GROWTH
        else:
            break
        gain, trial, damping = trial.cost - moved.cost, moved, damping / DAMPING_DECAY
        if gain < CONVERGED or trial.cost - gain * (steps - done) > goal:
            break
    return trial
