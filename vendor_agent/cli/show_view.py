"""A vendor's view as tables."""

from collections.abc import Iterator

from shared_io.terminal import print_table
from shared_schema.base import Complex
from shared_schema.disclosed.view import VendorView, ViewFinding, ViewMode, ViewPort
from shared_schema.errors import Code, InputError
from vendor_agent.advice.concern import worst_first
from vendor_agent.advice.local_view import LocalMode, LocalParameter, LocalParticipant, LocalView
from vendor_agent.cli.text import complex_text, counted, say

_LISTED_MODES = 10
_LISTED_PARAMETERS = 3
_LISTED_STATES = 8
# Apparatus with less than this share of the vendor's leading Layer 1 are left out of a mode's detail.
_MINOR_SHARE = 0.05
# A parameter's effect under this share of its apparatus's Layer 1 is the rounding of the differences.
_NO_EFFECT = 1e-7


def chosen_modes(view: VendorView, mode_id: str | None, every: bool) -> list[ViewMode]:
    if mode_id is not None:
        if named := [mode for mode in view.modes if mode.id == mode_id]:
            return named
        raise InputError(f"Your view has no mode {mode_id!r}; `results --all` lists them", Code.NOT_FOUND)
    return worst_first(view)[: None if every else _LISTED_MODES]


def show_view(view: LocalView, total: int) -> None:
    say(f"Study {view.study}, analysis {view.analysis}")
    if view.needs:
        say("The analysis could not reach a verdict with your data. The operator needs this from you:")
        for need in view.needs:
            say(f"  {need.apparatus}: {need.message}")
        say()
    if view.modes:
        say(f"Your apparatus take part in {counted(total, 'mode')} of concern.\n")
        headings = [
            "Mode",
            "Hz",
            "Damping",
            "Your apparatus",
            "A lower impedance",
            "Most effect: Δ Re λ (1/s) for +10%",
        ]
        print_table(headings, map(_mode_row, view.modes))
        hidden = f"--all lists {total - len(view.modes)} more. " if total > len(view.modes) else ""
        say(f"\n{hidden}--mode {view.modes[0].id} shows one in full. A negative Δ Re λ damps the mode.")
    else:
        say("Your apparatus take part in no mode of concern.")
    if view.findings:
        say()
        findings = sorted(view.findings, key=lambda f: ("fail", "inconclusive", "pass").index(f.verdict))
        headings = ["Verdict", "Rule", "Apparatus", "Quantity", "Measured", "Limit", "Hz", "Scenario"]
        print_table(headings, map(_finding_row, findings))
    else:
        say("There is no compliance finding on your apparatus.")


def show_mode(mode: LocalMode) -> None:
    say(
        f"Mode {mode.id}{_marks(mode)}: {mode.frequency_hz:.4g} Hz, damping {mode.damping_ratio:.1%}, "
        f"λ = {complex_text(complex(mode.eigenvalue))} ± {mode.uncertainty:.2g} 1/s\n"
    )
    print_table(
        ["Apparatus", "Layer 1", "Layer 2", "A lower impedance"],
        (row for participant in mode.participants for row in _layer_rows(participant)),
    )
    for p in mode.participants:
        if p.layer1 >= _MINOR_SHARE * mode.participants[0].layer1:
            _show_inside(p)


def _layer_rows(participant: LocalParticipant) -> Iterator[list[str]]:
    """The whole apparatus, and under it each port's part."""
    parts: dict[str, LocalParticipant | ViewPort] = {participant.apparatus: participant}
    parts |= {f"  port {port.port} ({port.kind.upper()})": port for port in participant.ports}
    for name, part in parts.items():
        yield [
            name,
            f"{part.layer1:.4g}",
            complex_text(complex(part.layer2)),
            _effect(participant, part.layer2),
        ]


def _show_inside(participant: LocalParticipant) -> None:
    if participant.layer3:
        say()
        print_table(
            [
                f"{participant.apparatus} parameter",
                "Value",
                "Δλ for +10% (1/s)",
                "Raising it",
                "Known from",
            ],
            (_parameter_row(p, participant.layer1) for p in participant.layer3),
        )
    if participant.states:
        say()
        print_table(
            [f"{participant.apparatus} state", "Participation", "Magnitude"],
            (
                [s.state, complex_text(complex(s.factor)), f"{abs(complex(s.factor)):.3f}"]
                for s in participant.states[:_LISTED_STATES]
            ),
        )


def _mode_row(mode: LocalMode) -> list[str]:
    row = [mode.id + _marks(mode), f"{mode.frequency_hz:.2f}", f"{mode.damping_ratio:.1%}"]
    if not mode.participants:
        return row
    lead = mode.participants[0]
    strongest = sorted(lead.layer3, key=lambda p: -abs(p.relative().real))[:_LISTED_PARAMETERS]
    effects = ", ".join(f"{p.parameter} {p.relative().real / 10:+.2g}" for p in strongest)
    return [*row, lead.apparatus, _effect(lead, lead.layer2), effects]


def _parameter_row(p: LocalParameter, layer1: float) -> list[str]:
    shift, slope = p.relative() / 10, complex(p.sensitivity)
    negligible = abs(p.relative() or slope) <= _NO_EFFECT * layer1
    return [
        p.parameter + (f" (sent as {p.alias})" if p.alias else ""),
        "" if p.value is None else f"{p.value:g}",
        "0" if negligible else complex_text(shift),
        "no effect" if negligible else "damps it" if slope.real < 0 else "undamps it",
        "your model" if p.origin == "local" else "the operator",
    ]


def _finding_row(f: ViewFinding) -> list[str]:
    figures = ("" if x is None else f"{x:.4g}" for x in (f.measured, f.limit, f.frequency_hz))
    verdict = f"{f.verdict} (advisory)" if f.advisory else f.verdict
    return [verdict, f.rule, ", ".join(f.apparatus), f.quantity, *figures, f.scenario or "base"]


def _effect(participant: LocalParticipant, layer2: Complex) -> str:
    if abs(layer2.re) < participant.sign_doubt(layer2):
        return "unclear"
    return "damps it" if layer2.re > 0 else "undamps it"


def _marks(mode: LocalMode) -> str:
    flags = {
        "growing": mode.eigenvalue.re > 0,
        "not established": not mode.established,
        "clustered": mode.clustered,
    }
    marks = ", ".join(mark for mark, holds in flags.items() if holds)
    return f" ({marks})" if marks else ""
