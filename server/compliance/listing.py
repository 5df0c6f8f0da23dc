"""Which modes a pack needs, so that a check finds those and no others."""

from dataclasses import dataclass

from server.compliance.evidence import NEAR_AXIS_DAMPING_RATIO
from server.compliance.mode_rules import ModeRule, reach
from server.compliance.scope import phase_band, scan_for, stated_band
from shared_schema.rules import CrossoverRule, RulePack

# A mode this far above a rule's band, as a factor, may still lie in it within its uncertainty.
_OVERLAP = 1.25


@dataclass(frozen=True)
class NeededModes:
    """Those under `max_damping_ratio` up to `to_hz`, besides every mode that may grow."""

    max_damping_ratio: float
    to_hz: float


def needed_modes(pack: RulePack, nominal_hz: float) -> NeededModes:
    """A rule that finds it needs more, such as the grid without a new plant, solves the grid again."""
    # The stability rule reports the mode that is nearest to growing.
    needs = [(NEAR_AXIS_DAMPING_RATIO, nominal_hz)]
    for rule in pack.rules:
        if isinstance(rule, ModeRule):
            needs.append((reach(rule), stated_band(rule, nominal_hz).high_hz))
        elif isinstance(rule, CrossoverRule):
            needs.append(
                (NEAR_AXIS_DAMPING_RATIO, scan_for(phase_band(rule, nominal_hz), nominal_hz).high_hz)
            )
    return NeededModes(max(ratio for ratio, _ in needs), _OVERLAP * max(hz for _, hz in needs))
