"""Which modes a pack needs, so that a check of a large grid finds those and no others."""

from server.analysis.scope import Question
from server.compliance.evidence import NEAR_AXIS_DAMPING_RATIO, OVERLAP
from server.compliance.mode_rules import least_damping, reach
from server.compliance.scope import phase_band, scan_for, stated_band
from shared_schema.rules import (
    ConnectionRule,
    CrossoverRule,
    DampingRule,
    DecayTimeRule,
    MarginRule,
    RulePack,
)

# The search proves that no error can bring an unlisted mode under its ratio, so a limit needs only enough
# room above it to show a mode that nearly breaks it.
_ROOM = 0.02


def needed_modes(pack: RulePack, nominal_hz: float) -> Question:
    """The modes that may break one of the pack's rules. An analysis always finds those that may grow."""
    needs = [(_ROOM, nominal_hz)]
    for rule in pack.rules:
        if isinstance(rule, DampingRule | DecayTimeRule):
            # An old mode must be found again without the new plants, where it may be better damped.
            ratio = least_damping(rule) + _ROOM + rule.max_damping_loss * rule.new_only
            needs.append((min(ratio, reach(rule)), stated_band(rule, nominal_hz).high_hz))
        elif isinstance(rule, MarginRule | ConnectionRule):
            needs.append((reach(rule), stated_band(rule, nominal_hz).high_hz))
        elif isinstance(rule, CrossoverRule):
            needs.append(
                (NEAR_AXIS_DAMPING_RATIO, scan_for(phase_band(rule, nominal_hz), nominal_hz).high_hz)
            )
    return Question(max(ratio for ratio, _ in needs), OVERLAP * max(hz for _, hz in needs))
