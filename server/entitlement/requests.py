"""The operating points and the bands that a request may name.

The base case is asked for exactly. A scenario that moves the apparatus further than the study's tolerance is
asked for at the nearest node of a lattice around the base point. Scenarios that share a node share a request,
and nodes are listed by position, so neither a request's figures nor its place in the list say which scenarios
want it, or how many. Nothing that a vendor sends has any effect on the lattice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from shared_schema.base import Band
from shared_schema.disclosed.request import NeedKind, RequestNeed
from shared_schema.limits import MAX_FREQUENCY_HZ
from shared_schema.submission import OperatingPoint

Coordinates = Sequence[float]
PortPoints = tuple[OperatingPoint, ...]

# An idle apparatus still needs a lattice.
_LEAST_SIZE_MVA = 1.0
# Where a gap in operating point keeps a verdict open, the lattice is this much finer, and never more.
NEARER = 4
# A requested band reaches this factor beyond its decades.
_OVERLAP = 2.0
# A need that starts at zero frequency is asked for from this decade, since no scan can start there.
_LOWEST_HZ = 0.01

_ASKED: dict[NeedKind, str] = {
    "band": "Send a spectrum that covers {band}.",
    "samples": "Send more samples, or samples with less noise, over {band}.",
    "operating-point": "Send a spectrum at the requested operating point, or add its point sensitivities.",
    "accuracy": "Send a more accurate scan over {band}, and state its accuracy.",
}


@dataclass(frozen=True)
class Lattice:
    """Points are [P, Q, V] of each port in turn, in MW, Mvar and per unit.

    All ports share one step in power, so that the powers of a node balance as those of the base point do.
    """

    base: Coordinates
    steps: Coordinates

    @classmethod
    def of(
        cls, base: Coordinates, scenarios: Sequence[Coordinates], power_pu: float, voltage_pu: float
    ) -> "Lattice":
        """Its steps in power are per unit of what the apparatus carries, which is seldom above its rating."""
        powers = [math.hypot(p, q) for point in [base, *scenarios] for p, q, _ in _by_port(point)]
        size = 2.0 ** math.floor(math.log2(max(_LEAST_SIZE_MVA, *powers)))
        return cls(base, (power_pu * size, power_pu * size, voltage_pu) * len(_by_port(base)))

    def port_nodes(self, scenarios: Sequence[Coordinates]) -> list[PortPoints]:
        """Those that the scenarios need besides the base point, by position."""
        cells = sorted({self._cell(point) for point in scenarios})
        return [self._points(cell) for cell in cells if any(cell)]

    def port_node(self, solved: Sequence[OperatingPoint], *, nearer: bool = False) -> PortPoints:
        """The points that are asked for in the place of the solved ones."""
        point = [x for port in solved for x in (port.p_mw, port.q_mvar, port.v_pu)]
        return self._points(
            [round(NEARER * m) / NEARER for m in self._move(point)] if nearer else self._cell(point)
        )

    def _move(self, point: Coordinates) -> list[float]:
        return [(x - b) / step for x, b, step in zip(point, self.base, self.steps, strict=True)]

    def _cell(self, point: Coordinates) -> tuple[int, ...]:
        move = self._move(point)
        return tuple(round(m) if max(map(abs, move)) > 1 else 0 for m in move)

    def _points(self, cell: Coordinates) -> PortPoints:
        node = [b + n * step for b, n, step in zip(self.base, cell, self.steps, strict=True)]
        return tuple(
            OperatingPoint(p_mw=p, q_mvar=q, v_pu=max(v, self.steps[2])) for p, q, v in _by_port(node)
        )


def _by_port(point: Coordinates) -> list[Coordinates]:
    return [point[start : start + 3] for start in range(0, len(point), 3)]


def coarse_band(needed: Band) -> Band:
    """A band that holds `needed`, and tells only in which decades it lies.

    A narrow band around a mode is placed by its centre alone. Were both edges rounded outwards, a request for
    two decades would say that the mode lies on the border between them.
    """
    low = min(max(needed.low_hz, _LOWEST_HZ), MAX_FREQUENCY_HZ)
    high = min(max(needed.high_hz, low), MAX_FREQUENCY_HZ)
    centre = math.sqrt(low * high)
    first, last = (
        math.floor(math.log10(hz)) for hz in (min(_OVERLAP * low, centre), max(high / _OVERLAP, centre))
    )
    return Band(low_hz=10.0**first / _OVERLAP, high_hz=min(_OVERLAP * 10.0 ** (last + 1), MAX_FREQUENCY_HZ))


def what_to_send(what: NeedKind, band: Band | None) -> str:
    """In words of its own, since the analysis's message names modes and other parties."""
    span = f"{band.low_hz:g} to {band.high_hz:g} Hz" if band else "the requested band"
    return _ASKED[what].format(band=span)


def told_need(what: NeedKind, band: Band | None) -> RequestNeed:
    """`band` is coarse already."""
    message = f"An analysis could not reach a verdict. {what_to_send(what, band)}"
    return RequestNeed(what=what, band=band, message=message)
