"""The notes that go with advice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vendor_agent.advice.levers import Lever, Tunable
from vendor_agent.advice.local_view import LocalMode


def left_out(
    relevant: Sequence[LocalMode],
    modes: Sequence[LocalMode],
    is_goal: NDArray[np.bool_],
    target: float,
    up_to_hz: float,
) -> list[str]:
    notes = []
    if doubtful := len(relevant) - len(modes):
        notes.append(f"The advice leaves out {_modes(doubtful)} that the data do not establish.")
    if above := sum(m.damping_ratio < target and not goal for m, goal in zip(modes, is_goal, strict=True)):
        notes.append(
            f"Above {up_to_hz:g} Hz, the advice only guards the modes that break no rule. That leaves "
            f"{_modes(above)} under the target. Raise --up-to-hz to aim higher."
        )
    return notes


def why_stuck(goals: Sequence[LocalMode], tunable: Tunable, levers: Sequence[Lever]) -> list[str]:
    if levers:
        notes = ["No change within the bounds helps without harming another mode."]
    elif any(tunable.get(p.apparatus) for mode in goals for p in mode.participants):
        notes = []
    else:
        notes = ["No parameter of these modes' apparatus is marked `tunable`; `results` shows which matter."]
    if goals[0].participants:
        lead = goals[0].participants[0]
        amount = "more" if lead.layer2.re > 0 else "less"
        notes.append(
            f"By Layer 2, {amount} of {lead.apparatus} (units in service, or rating) would damp the "
            f"{goals[0].frequency_hz:.4g} Hz mode, by {abs(lead.layer2.re) / 100:.3g} 1/s for each 1%."
        )
    return notes


def _modes(count: int) -> str:
    return f"{count} mode{'' if count == 1 else 's'}"
