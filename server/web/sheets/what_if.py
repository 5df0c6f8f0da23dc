"""The answer to a what-if question, with the modes that the change moves most at the top."""

import json
import math
from dataclasses import dataclass
from functools import cached_property

from server.analysis.report.tracking import most_moved
from server.web import wording
from server.web.sheets.result import ResultSheet
from shared_schema.probes.what_if import MovedMode, WhatIf

_VERDICTS = {"stable": "stable", "unstable": "unstable", "inconclusive": "not shown to be stable"}


def disclosed_parameters(sheet: ResultSheet) -> dict[str, tuple[str, str]]:
    """Each (apparatus, parameter) that has a sensitivity, under one text that a form can send for it."""
    pairs = (
        (participant.apparatus, effect.parameter)
        for mode in sheet.modes
        for participant in mode.participants
        for effect in participant.layer3
    )
    return {json.dumps(pair): pair for pair in dict.fromkeys(pairs)}


@dataclass(frozen=True)
class Move:
    mode: MovedMode
    leader: str | None

    @property
    def frequency_hz(self) -> float:
        eigenvalue = self.mode.before or self.mode.solved
        return abs(eigenvalue.im) / math.tau if eigenvalue else 0.0

    @property
    def damping_change(self) -> float | None:
        before, after = self.mode.damping_ratio_before, self.mode.damping_ratio_solved
        return None if before is None or after is None else after - before


@dataclass(frozen=True)
class WhatIfSheet:
    answer: WhatIf
    before: ResultSheet

    @cached_property
    def moves(self) -> list[Move]:
        leaders = {mode.id: mode.participants[0].apparatus for mode in self.before.modes if mode.participants}
        return [Move(mode, leaders.get(mode.mode or "")) for mode in most_moved(self.answer.modes)]

    @property
    def headline(self) -> str:
        before, after = _VERDICTS[self.answer.stability_before], _VERDICTS[self.answer.stability_after]
        if before == after:
            return f"With this change, the grid is still {after}."
        return f"With this change, the grid goes from {before} to {after}."

    @property
    def worst_mode_sentence(self) -> str:
        """What becomes of the mode that the analysis puts first."""
        worst = next(iter(self.before.confirmed), None)
        moved = next((mode for mode in self.answer.modes if worst and mode.mode == worst.id), None)
        if worst is None or moved is None:
            return ""
        after = moved.damping_ratio_solved
        before = wording.percent(worst.damping_ratio)
        start = f"The mode that matters most, {wording.whereabouts(worst)}, had {before}"
        if after is None:
            return f"{start} damping, and is no longer among the listed modes."
        return f"{start} damping and now has {wording.percent(after)}."
