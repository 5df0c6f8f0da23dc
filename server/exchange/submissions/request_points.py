"""The operating points at which a vendor is asked for spectra, and whether it has answered.

`server/entitlement/requests.py` decides which points and bands a request may name. Every answer to a vendor
depends on those alone: were it to depend on a scenario's exact point, a vendor could find that by bisection.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from server.analysis.model.inputs import Wanted, gaps
from server.entitlement.requests import NEARER, Lattice, PortPoints
from server.store.tables import SubmissionRow, TerminalRow
from shared_schema.base import Band, Part
from shared_schema.disclosed.request import NeedKind
from shared_schema.options import Tolerance
from shared_schema.ports import OperatingPoint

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
        limits = (min(tolerance.warning_pu, limit) for limit in (tolerance.power_pu, tolerance.voltage_pu))
        return cls(*(max(part * gap, _FINEST_STEP_PU) for gap in limits))

    def spans(self, row: SubmissionRow, wanted: Wanted) -> bool:
        power, voltage = gaps(row, wanted)
        return power <= self.power_pu and voltage <= self.voltage_pu


class KeptNeed(Part):
    """What an inconclusive analysis needed, with a point of the lattice and a coarse band.

    It is `pressing` until a later analysis does without it. It is kept even then, or the vendor's agent would
    go back to the spectrum that was not good enough.
    """

    what: NeedKind
    points: PortPoints
    band: Band | None
    asked_at: datetime
    pressing: bool


class KeptDemand(Part):
    """What the study's rule pack needs of one apparatus's scans, as `server.compliance.demands` gives it."""

    band: Band | None = None
    max_step_hz: float | None = None
    step_band: Band | None = None
    points: tuple[OperatingPoint, ...] = ()


@dataclass(frozen=True)
class WantedPoint:
    """A request names `points`, one for each port, and a submission is compared with `at`.

    `required` is a band that an answer must cover besides the one that makes a submission usable.
    """

    points: PortPoints
    at: Wanted
    answered: bool
    required: Band | None = None
    needs: Sequence[KeptNeed] = ()


def wanted_points(
    terminal: TerminalRow, submitted: Sequence[SubmissionRow], tolerance: Tolerance
) -> list[WantedPoint]:
    """The base point, then the others by position. `submitted` are the apparatus's usable submissions."""
    base, kept = terminal.points, kept_needs(terminal)
    nodes = {base, *lattice_of(terminal, tolerance).port_nodes(_scenario_points(terminal))}
    demand = demand_of(terminal)
    # A pack's points are those of a plant's one AC terminal.
    nodes |= {(point,) for point in demand.points if terminal.has_plain_port and not terminal.passive}

    def wanted(point: PortPoints) -> WantedPoint:
        needs = sorted((need for need in kept if need.points == point), key=lambda need: need.what)
        pressing = [need for need in needs if need.pressing]
        bands = [need.band for need in pressing if need.band and need.what == "band"]
        bands += [demand.band] if demand.band else []
        required = hull(*bands) if bands else None
        # A scenario lies up to half a step from its node, which leaves the other half for the submission.
        part = 1.0 if point == base else 0.5
        if point not in nodes or any(need.what == "operating-point" for need in pressing):
            part = 0.5 / NEARER
        at = terminal.wanted_at(point)
        answered = any(
            Reach.of(tolerance, part).spans(row, at)
            and (required is None or _covers(row.low_hz, row.high_hz, required))
            and all(row.received_at > need.asked_at for need in pressing)
            for row in submitted
        )
        return WantedPoint(point, at, answered, required, needs)

    others = sorted({*nodes, *(need.points for need in kept)} - {base}, key=_figures)
    return [
        found
        for found in map(wanted, [base, *others])
        if found.points in nodes or found.answered or any(need.pressing for need in found.needs)
    ]


def lattice_of(terminal: TerminalRow, tolerance: Tolerance) -> Lattice:
    reach, base = Reach.of(tolerance), _figures(terminal.points)
    return Lattice.of(base, _scenario_points(terminal), reach.power_pu, reach.voltage_pu)


def kept_needs(terminal: TerminalRow) -> list[KeptNeed]:
    return [KeptNeed.model_validate(need) for need in json.loads(terminal.needs or "[]")]


def demand_of(terminal: TerminalRow) -> KeptDemand:
    return KeptDemand.model_validate_json(terminal.demand or "{}")


def hull(*bands: Band) -> Band:
    """The narrowest band that holds them all."""
    return Band(low_hz=min(band.low_hz for band in bands), high_hz=max(band.high_hz for band in bands))


def _covers(low_hz: float, high_hz: float, band: Band) -> bool:
    return low_hz <= band.low_hz * _EDGE_SLACK and high_hz * _EDGE_SLACK >= band.high_hz


def _scenario_points(terminal: TerminalRow) -> list[list[float]]:
    """None for a passive network, since one spectrum of it serves every scenario."""
    return [] if terminal.passive else list(json.loads(terminal.scenario_points).values())


def _figures(points: PortPoints) -> list[float]:
    return [figure for point in points for figure in (point.p_mw, point.q_mvar, point.v_pu)]
