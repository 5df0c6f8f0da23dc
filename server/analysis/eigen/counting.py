"""Counts the eigenvalues that a search has missed, by the argument principle on the region's outline.

The characteristic polynomial is det T(s)·Π(s − pole). Divided by the factors of the eigenvalues found, it
turns once about zero for each one that remains inside. The count shares nothing with the Krylov method but
the equations.
"""

from itertools import pairwise

import numpy as np

from server.analysis.eigen.region import Region
from server.analysis.eigen.winding import follow, log_determinant, wrapped
from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Mask

_FIRST_POINTS = 8
_MOST_POINTS = 100_000
# The slope of the logarithm is a difference over this share of |s|.
_NUDGE = 1e-7
# The slopes at a step's two ends must give changes this close to each other, and their mean this close to
# the change that is seen. A zero near the step would break one or the other.
_BEND = 2.0
_SURPRISE = 0.5
# Products of this many factors stay far from overflow, and spare most of the logarithms.
_FACTORS = 16


def count_missed(system: System, region: Region, found: Complexes) -> int | None:
    """How many eigenvalues in the region, with conjugates, are not among `found`; None if unsure."""
    roots = np.concatenate([found, found[found.imag > 0].conj()])

    def evaluate(points: Complexes) -> Complexes:
        nudges = _NUDGE * abs(points)
        s = np.concatenate([points, points + nudges])
        values = log_determinant(system, s)
        for part in system.batches(len(s)):
            values[part] += _log_product(s[part], system.terminals.poles) - _log_product(s[part], roots)
        here, there = values.reshape(2, -1)
        return np.array([here, wrapped(there - here) / nudges])

    corners = region.outline()
    sides = [np.linspace(a, b, _FIRST_POINTS, endpoint=False) for a, b in pairwise(corners)]
    winding = follow(evaluate, _steps, np.concatenate([*sides, corners[-1:]]), _MOST_POINTS)
    # The lower half of the outline mirrors the upper, so half a turn along this half is one eigenvalue.
    return round((winding.phase[-1] - winding.phase[0]) / np.pi) if winding.resolved else None


def _log_product(s: Complexes, roots: Complexes) -> Complexes:
    factors = np.ones((len(s), -(-len(roots) // _FACTORS) * _FACTORS), complex)
    factors[:, : len(roots)] = s[:, None] - roots
    return np.asarray(np.log(factors.reshape(len(s), _FACTORS, -1).prod(axis=1)).sum(axis=1))


def _steps(points: Complexes, values: Complexes) -> tuple[Floats, Mask]:
    """The slopes say how many whole turns a step holds, so it can be long where the function is smooth."""
    (logarithm, slope), lengths = values, np.diff(points)
    expected = (slope[1:] + slope[:-1]) / 2 * lengths
    surprise = wrapped(np.diff(logarithm) - expected)
    return (expected + surprise).imag, (abs(surprise) < _SURPRISE) & (abs(np.diff(slope) * lengths) < _BEND)
