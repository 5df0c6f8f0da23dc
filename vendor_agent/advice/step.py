"""The smallest step that meets linear goals, as a linear programme."""

import numpy as np

from shared_schema.errors import AnalysisError, Code
from vendor_agent.models.model import Vector

# The price of a goal's shortfall in damping ratio, against a relative change of a parameter. A parameter
# moves only if a tenth of its value buys at least 0.05% of damping, so a hopeless goal moves nothing.
_SHORTFALL_PRICE = 200.0


def smallest_step(
    goals: Vector, needed: Vector, guards: Vector, spare: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Minimise Σ|z| + price·Σ shortfall over the relative changes z, shaped (P,), such that

        goals·z + shortfall ≥ needed      (G, P), (G,)
        guards·z ≥ −spare                 (H, P), (H,), with spare ≥ 0
        lower ≤ z ≤ upper                 with lower ≤ 0 ≤ upper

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
