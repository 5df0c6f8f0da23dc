"""A Jacobian by central differences with Richardson extrapolation."""

from collections.abc import Callable

import numpy as np

from vendor_agent.models.model import Vector

# Relative to max(|z|, 1). Truncation (h⁴) is then negligible and rounding (ε/h) about 1e-12.
_FIRST_STEP = 1e-4
# Slopes over h and 2h that differ by more than this show a limiter or a small natural scale within the step.
_AGREEMENT = 1e-6
_STEP_DIVISORS = (1, 16, 256, 4096)


def jacobian(function: Callable[[Vector], Vector], z: Vector) -> Vector:
    """∂function/∂z, shaped (outputs, len(z)), with column k = (4·D(h) − D(2h)) / 3.

    D(h) = (f(z + h·e_k) − f(z − h·e_k)) / 2h. The step shrinks for a column whose two slopes disagree.
    """
    return np.column_stack([_column(function, z, k) for k in range(len(z))])


def _column(function: Callable[[Vector], Vector], z: Vector, k: int) -> Vector:
    def slope(step: float) -> Vector:
        up, down = z.copy(), z.copy()
        up[k] += step
        down[k] -= step
        return (function(up) - function(down)) / float(up[k] - down[k])

    tried: list[tuple[float, Vector]] = []
    for divisor in _STEP_DIVISORS:
        step = _FIRST_STEP * max(abs(z[k]), 1.0) / divisor
        fine, coarse = slope(step), slope(2 * step)
        disagreement = float(abs(fine - coarse).max() / (abs(fine).max() or 1.0))
        tried.append((disagreement, (4 * fine - coarse) / 3))
        if disagreement <= _AGREEMENT:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]
