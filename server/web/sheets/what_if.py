"""The answer to a what-if question, with the modes that the change moves most at the top."""

import json
import math
from dataclasses import dataclass
from functools import cached_property

from server.web import wording
from server.web.sheets.result import ResultSheet
from shared_schema.mode_kind import is_physical
from shared_schema.what_if import MovedMode, WhatIf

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
        moves = [Move(m, leaders.get(m.mode or "")) for m in self.answer.modes if is_physical(m.kind)]
        return sorted(moves, key=_most_moved_first)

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
        move = next((move for move in self.moves if worst and move.mode.mode == worst.id), None)
        if worst is None or move is None:
            return ""
        after = move.mode.damping_ratio_solved
        before = wording.percent(worst.damping_ratio)
        start = f"The mode that matters most, {wording.whereabouts(worst)}, had {before}"
        if after is None:
            return f"{start} damping, and is no longer among the listed modes."
        return f"{start} damping and now has {wording.percent(after)}."


def _most_moved_first(move: Move) -> tuple[bool, float]:
    grows = move.mode.solved is not None and move.mode.solved.re > 0
    change = move.damping_change
    if change is None and move.mode.damping_ratio_before is not None:
        # It has left the search, so the first-order prediction is all that is known of its move.
        change = (move.mode.damping_ratio_predicted or 0.0) - move.mode.damping_ratio_before
    return not grows, -abs(change or 0.0)
