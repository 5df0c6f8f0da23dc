"""Counts the eigenvalues that a search has missed, by the argument principle on a region's outline.

The characteristic polynomial is det T(s)·Π(s − pole). Divided by the factors of the eigenvalues found, it
turns once about zero for each one that remains inside. The count shares nothing with the Krylov method but
the equations. The polynomial has no poles, so no eigenvalue can hide from the count beside one.
"""

import logging
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from server.analysis.eigen.winding import follow, log_determinant, wrapped
from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Mask

log = logging.getLogger(__name__)

_FIRST_POINTS = 2
_MOST_POINTS = 100_000
# The slope of the logarithm is a difference over this share of |s|, or over the second share of the distance
# to the DC offsets where that is less.
_NUDGE = 1e-7
_NUDGE_BY_OFFSETS = 1e-4
# A step is sure if the slopes at four points, its ends and their neighbours, have a third difference under
# the first figure, and predict the step's change to within the second. A zero on the step makes that
# difference 6 or more, and the prediction wrong by π.
_BEND = 3.0
_SURPRISE = 0.5
# Products of this many factors stay far from overflow, and spare most of the logarithms.
_FACTORS = 16


class Counter:
    """Counts on any outline of one system, and works out the polynomial only once at each point.

    `points` are those of the last count. They lie closer together near an eigenvalue that was not found.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[complex, complex] = {}
        self.points = np.zeros(0, complex)

    def missed(
        self, corners: Complexes, found: Complexes, alive: Callable[[], None] = lambda: None
    ) -> int | None:
        """How many eigenvalues inside, with conjugates, are not among `found`; None if unsure.

        The `corners` lead from the real axis round the upper half-plane and back to it. `alive` is called
        between batches of the work, and can stop it by raising an exception.
        """
        roots = np.concatenate([found, found[found.imag > 0].conj()])

        def evaluate(points: Complexes) -> Complexes:
            by_offsets = _NUDGE_BY_OFFSETS * abs(points - 1j * self._system.equations.omega)
            s = np.concatenate([points, points + np.minimum(_NUDGE * abs(points), by_offsets)])
            here, there = (self._polynomial(s, alive) - _log_product(s, roots)).reshape(2, -1)
            return np.array([here, wrapped(there - here) / (s[len(points) :] - points)])

        sides = [np.linspace(a, b, _FIRST_POINTS, endpoint=False) for a, b in pairwise(corners)]
        winding = follow(evaluate, _steps, np.concatenate([*sides, corners[-1:]]), _MOST_POINTS)
        self.points = winding.points
        # The lower half of the outline mirrors the upper, so half a turn along this half is one eigenvalue.
        count = round((winding.phase[-1] - winding.phase[0]) / np.pi) if winding.resolved else None
        log.debug(
            "a count up to %.4g Hz, on %d points, leaves %s eigenvalues unaccounted for",
            corners.imag.max() / (2 * np.pi),
            len(winding.points),
            "an unknown number of" if count is None else count,
        )
        return count

    def _polynomial(self, s: Complexes, alive: Callable[[], None]) -> Complexes:
        new = np.array([point for point in s.tolist() if point not in self._known], complex)
        for part in self._system.batches(len(new)):
            alive()
            values = log_determinant(self._system, new[part])
            values += _log_product(new[part], self._system.terminals.poles)
            self._known.update(zip(new[part].tolist(), values.tolist(), strict=True))
        return np.array([self._known[point] for point in s.tolist()], complex)


def _log_product(s: Complexes, roots: Complexes) -> Complexes:
    factors = np.ones((len(s), -(-len(roots) // _FACTORS) * _FACTORS), complex)
    factors[:, : len(roots)] = s[:, None] - roots
    products = factors.reshape(len(s), _FACTORS, -1).prod(axis=1)
    sizes = abs(products)
    return np.asarray(np.log(sizes).sum(axis=1) + 1j * np.angle((products / sizes).prod(axis=1)))


def _steps(points: Complexes, values: Complexes) -> tuple[Floats, Mask]:
    """The slopes say how many whole turns a step holds, so it can be long where the function is smooth."""
    # The path goes on below the real axis as its own mirror image.
    s, slope = (np.concatenate([a[1:2].conj(), a, a[-2:-1].conj()]) for a in (points, values[1]))
    lengths = np.diff(s)
    first = np.diff(slope) / lengths
    second = np.diff(first) / (s[2:] - s[:-2])
    third = np.diff(second) / (s[3:] - s[:-3])
    before, step, after = lengths[:-2], lengths[1:-1], lengths[2:]
    # The integral of the cubic through the four slopes.
    expected = (
        step * (slope[1:-2] + slope[2:-1]) / 2 - step**3 * (second[:-1] + third * (before + step / 2)) / 6
    )
    surprise = wrapped(np.diff(values[0]) - expected)
    bend = 1.5 * abs(third * step**2) * (abs(before) + abs(step)) * (abs(step) + abs(after))
    return (expected + surprise).imag, (abs(surprise) < _SURPRISE) & (bend < _BEND)
