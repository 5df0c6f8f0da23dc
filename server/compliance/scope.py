"""Which apparatus and which band a rule speaks of. These need the network alone, and no analysis."""

from shared_schema.base import Band
from shared_schema.network import Apparatus, Network
from shared_schema.options import REQUIRED_FROM_HZ
from shared_schema.rules import BandRule, ConnectionRule, CrossoverRule, Rule


def named_by(rule: Rule) -> list[str]:
    """The ids that the rule lists; empty if it lists none."""
    return list(getattr(rule, "apparatus", []))


def judges_new(rule: Rule) -> bool:
    """Whether the rule takes its apparatus from the network's marks of what is new."""
    return rule.new_only or (isinstance(rule, ConnectionRule) and not rule.apparatus)


def in_scope(rule: Rule, network: Network) -> list[Apparatus]:
    """An apparatus of unknown technology might be of any, so it is judged.

    A passive black box is part of the network, and is judged only by a rule that names it.
    """
    named = set(named_by(rule))
    return [
        unit
        for unit in network.apparatus
        if (unit.id in named if named else not unit.passive)
        and (unit.new or not judges_new(rule))
        and (not rule.technologies or unit.technology in (None, *rule.technologies))
    ]


def stated_band(rule: BandRule, nominal_hz: float) -> Band:
    return Band(low_hz=rule.from_hz, high_hz=rule.to_hz or nominal_hz)


def phase_band(rule: CrossoverRule, nominal_hz: float) -> Band:
    return Band(low_hz=rule.from_hz, high_hz=rule.to_hz or max(nominal_hz - REQUIRED_FROM_HZ, rule.from_hz))


def scan_for(phase: Band, nominal_hz: float) -> Band:
    """The dq-frame band that a scan must span to show these frequencies of the phases.

    No scan reaches zero, so none is asked to show the few hertz on either side of the nominal frequency.
    """
    nearest = max(phase.low_hz - nominal_hz, nominal_hz - phase.high_hz)
    farthest = max(nominal_hz - phase.low_hz, phase.high_hz - nominal_hz)
    return Band(low_hz=min(max(nearest, REQUIRED_FROM_HZ), farthest), high_hz=farthest)


def capacity_mw(unit: Apparatus, power_mw: float) -> float:
    """Of one copy of the unit: its rating, or the power that it runs at if the network gives none."""
    return unit.rating_mva or abs(power_mw)
