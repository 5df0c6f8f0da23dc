"""A nonlinear model's periodic response to a periodic terminal voltage, by multiple shooting.

The period is stepped through with the three-stage Radau IIA rule (order 5, L-stable), and the last step must
end where the first began. Solving for all steps at once needs no settling time, and reaches the response
of an apparatus that is marginal or unstable on a stiff source, which running forward in time never does.
"""

from dataclasses import dataclass

import numpy as np

from vendor_agent.models.equilibrium import Equilibrium, equations
from vendor_agent.models.model import Model
from vendor_agent.scans.scan import Complexes, Floats

_ROOT = np.sqrt(6)
STAGE_TIMES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1])
_WEIGHTS = np.array(
    [
        [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (-2 + 3 * _ROOT) / 225],
        [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-2 - 3 * _ROOT) / 225],
        [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
    ]
)
# A free integrator's mean is undetermined, so the states' means leak back to rest by this much a period.
_LEAK = 0.05
_CONVERGED = 1e-7
# Where rounding stops the corrections from shrinking, this is still far below the error of the steps.
_ACCEPTED = 1e-4
_MOST_SWEEPS = 30


@dataclass(frozen=True)
class Stepper:
    """`slopes` is ∂f/∂x, (n, n). As in any implicit solver, it steers the iteration but not its result."""

    model: Model
    rest: Equilibrium
    slopes: Floats

    def solvers(self, period_s: float, steps: int) -> Complexes:
        """For each harmonic of the steps, the map from the stages' defects to their corrections."""
        order, step = len(self.slopes), period_s / steps
        delays = np.exp(-2j * np.pi * np.arange(steps // 2 + 1) / steps)
        carried = np.kron(np.tile([0, 0, 1], (3, 1)), np.eye(order))
        matrices = np.eye(3 * order) - step * np.kron(_WEIGHTS, self.slopes) - delays[:, None, None] * carried
        matrices[0] += _LEAK / steps * np.kron(np.outer(STAGE_TIMES, [0, 0, 1]), np.eye(order))
        return np.asarray(np.linalg.inv(matrices), np.complex128)

    def currents(self, voltage: Floats, period_s: float, solvers: Complexes) -> Floats | None:
        """The current (runs, steps, 2) at each step's end, or None if there is no periodic response.

        `voltage` is shaped (runs, steps, 3, 2): d and q at each stage of each step.
        """
        runs, steps = voltage.shape[:2]
        order = len(self.slopes)
        swing = np.zeros((runs, steps, 3, order))
        set_points = np.repeat(self.rest.set_points[:, None], voltage.size // 2, axis=1)
        change = before = np.inf
        for _ in range(_MOST_SWEEPS):
            states = (self.rest.states + swing).reshape(voltage.size // 2, order)
            outputs = equations(self.model, states.T, voltage.reshape(-1, 2).T, set_points).T
            outputs = outputs.reshape(runs, steps, 3, order + 2)
            if not order or change < _CONVERGED or _ACCEPTED > change > before / 2:
                return outputs[:, :, 2, order:]
            ends = swing[:, :, 2:]
            leak = _LEAK / steps * STAGE_TIMES[:, None] * ends.mean(axis=1, keepdims=True)
            reached = np.roll(ends, 1, axis=1) + period_s / steps * _WEIGHTS @ outputs[..., :order] - leak
            defects = np.fft.rfft((reached - swing).reshape(runs, steps, -1, 1), axis=1)
            correction = np.fft.irfft(solvers @ defects, steps, axis=1).reshape(swing.shape)
            swing += correction
            before, change = change, abs(correction).max() / (abs(swing).max() or 1.0)
            if not np.isfinite(change):
                break
        return None
