"""How modes move: between analyses, across scenarios, and in a what-if."""

import math

from rich.text import Text

from server.analysis.report.tracking import most_moved
from server.cli.show.result import verdict_text
from shared_io.terminal import out, print_table
from shared_schema.base import Complex
from shared_schema.probes.tracking import Comparison, ModePoint, ModeTracks
from shared_schema.probes.what_if import WhatIf

SHOWN_ROWS = 15


def show_comparison(comparison: Comparison) -> None:
    _show_verdicts(comparison.stability_before, comparison.stability_after)
    inputs = ["the network"] * comparison.network_changed + ["the options"] * comparison.options_changed
    out.print(f"Changed: {', '.join(inputs + comparison.changed_apparatus) or 'nothing'}\n")
    moved = [change for change in comparison.modes if change.significant]
    print_table(
        ("Before", "After", "Change of damping"),
        ((_point(c.before), _point(c.after), _percent(c.damping_change, "+")) for c in moved[:SHOWN_ROWS]),
        "No mode moved by more than its uncertainty.",
    )
    _show_rest(len(moved))


def show_tracks(tracks: ModeTracks) -> None:
    print_table(
        ("Track", "Base case", "Worst", "Worst in"),
        (
            (t.id, _point(t.points[0] if t.points[0].scenario is None else None), _point(t.worst), where)
            for t in tracks.tracks[:SHOWN_ROWS]
            for where in [t.worst.scenario or "base case"]
        ),
    )
    _show_rest(len(tracks.tracks))


def show_what_if(answer: WhatIf) -> None:
    _show_verdicts(answer.stability_before, answer.stability_after)
    modes = most_moved(answer.modes)
    print_table(
        ("Mode", "Before", "Predicted", "Solved" if answer.exact else "Solved, extrapolated"),
        (
            (
                m.mode or "new",
                _moved(m.before, m.damping_ratio_before),
                _moved(m.predicted, m.damping_ratio_predicted),
                _moved(m.solved, m.damping_ratio_solved),
            )
            for m in modes[:SHOWN_ROWS]
        ),
        "The change moves no mode's damping.",
    )
    if modes:
        out.print("\nGrowing modes come first, and then those whose damping changes most.")
    if rest := len(answer.modes) - len(modes[:SHOWN_ROWS]):
        out.print(f"{rest} more modes are in --json.")
    for note in answer.notes:
        out.print(f"Note: {note.message}")


def _show_verdicts(before: str, after: str) -> None:
    out.print(Text.assemble("Before: ", verdict_text(before), ". After: ", verdict_text(after), "."))


def _show_rest(total: int) -> None:
    if total > SHOWN_ROWS:
        out.print(f"\n{total - SHOWN_ROWS} better damped ones are in --json.")


def _point(point: ModePoint | None) -> str:
    if point is None:
        return "not listed"
    return f"{point.frequency_hz:.3f} Hz, {point.damping_ratio:.2%}, {point.leader or ''}".rstrip(", ")


def _moved(eigenvalue: Complex | None, damping_ratio: float | None) -> str:
    if eigenvalue is None:
        return ""
    if not eigenvalue.im:
        return f"aperiodic, {eigenvalue.re:+.3g} 1/s"
    return f"{eigenvalue.im / math.tau:.3f} Hz, {_percent(damping_ratio)}"


def _percent(ratio: float | None, sign: str = "") -> str:
    return "" if ratio is None else f"{ratio:{sign}.2%}"
