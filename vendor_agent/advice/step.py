"""The smallest change of parameters that damps some modes and spares the rest, as a linear programme."""

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes
from shared_schema.errors import AnalysisError, Code
from vendor_agent.models.model import Vector

# A step aimed at the target itself would fall just short half of the time, so it aims this much beyond.
_OVERSHOOT = 0.1
# Of its own damping, what a mode may lose in one step: if it is above the target, and if it is below.
# The second is not zero, or a mode that a parameter barely touches would forbid any use of it.
_SPARE_ABOVE = 0.1
_SPARE_BELOW = 0.02
# The price of a goal's shortfall in damping ratio, against a relative change of a parameter. A parameter
# moves only if a tenth of its value buys at least 0.05% of damping, so a hopeless goal moves nothing.
_SHORTFALL_PRICE = 200.0
# A mode that speeds up needs a longer move for the same damping ratio. Each pass corrects for the last.
_PASSES = 3


def smallest_step(
    eigenvalues: Complexes,
    uncertainties: Vector,
    effects: Complexes,
    is_goal: NDArray[np.bool_],
    target: float,
    lower: Vector,
    upper: Vector,
) -> Vector:
    """The relative changes z, shaped (P,), within lower ≤ 0 ≤ upper. Each mode moves to λ + z·effects.

    `effects` is shaped (P, M). The goals go as near to the `target` damping ratio as is worth it. No mode
    falls more than a little below its own damping ratio, nor from above the target to below it.
    """
    size, is_real = abs(eigenvalues), eigenvalues.imag == 0
    damping = -eigenvalues.real / size
    loss = np.where(damping >= target, _SPARE_ABOVE, _SPARE_BELOW)
    floor = np.maximum(damping - loss * abs(damping), np.where(damping >= target, target, -1.0))
    # A real eigenvalue has no damping ratio to move: it may lose a share of its size, or is sent past zero.
    guards = _across(effects, np.where(is_real, 0.0, floor)) / size
    spare = np.where(is_real, loss, np.maximum(_across(eigenvalues, floor) / size, 0))
    aimed = min(target * (1 + _OVERSHOOT), (1 + target) / 2)
    goals, turn = damping_gain(eigenvalues, effects), -_across(eigenvalues, aimed) / size
    step = np.zeros(len(lower))
    for _ in range(_PASSES):
        needed = np.where(is_real, 1 + aimed, turn * abs(eigenvalues + step @ effects) / size)
        step = _solve(
            goals.T[is_goal], (needed + uncertainties / size)[is_goal], guards.T, spare, lower, upper
        )
    return step


def damping_gain(eigenvalues: Complexes, shifts: Complexes) -> Vector:
    """The angle by which small shifts turn modes towards more damping; for a real one, −Δλ/|λ|."""
    damping = np.where(eigenvalues.imag == 0, 0.0, -eigenvalues.real / abs(eigenvalues))
    return np.asarray(_across(shifts, damping) / abs(eigenvalues), float)


def _across(points: Complexes, damping: Vector | float) -> Vector:
    """The signed distance from the ray of each damping ratio, positive on its better damped side."""
    return np.asarray(-points.real * np.sqrt(1 - np.square(damping)) - points.imag * damping, float)


def _solve(
    goals: Vector, needed: Vector, guards: Vector, spare: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Minimise Σ|z| + price·Σ shortfall, with goals·z + shortfall ≥ needed and guards·z ≥ −spare.

    The sum of magnitudes prefers changing few parameters. z = 0 is always feasible.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, rows = len(lower), np.vstack((goals, guards))
    shortfalls = sparse.eye_array(len(rows), len(goals))
    solution = linprog(
        np.concatenate((np.ones(2 * count), np.full(len(goals), _SHORTFALL_PRICE))),
        A_ub=-sparse.hstack((sparse.csr_array(np.hstack((rows, -rows))), shortfalls)),
        b_ub=np.concatenate((-needed, spare)),
        bounds=[*((0, limit) for limit in (*upper, *-lower)), *[(0, None)] * len(goals)],
    )
    if not solution.success:
        raise AnalysisError(f"No step could be worked out: {solution.message}", Code.ANALYSIS_FAILED)
    return np.asarray(solution.x[:count] - solution.x[count : 2 * count], float)
