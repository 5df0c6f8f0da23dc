"""Saturation curves through two points. Each takes a flux or voltage E to the share S(E) of extra current."""

import math
from collections.abc import Callable

from server.grid.dynamics.diagram import APPROXIMATED, Diagram
from server.grid.dynamics.signals import Signal

Curve = Callable[[Signal], Signal]


def _unsaturated(level: Signal) -> Signal:
    return level * 0.0


def _no_curve(d: Diagram, *shares: float) -> Curve:
    if any(shares):
        d.note(
            APPROXIMATED, "has saturation figures that give no rising curve, so it is taken as unsaturated"
        )
    return _unsaturated


def quadratic(d: Diagram, e1: float, s1: float, e2: float, s2: float) -> Curve:
    """S(E) = B·(E − A)²/E above the knee A."""
    (e1, s1), (e2, s2) = sorted([(e1, s1), (e2, s2)])
    if not (0 < e1 < e2 and 0 <= s1 * e1 < s2 * e2):
        # A point at zero voltage is how a record says that it has no curve.
        return _no_curve(d, s1 * e1, s2 * e1)
    ratio = math.sqrt(s1 * e1 / (s2 * e2))
    knee = (e1 - ratio * e2) / (1 - ratio)
    gain = s2 * e2 / (e2 - knee) ** 2
    return lambda level: (level - knee) ** 2 * gain / level if level.value > max(knee, 0) else level * 0.0


def exponential(d: Diagram, s10: float, s12: float) -> Curve:
    """S(E) = S(1.0)·E^x, where x is such that the curve passes through S(1.2)."""
    if not 0 < s10 <= s12:
        return _no_curve(d, s10, s12)
    power = math.log(s12 / s10) / math.log(1.2)
    return lambda level: level**power * s10
