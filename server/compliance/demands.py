"""What a pack needs of the vendors' scans, so that the requests can ask for it from the start."""

from dataclasses import dataclass

from server.compliance.scope import capacity_mw, in_scope, phase_band, scan_for, stated_band
from shared_schema.base import Band
from shared_schema.network import Apparatus, Network
from shared_schema.rules import (
    BandRule,
    CrossoverRule,
    DataQualityRule,
    PassivityRule,
    Rule,
    RulePack,
    ShaftDampingRule,
)
from shared_schema.submission import OperatingPoint

# A rule may start at zero, but a scan cannot.
_LOWEST_HZ = 0.01


@dataclass(frozen=True)
class Demand:
    """On one apparatus's scans. Everything here comes from the pack and the apparatus's own size.

    Without `band`, a rule cannot pass. `max_step_hz` is the widest step allowed between samples in
    `step_band`. `points` are wanted besides those that the study's cases put the apparatus at.
    """

    band: Band | None = None
    max_step_hz: float | None = None
    step_band: Band | None = None
    points: tuple[OperatingPoint, ...] = ()

    def widened(self, band: Band) -> Band:
        """A request's band, with what the pack needs."""
        return _hull([band, self.band]) or band


def demands(pack: RulePack, network: Network) -> dict[str, Demand]:
    """For each apparatus of the base case's `network`."""
    scopes = {rule.id: {unit.id for unit in in_scope(rule, network)} for rule in pack.rules}
    found = {}
    for unit in network.apparatus:
        # A rule on the grid as a whole needs its band of every apparatus, whomever it judges.
        rules = [
            rule
            for rule in pack.rules
            if (
                unit.id in scopes[rule.id]
                if isinstance(rule, PassivityRule | DataQualityRule)
                else scopes[rule.id]
            )
        ]
        on_scans = [rule for rule in rules if isinstance(rule, DataQualityRule)]
        stepped = [rule for rule in on_scans if rule.max_step_hz]
        found[unit.id] = Demand(
            band=_hull([_needed_band(rule, network.nominal_hz) for rule in rules]),
            max_step_hz=min((rule.max_step_hz for rule in stepped if rule.max_step_hz), default=None),
            step_band=_hull([stated_band(rule, network.nominal_hz) for rule in stepped]),
            points=tuple(dict.fromkeys(point for rule in on_scans for point in required_points(rule, unit))),
        )
    return found


def required_points(rule: DataQualityRule, unit: Apparatus) -> list[OperatingPoint]:
    """For one copy of the unit, as the base case has it. Such a point says too little of several ports."""
    if len(unit.buses) > 1:
        return []
    capacity = capacity_mw(unit, unit.p_mw / unit.scale)
    return [
        OperatingPoint(p_mw=point.p_pu * capacity, q_mvar=point.q_pu * capacity, v_pu=point.v_pu)
        for point in rule.operating_points
    ]


def _needed_band(rule: Rule, nominal_hz: float) -> Band | None:
    if isinstance(rule, CrossoverRule):
        return scan_for(phase_band(rule, nominal_hz), nominal_hz)
    if isinstance(rule, ShaftDampingRule):
        hz = [mode.frequency_hz for shaft in rule.shafts for mode in shaft.modes]
        return Band(low_hz=min(hz), high_hz=max(hz)) if hz else None
    return stated_band(rule, nominal_hz) if isinstance(rule, BandRule) and not rule.within_data else None


def _hull(bands: list[Band | None]) -> Band | None:
    if not (given := [band for band in bands if band]):
        return None
    low = max(min(band.low_hz for band in given), _LOWEST_HZ)
    return Band(low_hz=low, high_hz=max(band.high_hz for band in given))
