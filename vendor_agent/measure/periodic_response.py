"""A nonlinear model's periodic response to a periodic terminal voltage, by multiple shooting.

The period is stepped through with a Radau IIA rule, which is L-stable, and the last step must end where the
first began. Solving for all steps at once needs no settling time, and reaches the response of an apparatus
that is marginal or unstable on a stiff source, which running forward in time never does.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from shared_schema.arrays import Complexes, Floats
from vendor_agent.models.equilibrium import Equilibrium, equations
from vendor_agent.models.model import Model

# On a stiff model the error goes with the number of stages, not with the rule's order: the usual three
# leave a smooth error of 4e-4, which a fit would take for the apparatus's own dynamics.
_STAGES = 8
# A free integrator's mean is undetermined, so the states' means leak back to rest by this much a period.
_LEAK = 0.05
_CONVERGED = 1e-9
# Where rounding stops the corrections from shrinking, the response is taken if they are under this.
_ACCEPTED = 1e-4
_MOST_SWEEPS = 30


def _radau(stages: int) -> tuple[Floats, Floats]:
    """The stages' times within a step, and the weights that integrate from the step's start to each."""
    nodes = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)
    lagrange = np.linalg.inv(legendre.legvander(nodes, stages - 1))
    return (nodes + 1) / 2, legendre.legval(nodes, legendre.legint(lagrange, lbnd=-1)).T / 2


STAGE_TIMES, WEIGHTS = _radau(_STAGES)


@dataclass(frozen=True)
class Stepper:
    """`slopes` is ∂f/∂x, (n, n). As in any implicit solver, it steers the iteration but not its result."""

    model: Model
    rest: Equilibrium
    slopes: Floats

    def solvers(self, period_s: float, steps: int) -> tuple[Complexes, Complexes, Complexes]:
        """Three factors that turn the stages' defects into corrections, for each harmonic of the steps.

        The coupling of the stages is diagonalised, which leaves one n×n system for each.
        """
        delays = np.exp(-2j * np.pi * np.arange(steps // 2 + 1) / steps)
        last = np.eye(_STAGES)[-1]
        coupling = np.eye(_STAGES) - delays[:, None, None] * last
        coupling[0] += _LEAK / steps * np.outer(STAGE_TIMES, last)
        rates, shapes = np.linalg.eig(np.linalg.solve(WEIGHTS, coupling))
        systems = rates[:, :, None, None] * np.eye(len(self.slopes)) - period_s / steps * self.slopes
        into, solved = (np.asarray(np.linalg.inv(each), complex) for each in (WEIGHTS @ shapes, systems))
        return into, solved, np.asarray(shapes, complex)

    def currents(
        self, voltage: Floats, period_s: float, solvers: tuple[Complexes, Complexes, Complexes]
    ) -> Floats | None:
        """The current, shaped as `voltage` is: (runs, steps, stages, 2). None if no response repeats."""
        runs, steps = voltage.shape[:2]
        order, points = len(self.slopes), voltage.size // 2
        into, solved, back = solvers
        swing = np.zeros((runs, steps, _STAGES, order))
        set_points = np.repeat(self.rest.set_points[:, None], points, axis=1)
        change = before = np.inf
        for _ in range(_MOST_SWEEPS):
            states = (self.rest.states + swing).reshape(points, order)
            outputs = equations(self.model, states.T, voltage.reshape(-1, 2).T, set_points).T
            outputs = outputs.reshape(runs, steps, _STAGES, order + 2)
            # The corrections shrink by a steady ratio, which gives the size of the next.
            next_change = change * (change / before) if np.isfinite(before) else np.inf
            if not order or change == 0 or next_change < _CONVERGED or _ACCEPTED > change > before / 2:
                return outputs[..., order:]
            ends = swing[:, :, -1:]
            leak = _LEAK / steps * STAGE_TIMES[:, None] * ends.mean(axis=1, keepdims=True)
            reached = np.roll(ends, 1, axis=1) + period_s / steps * WEIGHTS @ outputs[..., :order] - leak
            defects = into @ np.fft.rfft(reached - swing, axis=1)
            correction = np.fft.irfft(back @ (solved @ defects[..., None])[..., 0], steps, axis=1)
            swing += correction
            before, change = change, abs(correction).max() / (abs(swing).max() or 1.0)
            if not np.isfinite(change):
                break
        return None
