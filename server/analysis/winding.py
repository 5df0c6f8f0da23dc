"""How often a function turns about zero along a path: the argument principle, sampled as finely as it needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from server.analysis.system import System
from server.grid.equations_terminal import Complex, Real

# Between neighbouring points the function's logarithm may change by this much, well short of the half turn
# that would make its phase ambiguous.
_LARGEST_STEP = 1.0
_MOST_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Winding:
    """The unwrapped `phase` at `points`. If not `resolved`, a step stayed too large to follow."""

    points: Complex
    phase: Real
    resolved: bool

    @property
    def half_turns(self) -> float:
        return float(self.phase[-1] - self.phase[0]) / np.pi


def log_determinant(system: System, s: Complex, change: Complex | None = None) -> Complex:
    """log det T at each of `s` (S,), up to whole turns. `change` (K, 2, 2, S) is added to the apparatus."""
    parts = (
        system.factors(s[p], None if change is None else change[..., p]).pivots
        for p in system.batches(len(s))
    )
    return np.concatenate(
        [np.log(abs(pivots)).sum(axis=0) + 1j * np.angle(pivots).sum(axis=0) for pivots in parts]
    )


def follow(logarithm: Callable[[Complex], Complex], points: Complex, most_points: int) -> Winding:
    """Follows a function, given by its `logarithm`, along straight lines through `points`."""
    values = logarithm(points)
    for _ in range(_MOST_HALVINGS):
        coarse = np.flatnonzero(~(abs(_steps(values)) <= _LARGEST_STEP))
        if not len(coarse) or len(points) + len(coarse) > most_points:
            break
        middles = (points[coarse] + points[coarse + 1]) / 2
        points, values = (
            np.insert(points, coarse + 1, middles),
            np.insert(values, coarse + 1, logarithm(middles)),
        )
    steps = _steps(values)
    phase = _wrapped(values[:1].imag) + np.concatenate([[0], np.cumsum(np.nan_to_num(steps.imag))])
    return Winding(points, phase, bool((abs(steps) <= _LARGEST_STEP).all()))


def _wrapped(phase: Real) -> Real:
    return (phase + np.pi) % (2 * np.pi) - np.pi


def _steps(values: Complex) -> Complex:
    steps = np.diff(values)
    return np.asarray(steps.real + 1j * _wrapped(steps.imag))
