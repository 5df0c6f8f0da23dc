"""Advice as tables and a closing sentence."""

from collections.abc import Sequence

from shared_io.terminal import print_table
from vendor_agent.advice.document import Advice, Change, Prediction
from vendor_agent.cli.text import complex_text, counted, print_notes, say

_LISTED_GOALS = 12
_LISTED_GUARDS = 4
_OUTCOMES = {
    "met": "Every mode that the advice aims at has {target} damping. There is nothing to change.",
    "reaches": "This step is predicted to reach {target} damping. The next analysis will tell.",
    "approaches": "This step is predicted to fall short of {target} damping. Advise again afterwards.",
    "stuck": "No step towards {target} damping can be proposed.",
}
_LIMITS = {None: "", "step": "the step limit", "bound": "its bound"}


def show_advice(advice: Advice) -> None:
    say(f"Study {advice.study}, analysis {advice.analysis}\n")
    show_changes(advice.changes)
    goals = [p for p in advice.predictions if p.role == "goal"]
    guarded = [p for p in advice.predictions if p.role == "guarded" and advice.changes]
    guarded.sort(key=lambda p: p.predicted_damping_ratio - p.damping_ratio)
    if listed := goals[:_LISTED_GOALS] + guarded[:_LISTED_GUARDS]:
        headings = ["Mode", "Role", "Hz", "Damping", "Predicted", "Predicted λ (1/s)", "Trust (1/s)"]
        print_table(headings, map(_prediction_row, listed))
        if more := len(goals) + len(guarded) - len(listed):
            say(f"--json has {counted(more, 'more mode')}; no guarded one loses more than those above.")
        say()
    say(_OUTCOMES[advice.outcome].format(target=f"{advice.target_damping_ratio * 100:g}%"))
    if advice.settings_file:
        sent = f" and sent {counted(len(advice.receipts), 'submission')}" if advice.receipts else ""
        say(f"Wrote {advice.settings_file}{sent}. From now on, give it to `sync` as --config.")
    elif advice.changes:
        say("--apply writes the step to a copy of the settings, and submits it.")
    print_notes(advice.notes)


def show_changes(changes: Sequence[Change]) -> None:
    if changes:
        headings = ["Apparatus", "Parameter", "Analysed", "Proposed", "Change", "Stopped by"]
        print_table(headings, map(_change_row, changes))
        say()


def _change_row(c: Change) -> list[str]:
    relative = f"{(c.proposed - c.value) / abs(c.value):+.1%}" if c.value else ""
    return [c.apparatus, c.parameter, f"{c.value:g}", f"{c.proposed:g}", relative, _LIMITS[c.limited_by]]


def _prediction_row(p: Prediction) -> list[str]:
    damping = (f"{ratio:.1%}" for ratio in (p.damping_ratio, p.predicted_damping_ratio))
    return [
        p.mode,
        p.role,
        f"{p.frequency_hz:.2f}",
        *damping,
        complex_text(complex(p.predicted)),
        f"± {p.trust_radius:.2g}",
    ]
