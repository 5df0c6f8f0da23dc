"""Follows a function's phase along a path, as finely as it needs, for the argument principle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from server.analysis.model.block_lu import log_determinants
from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Mask

_MOST_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Winding:
    """The unwrapped `phase` at `points`. If not `resolved`, a step stayed too large to follow."""

    points: Complexes
    phase: Floats
    resolved: bool


def log_determinant(system: System, s: Complexes, change: Complexes | None = None) -> Complexes:
    """log det T at each of `s` (S,), up to whole turns. `change` (K, W, W, S) is added to the apparatus."""
    values = np.empty(len(s), complex)
    for part in system.batches(len(s)):
        nodal = system.nodal(s[part], None if change is None else change[..., part])
        values[part] = log_determinants(system.wiring.plan, nodal)
    return values


def wrapped(logarithms: Complexes) -> Complexes:
    """With the whole turns taken out."""
    return np.asarray(logarithms - 2j * np.pi * np.round(logarithms.imag / (2 * np.pi)))


def follow(
    evaluate: Callable[[Complexes], Complexes],
    steps: Callable[[Complexes, Complexes], tuple[Floats, Mask]],
    points: Complexes,
    most_points: int,
) -> Winding:
    """Goes along straight lines through `points`, halving each step until it is sure.

    `evaluate` gives an array (R, S) whose first row is the function's logarithm. From the points and those
    values, `steps` gives the change of phase over each step and whether that is sure.
    """
    values = evaluate(points)
    changes, sure = steps(points, values)
    for _ in range(_MOST_HALVINGS):
        coarse = np.flatnonzero(~sure)
        if not len(coarse) or len(points) + len(coarse) > most_points:
            break
        middles = (points[coarse] + points[coarse + 1]) / 2
        values = np.insert(values, coarse + 1, evaluate(middles), axis=1)
        points = np.insert(points, coarse + 1, middles)
        changes, sure = steps(points, values)
    phase = np.nan_to_num(np.concatenate([wrapped(values[0, :1]).imag, changes])).cumsum()
    return Winding(points, phase, bool(sure.all()))
