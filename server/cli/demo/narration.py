"""What the demonstration prints. Every figure is read from an analysis or from an agent's answer."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.text import Text

from server.cli.demo.parties import TOKEN_FILE, Analysis
from server.cli.show.result import verdict_text
from shared_io.credentials import DEFAULT_SERVER
from shared_io.terminal import out, print_table
from shared_schema.result import Mode

# The paper's three modes are those that these apparatus lead, between the rotor swings and the DC offsets.
_LEADERS = ("A11", "A15", "A29")
_BAND_HZ = (3.0, 50.0)
_LEADING_SHARE = 0.15
_NAMED_SHARE = 0.05


def heading(step: int, title: str, steps: int) -> None:
    out.print(Text(f"\n[{step}/{steps}] {title}", style="bold"))


def say(text: str) -> None:
    out.print(text, soft_wrap=True)


def story_modes(analysis: Analysis) -> dict[str, Mode | None]:
    """By leader; None once a mode is damped too well to be listed."""

    def led_by(apparatus: str) -> Mode | None:
        led = (
            mode
            for mode in analysis.result.modes
            if _BAND_HZ[0] < mode.frequency_hz < _BAND_HZ[1]
            and any(
                p.apparatus == apparatus and p.layer1 > _LEADING_SHARE * mode.layer1_total
                for p in mode.participants
            )
        )
        return min(led, key=lambda mode: mode.damping_ratio, default=None)

    return {apparatus: led_by(apparatus) for apparatus in _LEADERS}


def show_views(analysis: Analysis, views: Mapping[str, Any]) -> None:
    """`views` are the agents' answers to `results`, by vendor."""
    stability, verdict = verdict_text(analysis.result.stability), verdict_text(analysis.info.verdict)
    out.print(Text.assemble("The grid is ", stability, ", and its compliance verdict is ", verdict, ".\n"))
    modes = [mode for mode in story_modes(analysis).values() if mode]
    print_table(
        ("The operator sees", "Each vendor sees"),
        (
            (_operator_cell(mode), "".join(_vendor_lines(v, view, mode) for v, view in views.items()))
            for mode in modes
        ),
    )


def show_steps(number: int, steps: Mapping[str, Any]) -> None:
    """`steps` are the agents' answers to `advise`, by vendor."""
    say(f"Round {number}")
    for vendor, advice in steps.items():
        changes = (
            f"{c['apparatus']} {c['parameter']} {c['value']:g} → {c['proposed']:g}" for c in advice["changes"]
        )
        goal = next(p for p in advice["predictions"] if p["role"] == "goal")
        say(f"  {vendor}: {', '.join(changes)}; predicts {goal['predicted_damping_ratio']:.1%}")


def show_round(number: int, steps: Mapping[str, Any], analysis: Analysis) -> None:
    show_steps(number, steps)
    found = (f"{leader} {_state(mode, analysis)}" for leader, mode in story_modes(analysis).items())
    say(f"  analysed: {'; '.join(found)}")


def show_summary(stages: Mapping[str, Analysis]) -> None:
    rows: list[list[object]] = [
        [leader, *(_state(story_modes(a)[leader], a) for a in stages.values())] for leader in _LEADERS
    ]
    rows.append(["Compliance", *(verdict_text(a.info.verdict) for a in stages.values())])
    print_table(("Mode led by", *stages), rows)


def show_next_steps(folder: Path, study: str, settings: str, seconds: float) -> None:
    # Set by the project's `run` script, whose users have no `greybox` on their path.
    run = os.environ.get("GREYBOX_COMMAND_PREFIX", "")
    say(
        f"\nDone in {seconds:.0f} s, and the server has stopped. The first case can be analysed without it:\n"
    )
    say(f"    {run}greybox analyse {folder / 'case'}\n")
    say(f"To open study {study} in a browser, run this here:\n")
    if os.environ.get("GREYBOX_DATABASE_URL"):
        say("    unset GREYBOX_DATABASE_URL")
    say(f"    {run}greybox serve\n")
    say(f"Then go to {DEFAULT_SERVER} and sign in with the token in one of these:\n")
    say(f"    as the operator:   {folder / 'operator' / TOKEN_FILE}")
    say(f"    as vendor corvid:  {folder / 'corvid' / TOKEN_FILE}\n")
    say("While it runs, that vendor's own agent works too:\n")
    say(f"    {run}greybox-vendor results --config {folder / 'corvid' / settings}")


def _state(mode: Mode | None, analysis: Analysis) -> str:
    if mode is None:
        return f"over {analysis.result.options.max_damping_ratio:.0%}"
    return f"{mode.damping_ratio:.1%} at {mode.frequency_hz:.1f} Hz"


def _operator_cell(mode: Mode) -> str:
    shares = ((p, p.layer1 / mode.layer1_total) for p in mode.participants)
    named = [(p, share) for p, share in shares if share >= _NAMED_SHARE]
    lines = [
        f"  {p.apparatus} {share:.0%}, a larger one {'damps' if p.layer2.re > 0 else 'undamps'} it"
        for p, share in named
    ]
    disclosed = ", ".join(sorted(effect.parameter for effect in mode.participants[0].layer3)) or "none"
    title = f"{mode.frequency_hz:.2f} Hz, {mode.damping_ratio:.1%} damping"
    return "\n".join([title, *lines, f"  {mode.participants[0].apparatus}'s parameters: {disclosed}"])


def _vendor_lines(vendor: str, view: Any, mode: Mode) -> str:
    if (seen := seen_as(view["modes"], mode)) is None:
        return f"{vendor}: nothing\n"
    own = seen["participants"][0]["apparatus"]
    return f"{vendor}: the mode, and its own {own}\n  to damp it: {directions(seen)}\n"


def seen_as(view_modes: Sequence[Any], mode: Mode) -> Any:
    """The mode of a vendor's view that stands for `mode`, or None. The policy may have blurred it."""

    def distance(seen: Any) -> float:
        return abs(complex(seen["eigenvalue"]["re"], seen["eigenvalue"]["im"]) - complex(mode.eigenvalue))

    return min(
        (seen for seen in view_modes if distance(seen) <= seen["uncertainty"]), key=distance, default=None
    )


def directions(seen: Any) -> str:
    """Which way the three strongest parameters of the leading apparatus must go to damp a view's mode."""
    effects = {p["parameter"]: p["sensitivity"]["re"] * p["value"] for p in seen["participants"][0]["layer3"]}
    strongest = sorted(effects, key=lambda name: -abs(effects[name]))[:3]
    return ", ".join(f"{name} {'down' if effects[name] > 0 else 'up'}" for name in strongest)
