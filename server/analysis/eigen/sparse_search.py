"""The eigenvalues of a large system in a region, with evidence that none was missed.

The region is cut into strips of frequency, which are searched with discs on as many cores as there are. An
independent count checks the whole, and alone decides whether the search is complete. So the discs go first
where eigenvalues are likely, and further only in the strips where the count shows that some are missing.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, replace
from itertools import pairwise
from threading import Event

import numpy as np

from server.analysis.cores import usable_cores
from server.analysis.eigen.counting import Counter
from server.analysis.eigen.disc_search import Effort, Strip
from server.analysis.eigen.eigenmodes import Followed
from server.analysis.eigen.region import STILL, Region
from server.analysis.model.system import System
from server.analysis.progress import Progress
from shared_schema.arrays import Complexes

log = logging.getLogger(__name__)

_USUAL, _THOROUGH = Effort(2, (20, 60, 128), 0.25), Effort(6, (60, 120, 240), 1e-6)
# Strips part at these multiples of the nominal frequency, which eigenvalues have no reason to lie on.
_PARTINGS = (0.6123, 1.4142, 8.317, 15.73, 24.19)
# A search needs far fewer discs than this for each state; more means that it is not converging.
_DISCS_FOR_EACH_STATE = 0.25
_LEAST_DISCS = 200
# A disc for a lost mode stands this far from where the mode was, so that it is not on another.
_BESIDE = 1e-5 * (0.6 + 0.8j)
# The share of the time that the first discs take.
_DISCS_SHARE = 0.75
# While the discs are at work, progress is reported this often, in seconds.
_REPORT_EVERY_S = 0.5


@dataclass(frozen=True, eq=False)
class SparseOutcome:
    """`missed` is the count's verdict: zero if `eigenvalues` are all, and None if it could not be followed.

    `offsets` is the number of DC offsets in the region's notch, where it has one and they could be counted.
    `outline` are the points at which the count followed the region's edge.
    """

    eigenvalues: Complexes
    discs: int
    missed: int | None
    offsets: int | None
    outline: Complexes


def sparse_eigenvalues(
    system: System, region: Region, progress: Progress, few: bool, start: Followed | None, counter: Counter
) -> SparseOutcome:
    """The eigenvalues with Im λ ≥ 0. If the region is likely to hold only a `few`, the count goes first.

    So it does after a `start` from the modes of a like system.
    """
    search = _Search(system, region, progress, counter)
    missed = None
    for stage in search.stages(few, start):
        stage()
        if (missed := search.missed()) == 0:
            break
    found, whole = search.found(), replace(region, offsets_at=None)
    inside, offsets, outline = found[region.contains(found)], None, counter.points
    if region.offsets_at is not None and missed == 0:
        # The count is of those that are not yet known, and takes in their conjugates.
        unknown = counter.missed(
            whole.outline(through=[*search.partings, *region.notch]), found, search.alive
        )
        offsets = None if unknown is None else unknown // 2 + int(whole.contains(found).sum()) - len(inside)
    return SparseOutcome(inside, search.discs, missed, offsets, outline)


class _Search:
    def __init__(self, system: System, region: Region, progress: Progress, counter: Counter) -> None:
        self.system, self.region, self.progress, self.done = system, region, progress, 0.0
        omega = system.equations.omega
        self.partings = [p * omega for p in _PARTINGS if p * omega < region.reach]
        self.stopped, self.discarded = Event(), 0
        self.strips = self._strips(region, _USUAL)
        self.counter = counter

    def _strips(self, region: Region, effort: Effort) -> list[Strip]:
        most = _LEAST_DISCS + int(_DISCS_FOR_EACH_STATE * self.system.order)
        edges = pairwise([0, *self.partings, region.reach])
        return [Strip(self.system, region, low, high, effort, most, self.stopped) for low, high in edges]

    @property
    def discs(self) -> int:
        return self.discarded + sum(len(strip.radii) for strip in self.strips)

    def found(self) -> Complexes:
        return np.concatenate([strip.own() for strip in self.strips])

    def alive(self) -> None:
        self.progress("Counting the modes", self.done)

    def missed(self, below: float = np.inf) -> int | None:
        return self.counter.missed(self.region.outline(below, self.partings), self.found(), self.alive)

    def stages(self, few: bool, start: Followed | None) -> Iterator[Callable[[], None]]:
        """Ever wider searches, of which each is needed only if the count refutes the one before."""
        leads = self._leads()
        if start is not None:
            for strip in self.strips:
                strip.known = start.modes.eigenvalues
            lost = np.append(start.lost + _BESIDE * abs(start.lost), leads[-1:])
            yield lambda: self._run(self.strips, lambda strip: strip.follow(lost, onwards=False))
        elif few:
            yield lambda: self._run(self.strips, lambda strip: strip.follow(leads))
        yield lambda: self._run(
            self._lacking() if few or start else self.strips,
            lambda strip: strip.search(leads, decaying_only=True),
        )
        nominal = 1j * self.system.equations.omega
        # Beside thousands of DC offsets, one that grows shows only from about as far away as it grows.
        beside = nominal + np.geomspace(1, 10 * STILL, 6) * (1 + 0.1j)
        yield lambda: self._run(self._lacking(), lambda strip: strip.search(beside))
        yield self._start_again

    def _leads(self) -> Complexes:
        """Beside the angle reference, and beside each apparatus's own growing modes."""
        poles = self.system.terminals.poles
        growing = poles[
            self.region.contains(poles) & (poles.real > self.region.clearance) & (poles.imag >= 0)
        ]
        return np.append(growing * (1 + 0.0123j), self.region.clearance * (0.7 + 0.4j))

    def _lacking(self) -> list[Strip]:
        """The strips in which the count finds eigenvalues missing, by bisection."""
        below = {0: 0, len(self.strips): self.missed()}

        def among(first: int, end: int) -> list[Strip]:
            if below[first] is None or below[end] is None:
                return self.strips[first:end]
            if below[first] == below[end] or end - first == 1:
                return self.strips[first:end] * (below[first] != below[end])
            middle = (first + end) // 2
            below[middle] = self.missed(self.strips[middle].low)
            return among(first, middle) + among(middle, end)

        return among(0, len(self.strips))

    def _start_again(self) -> None:
        """Searches the strips that still lack eigenvalues thoroughly.

        The notch is given up, in case the fault lay in counting so close to the DC offsets.
        """
        self.region = replace(self.region, offsets_at=None)
        lacking, again = self._lacking(), self._strips(self.region, _THOROUGH)
        self.discarded += sum(len(strip.radii) for strip in lacking)
        self.strips = [new if old in lacking else old for old, new in zip(self.strips, again, strict=True)]
        self._run([strip for strip in again if strip in self.strips], lambda strip: strip.search())

    def _run(self, strips: Sequence[Strip], work: Callable[[Strip], None]) -> None:
        start, before = self.done, self.discs
        with ThreadPoolExecutor(usable_cores()) as pool:
            jobs = {pool.submit(copy_context().run, work, strip) for strip in strips}
            try:
                while jobs:
                    ended, jobs = wait(jobs, _REPORT_EVERY_S, FIRST_EXCEPTION)
                    for job in ended:
                        job.result()
                    self.done = start + (_DISCS_SHARE - start) * (1 - len(jobs) / len(strips))
                    self.progress("Finding the modes", self.done)
            except BaseException:
                self.stopped.set()
                raise
        log.debug(
            "%d more discs in %d strips of frequency bring the eigenvalues found to %d",
            self.discs - before,
            len(strips),
            len(self.found()),
        )
