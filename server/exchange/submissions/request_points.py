"""The operating points at which a vendor is asked for spectra, and whether it has answered.

`server/entitlement/requests.py` decides which points and bands a request may name. Every answer to a vendor
depends on those alone: were it to depend on a scenario's exact point, a vendor could find that by bisection.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from server.entitlement.requests import NEARER, Lattice
from server.store.tables import SubmissionRow, TerminalRow
from shared_schema.base import Band, Part
from shared_schema.options import Tolerance
from shared_schema.request import NeedKind
from shared_schema.submission import OperatingPoint

# Below this, a lattice would only resolve the power flow's rounding.
_FINEST_STEP_PU = 1e-9
# A scan that misses a band's edge by no more than the rounding of a printed frequency still covers it.
_EDGE_SLACK = 1 + 1e-4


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


class KeptNeed(Part):
    """What an inconclusive analysis needed, with a point of the lattice and a coarse band.

    It is `pressing` until a later analysis does without it. It is kept even then, or the vendor's agent would
    go back to the spectrum that was not good enough.
    """

    what: NeedKind
    point: OperatingPoint
    band: Band | None
    asked_at: datetime
    pressing: bool


@dataclass(frozen=True)
class WantedPoint:
    """`required` is a band that an answer must cover besides the one that makes a submission usable."""

    point: OperatingPoint
    answered: bool
    required: Band | None = None
    needs: Sequence[KeptNeed] = ()


def wanted_points(
    terminal: TerminalRow, submitted: Sequence[SubmissionRow], tolerance: Tolerance
) -> list[WantedPoint]:
    """The base point, then the others by position. `submitted` are the apparatus's usable submissions."""
    base, kept = terminal.operating_point, kept_needs(terminal)
    nodes = {base, *lattice_of(terminal, tolerance).nodes(_scenario_points(terminal))}

    def wanted(point: OperatingPoint) -> WantedPoint:
        needs = sorted((need for need in kept if need.point == point), key=lambda need: need.what)
        pressing = [need for need in needs if need.pressing]
        bands = [need.band for need in pressing if need.band and need.what == "band"]
        required = hull(*bands) if bands else None
        # A scenario lies up to half a step from its node, which leaves the other half for the submission.
        part = 1.0 if point == base else 0.5
        if point not in nodes or any(need.what == "operating-point" for need in pressing):
            part = 0.5 / NEARER
        answered = any(
            Reach.of(tolerance, part).spans(row.operating_point, point, row.base_mva)
            and (required is None or _covers(row.low_hz, row.high_hz, required))
            and all(row.received_at > need.asked_at for need in pressing)
            for row in submitted
        )
        return WantedPoint(point, answered, required, needs)

    others = sorted(
        {*nodes, *(need.point for need in kept)} - {base}, key=lambda p: (p.p_mw, p.q_mvar, p.v_pu)
    )
    return [
        found
        for found in map(wanted, [base, *others])
        if found.point in nodes or found.answered or any(need.pressing for need in found.needs)
    ]


def lattice_of(terminal: TerminalRow, tolerance: Tolerance) -> Lattice:
    reach, base = Reach.of(tolerance), (terminal.p_mw, terminal.q_mvar, terminal.v_pu)
    return Lattice.of(base, _scenario_points(terminal), reach.power_pu, reach.voltage_pu)


def kept_needs(terminal: TerminalRow) -> list[KeptNeed]:
    return [KeptNeed.model_validate(need) for need in json.loads(terminal.needs or "[]")]


def hull(*bands: Band) -> Band:
    """The narrowest band that holds them all."""
    return Band(low_hz=min(band.low_hz for band in bands), high_hz=max(band.high_hz for band in bands))


def _covers(low_hz: float, high_hz: float, band: Band) -> bool:
    return low_hz <= band.low_hz * _EDGE_SLACK and high_hz * _EDGE_SLACK >= band.high_hz


def _scenario_points(terminal: TerminalRow) -> list[list[float]]:
    return list(json.loads(terminal.scenario_points).values())
