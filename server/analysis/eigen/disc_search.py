"""Fills a part of the region with discs, inside each of which every eigenvalue has converged.

A shift goes to the middle of the largest square that lies in no disc. Its disc reaches out to the nearest
estimate that has not converged. Squares that straddle discs are quartered until each lies within one.
"""

from collections import deque
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from server.analysis.eigen.clusters import overlapping
from server.analysis.eigen.krylov import Arnoldi, Inverter, Ritz
from server.analysis.eigen.region import STILL, Region
from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Mask

# An estimate has converged at this error, relative to its distance from the shift.
_CONVERGED = 1e-8
# Estimates this close, on the same scale, may be one repeated eigenvalue; and so near the real axis, real.
_ALIKE = 1e-5
# A disc stops this far short of the nearest estimate that has not converged.
_CAUTION = 0.95
# The basis grows while this many of the next estimates out include one that is wanted.
_LOOK_AHEAD = 6
_LEAD_RANK = 12
# A square whose middle is outside the region gets a shift once it is this small beside |s|.
_EDGE = 0.03
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


@dataclass(frozen=True)
class Effort:
    """The Arnoldi block's width, and the sizes of basis at which to look at the estimates.

    A gap smaller than the share `sliver` of the discs beside it gets no disc unless they point to one.
    """

    block: int
    sizes: tuple[int, ...]
    sliver: float


