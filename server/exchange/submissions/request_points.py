"""The operating points at which a vendor is asked for spectra.

The base case is asked for exactly. A scenario that moves the apparatus further than the study's tolerance
is asked for at the nearest node of a lattice around the base point. Scenarios that share a node share a
request, and nodes are listed by position, so neither a request's figures nor its place in the list say
which scenarios want it, or how many. Every answer to a vendor depends on the nodes alone: were it to
depend on a scenario's exact point, a vendor could find that point by bisection.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

from server.store.tables import SubmissionRow, TerminalRow
from shared_schema.options import Tolerance
from shared_schema.submission import OperatingPoint

# Below this, a lattice would only resolve the power flow's rounding.
_FINEST_STEP_PU = 1e-9
# An idle apparatus still needs a lattice.
_LEAST_SIZE_MVA = 1.0
# A small base makes the lattice finer, but no more than this, since the vendor chooses its base.
_MOST_REFINEMENT = 32


@dataclass(frozen=True)
class Reach:
    """Gaps in power and voltage, per unit."""

    power_pu: float
    voltage_pu: float

    @classmethod
    def of(cls, tolerance: Tolerance, part: float = 1.0) -> "Reach":
        """`part` of the gaps within which a spectrum is used without a warning."""
        gaps = (min(tolerance.warning_pu, limit) for limit in (tolerance.power_pu, tolerance.voltage_pu))
        return cls(*(max(part * gap, _FINEST_STEP_PU) for gap in gaps))

    def spans(self, one: OperatingPoint, other: OperatingPoint, base_mva: float) -> bool:
        power, voltage = one.gap(other, base_mva)
        return power <= self.power_pu and voltage <= self.voltage_pu


@dataclass(frozen=True)
class WantedPoint:
    point: OperatingPoint
    answered: bool


def wanted_points(
    terminal: TerminalRow, submitted: Sequence[SubmissionRow], tolerance: Tolerance
) -> list[WantedPoint]:
    """The base point, then the nodes. `submitted` are the apparatus's current submissions."""

    def wanted(point: OperatingPoint, reach: Reach) -> WantedPoint:
        return WantedPoint(point, any(reach.spans(s.operating_point, point, s.base_mva) for s in submitted))

    reach = Reach.of(tolerance)
    rating = min((row.base_mva for row in submitted), default=math.inf)
    nodes = _nodes(terminal, reach, rating)
    # A scenario lies up to half a step from its node, which leaves the other half for the submission.
    return [wanted(terminal.operating_point, reach), *(wanted(n, Reach.of(tolerance, 0.5)) for n in nodes)]


def _nodes(terminal: TerminalRow, reach: Reach, rating_mva: float) -> list[OperatingPoint]:
    base = (terminal.p_mw, terminal.q_mvar, terminal.v_pu)
    points: list[list[float]] = list(json.loads(terminal.scenario_points).values())
    # The apparatus's base is unknown until it submits, but is seldom less than the power that it carries.
    size = _power_of_two(max(_LEAST_SIZE_MVA, *(math.hypot(p, q) for p, q, _ in [base, *points])))
    size = _power_of_two(max(min(size, rating_mva), size / _MOST_REFINEMENT))
    steps = (reach.power_pu * size, reach.power_pu * size, reach.voltage_pu)
    moves = ([(x - b) / step for x, b, step in zip(point, base, steps, strict=True)] for point in points)
    cells = {tuple(map(round, move)) for move in moves if max(map(abs, move)) > 1}
    nodes = ([b + n * step for b, n, step in zip(base, cell, steps, strict=True)] for cell in sorted(cells))
    return [OperatingPoint(p_mw=p, q_mvar=q, v_pu=max(v, reach.voltage_pu)) for p, q, v in nodes]


def _power_of_two(value: float) -> float:
    return float(2.0 ** math.floor(math.log2(value)))
