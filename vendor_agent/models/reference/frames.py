"""Turning dq vectors between the grid's frame and an apparatus's own."""

from typing import Any

import numpy as np


def rotated(d: Any, q: Any, angle: Any) -> tuple[Any, Any]:
    """(d + jq)·exp(j·angle), for numbers or arrays."""
    cos, sin = np.cos(angle), np.sin(angle)
    return d * cos - q * sin, d * sin + q * cos