@dataclass(eq=False)
class Strip:
    """The discs over the part `low` ≤ Im λ < `high` of the region, and every eigenvalue inside them.

    It adds no disc beyond `most_discs`, nor once it is `stopped`. `known` are eigenvalues that were reached
    in another way; they count only outside the discs, which find everything within them afresh.
    """

    system: System
    region: Region
    low: float
    high: float
    effort: Effort
    most_discs: int
    stopped: Event
    centres: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    radii: Floats = field(default_factory=lambda: np.zeros(0))
    found: list[complex] = field(default_factory=list)
    known: Complexes = field(default_factory=lambda: np.zeros(0, complex))

    def follow(self, leads: Complexes, onwards: bool = True) -> None:
        """Adds a disc at each lead in this strip that lies in none, and `onwards` at the leads it gives."""
        left = leads[(leads.imag >= self.low) & (leads.imag < self.high)].tolist()[::-1]
        while left and self._may_go_on():
            if self._is_new(np.array([lead := left.pop()]))[0]:
                left += (
                    self._add_disc(lead, self.effort.sizes if onwards else self.effort.sizes[:2]) * onwards
                )

    def search(self, leads: Complexes | None = None, decaying_only: bool = False) -> None:
        """Follows the `leads`, and adds discs until they hold the whole strip, or its decaying part."""
        self.follow(np.zeros(0, complex) if leads is None else leads)
        region, reach = self.region, self.region.reach
        right, bottom, top = reach, self.low, self.high
        if decaying_only:
            right, bottom, top = 0.0, max(bottom, region.bottom), min(top, region.top)
        # Off-centre, so that no shift falls on an axis or at the nominal frequency.
        squares = deque([(complex(0.0123 * reach, 0.5077 * reach), 1.1 * reach)])
        while squares and self._may_go_on():
            centre, half = square = squares.popleft()
            low, high = max(centre.imag - half, bottom), min(centre.imag + half, top)
            if low > high or centre.real - half > right or centre.real + half < region.left_edge(low, high):
                continue
            if self._is_done(centre, half):
                continue
            at, small = np.array([centre]), half < _EDGE * (abs(centre) + region.clearance)
            wanted = self._wanted(at)[0] and centre.real <= right and centre.imag <= top
            if self._is_new(at)[0] and (wanted or (small and not self._in_notch(centre))):
                self.follow(np.array(self._add_disc(centre, self.effort.sizes)[::-1], complex))
                squares.appendleft(square)
            elif half > STILL:
                squares.extend((centre + corner * half / 2, half / 2) for corner in _CORNERS.tolist())

    def _may_go_on(self) -> bool:
        return len(self.radii) < self.most_discs and not self.stopped.is_set()

    def _in_notch(self, point: complex) -> bool:
        return self.region.notch[0] <= point.imag <= self.region.notch[1] and point.real < STILL

    def _is_done(self, centre: complex, half: float) -> bool:
        """Whether a square lies in one disc, or is a sliver beside the discs that it touches."""
        room, diagonal = self.radii - abs(self.centres - centre), np.sqrt(2) * half
        touched = self.radii[room > -diagonal]
        return bool(len(touched) and (room.max() > diagonal or half < self.effort.sliver * touched.min()))

    def own(self) -> Complexes:
        """The eigenvalues found in this strip, whether in the region or just beside it."""
        values = np.concatenate([self.found, self.known[self._is_new(self.known)]]).astype(complex)
        return values[(values.imag >= self.low) & (values.imag < self.high)]

    def _wanted(self, values: Complexes) -> Mask:
        return self.region.contains(values) & (values.imag >= self.low) & (values.imag < self.high)

    def _is_new(self, values: Complexes) -> Mask:
        return np.asarray((abs(values[:, None] - self.centres) >= self.radii).all(axis=1))

    def _add_disc(self, shift: complex, sizes: tuple[int, ...]) -> list[complex]:
        """Returns leads: estimates of wanted eigenvalues beyond the disc, the most promising last."""
        arnoldi = Arnoldi(Inverter(self.system, shift), self.effort.block, sizes[-1])
        for size in sizes:
            ritz = arnoldi.grow(size)
            radius = _radius(ritz, 4 * self.region.reach)
            ahead = ritz.values[ritz.distances > radius][:_LOOK_AHEAD]
            if arnoldi.exhaustive or not (self._wanted(ahead) & self._is_new(ahead)).any():
                break
        inside = ritz.distances < radius
        values, errors = ritz.values[inside], _ALIKE * ritz.distances[inside]
        for group in [] if arnoldi.exhaustive else overlapping(values, errors):
            # A block finds no more copies of one eigenvalue than it is wide.
            if len(group) >= self.effort.block and self._is_new(values[group]).any():
                centre = complex(values[group].mean())
                self._add_repeated(centre, float((abs(values[group] - centre) + errors[group]).max()))
        self._record(shift, radius, values, errors)
        beyond = ritz.values[self._wanted(ritz.values) & self._is_new(ritz.values)][:_LEAD_RANK]
        return [complex(value + 1e-3j * abs(value - shift)) for value in beyond]

    def _add_repeated(self, centre: complex, radius: float) -> None:
        """A small disc round a repeated eigenvalue. So close to it, a few wide steps find every copy."""
        operator, block = Inverter(self.system, centre + 0.3 * radius), self.effort.block
        while True:
            block *= 4
            arnoldi = Arnoldi(operator, block, 3 * block)
            values = arnoldi.grow(3 * block).values
            values = values[abs(values - centre) < radius]
            if arnoldi.exhaustive or len(values) < block:
                return self._record(centre, radius, values, np.full(len(values), radius))

    def _record(self, centre: complex, radius: float, values: Complexes, errors: Floats) -> None:
        values = np.where(abs(values.imag) < errors, values.real, values)
        self.found += values[self._is_new(values)].tolist()
        self.centres, self.radii = np.append(self.centres, centre), np.append(self.radii, radius)


def _radius(ritz: Ritz, largest: float) -> float:
    """Short of where any unconverged estimate may truly lie, and clear of the converged ones."""
    doubtful = ritz.errors > _CONVERGED
    limit = _CAUTION * (ritz.distances / (1 + ritz.errors))[doubtful].min(initial=largest)
    # The edge goes in the last gap that is wide enough for no other disc to disagree on who is inside.
    edges = np.concatenate([[0], ritz.distances[ritz.distances < limit], [limit]])
    gap = np.flatnonzero(np.diff(edges) > 10 * _ALIKE * limit)[-1]
    return float(edges[gap + 1] - 5 * _ALIKE * limit)
