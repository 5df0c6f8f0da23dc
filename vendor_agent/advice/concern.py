"""Which of the modes in a view matter most."""

import math

from shared_schema.disclosed.view import VendorView, ViewMode

# Faster modes than any grid's nominal frequency are mostly resonances of lines and filters: lightly damped,
# yet gone in milliseconds.
HIGHEST_NOMINAL_HZ = 60.0
# A study may round a finding's frequency and a mode's eigenvalue apart.
_SAME_FREQUENCY = 1e-3


def breaks_rule(mode: ViewMode, view: VendorView) -> bool:
    return any(
        finding.verdict == "fail"
        and not finding.advisory
        and finding.kind in ("damping", "decay-time")
        and finding.scenario == mode.scenario
        and math.isclose(finding.frequency_hz or 0.0, mode.frequency_hz, rel_tol=_SAME_FREQUENCY)
        for finding in view.findings
    )


def worst_first(view: VendorView) -> list[ViewMode]:
    """Growing modes, those that break a rule, slow ones, and then the rest; each by damping ratio."""

    def rank(mode: ViewMode) -> tuple[bool, bool, bool, float]:
        fast = mode.frequency_hz > HIGHEST_NOMINAL_HZ
        return mode.damping_ratio >= 0, not breaks_rule(mode, view), fast, mode.damping_ratio

    return sorted(view.modes, key=rank)
