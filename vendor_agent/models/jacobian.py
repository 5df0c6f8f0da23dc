"""A Jacobian by central differences with Richardson extrapolation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vendor_agent.models.model import Vector

# Relative to max(|z|, 1). Truncation (h⁴) is then negligible and rounding (ε/h) about 1e-12.
_FIRST_STEP = 1e-4
_STEP_DIVISORS = (1, 16, 256, 4096)
# Slopes over h and 2h that differ by more than this show a limiter or a small natural scale within the step.
_AGREEMENT = 1e-6


def jacobian(function: Callable[[Vector], Vector], z: Vector) -> Vector:
    """∂function/∂z, shaped (m, n), of a function that takes columns (n, K) to columns (m, K).

    Column k is (4·D(h) − D(2h)) / 3, with D(h) = (f(z + h·e_k) − f(z − h·e_k)) / 2h. The step shrinks for
    a column whose two slopes disagree.
    """
    slopes, doubt = _columns(function, z, np.arange(len(z)), _FIRST_STEP)
    for divisor in _STEP_DIVISORS[1:]:
        again = np.flatnonzero(doubt > _AGREEMENT)
        if not len(again):
            break
        finer, finer_doubt = _columns(function, z, again, _FIRST_STEP / divisor)
        better = finer_doubt < doubt[again]
        slopes[:, again[better]], doubt[again[better]] = finer[:, better], finer_doubt[better]
    return slopes


def _columns(
    function: Callable[[Vector], Vector], z: Vector, which: NDArray[np.intp], step: float
) -> tuple[Vector, Vector]:
    """The chosen columns, and for each how far its two slopes disagree."""
    # Powers of two, so that z ± h is formed with next to no rounding.
    steps = 2.0 ** np.round(np.log2(step * np.maximum(abs(z[which]), 1.0)))
    offsets = np.eye(len(z))[:, which] * steps
    values = function(z[:, None] + np.hstack([offsets, -offsets, 2 * offsets, -2 * offsets]))
    up, down, far_up, far_down = np.split(values, 4, axis=1)
    fine, coarse = (up - down) / (2 * steps), (far_up - far_down) / (4 * steps)
    doubt = abs(fine - coarse).max(axis=0) / np.maximum(abs(fine).max(axis=0), np.finfo(float).tiny)
    return (4 * fine - coarse) / 3, np.nan_to_num(doubt, nan=np.inf, posinf=np.inf)
