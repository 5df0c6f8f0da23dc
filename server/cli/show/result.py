"""A result: the verdict, then the modes, worst first."""

import math
from collections.abc import Iterator

from rich.text import Text

from server.analysis.report.tracking import followed_modes
from server.export import sentences
from shared_io.terminal import out, print_table
from shared_schema.base import Complex
from shared_schema.errors import InputError
from shared_schema.mode_kind import is_physical
from shared_schema.result import Mode, Participant, PortShare, Result

SHOWN_MODES = 6
SHOWN_FAST_MODES = 3
SHOWN_PER_MODE = 3
SHOWN_NEEDS = 8
# Below this share of a mode's Layer 1 total, an apparatus is not worth a line.
LEAST_SHARE = 0.05
# Parameters are compared by the effect of changing each by this much of itself.
STEP = 0.1

_HEADER = "Mode", "Hz", "Damping", "Re λ (1/s)", "Led by", "To damp it"
_LEGEND = (
    "Led by: the share of Layer 1, which says whose tuning can move the mode most.\n"
    f"To damp it: the change of Re λ, in 1/s, for a {STEP:.0%} change of the parameter or impedance."
)
# In place of an id, `--mode` takes this for the mode that matters most.
CRITICAL = "critical"
_STYLES = {"stable": "green", "pass": "green", "unstable": "red", "fail": "red", "inconclusive": "yellow"}


def verdict_text(verdict: str | None) -> Text:
    return Text(verdict or "", style=f"bold {_STYLES.get(verdict or '', '')}")


def show_result(result: Result, every_mode: bool = False, mode: str | None = None) -> None:
    """With `mode`, all that the result holds on that one."""
    if mode is not None:
        _show_mode(result, find_mode(result, mode))
        return
    band = f"{result.band.low_hz:g} to {result.band.high_hz:g} Hz"
    out.print(Text.assemble(f"{result.name}: ", verdict_text(result.stability), f" in the band from {band}"))
    for reason in result.reasons if result.stability != "stable" else []:
        out.print(reason)
    for line in _firmness(result):
        out.print(line)
    modes: list[Mode] = []
    for title, group, most in _groups(result, every_mode):
        if shown := group if every_mode else group[:most]:
            out.print(f"\n{title}", style="bold")
            print_table(_HEADER, map(_row, shown))
            modes += shown
    out.print()
    out.print(_LEGEND if modes else f"No mode has under {result.options.max_damping_ratio:.0%} damping.")
    if critical := result.critical_mode:
        out.print(f"{critical.id} matters most. --mode {CRITICAL} shows it in full, and --mode ID any other.")
    if hidden := len(result.modes) - len(modes):
        out.print(f"{hidden} more modes are not shown; --all lists them.")
    if offsets := result.search.dc_offsets_counted:
        out.print(f"DC offsets that are counted and not listed: {offsets:,}. --list-dc-offsets lists them.")
    if left_out := result.search.modes_left_out:
        out.print(f"Modes that --band and --apparatus leave out: {left_out:,}.")
    for entry in modes:
        if not entry.established:
            out.print(f"? {entry.id} is not established: {entry.doubt}")
    for line in _notes(result, modes):
        out.print(line)


def _firmness(result: Result) -> Iterator[str]:
    """What would decide an open verdict, or overturn a decided one."""
    yield from (f"Needed: {need.message}" for need in result.needs[:SHOWN_NEEDS])
    if more := result.needs[SHOWN_NEEDS:]:
        yield f"{len(more)} more needs are in --json."
    yield from map(sentences.overturn, result.overturned_by)
    if margin := sentences.sample_margin(result.sample_check):
        yield margin


def _groups(result: Result, every_mode: bool) -> Iterator[tuple[str, list[Mode], int]]:
    """Lines and filters always ring lightly at high frequency. In one list they would bury the slow modes."""
    modes, nominal = followed_modes(result), result.nominal_hz
    growing = [m for m in modes if m.eigenvalue.re > 0 and (m.established or result.stability != "stable")]
    others = [m for m in modes if m not in growing]
    yield "Growing", growing, SHOWN_MODES
    yield f"Up to {nominal:g} Hz, worst first", [m for m in others if m.frequency_hz <= nominal], SHOWN_MODES
    yield (
        f"Above {nominal:g} Hz, worst first",
        [m for m in others if m.frequency_hz > nominal],
        SHOWN_FAST_MODES,
    )
    if every_mode:
        yield "DC offsets and the angle reference", [m for m in result.modes if m not in modes], 0


def _notes(result: Result, modes: list[Mode]) -> Iterator[str]:
    if any(mode.cluster is not None for mode in modes):
        yield "~ Too close to another mode to tell apart: the leaders are those of the whole cluster."
    if any(mode.accuracy_shift or mode.gap_shift for mode in modes):
        yield "± counts stated accuracy and gaps in operating point too; --mode ID gives the parts."
    if modelled := sum(used.dynamic_model is not None for used in result.apparatus):
        yield f"Modelled by their dynamic records: {modelled} of {len(result.apparatus)} apparatus."
    if interpolated := sum(bool(used.neighbours) for used in result.apparatus):
        yield f"Interpolated between submissions: {interpolated} of {len(result.apparatus)} apparatus."
    yield from (f"Assumed: {message}" for message in sentences.merged(result.assumptions))
    yield from (f"Warning: {message}" for message in sentences.merged(result.warnings))


def _row(mode: Mode) -> tuple[object, ...]:
    marks = "?" * (not mode.established) + "~" * (mode.cluster is not None)
    growth = f"{mode.eigenvalue.re:+.3f}"
    if mode.total_uncertainty >= 5e-4:
        growth += f" ±{mode.total_uncertainty:.2g}"
    harmless = not is_physical(mode.kind)
    style = "red" if mode.eigenvalue.re > 0 and not harmless else ""
    damping = Text(mode.kind if harmless else f"{mode.damping_ratio:.2%}", style=style)
    leaders = [
        _leader(p, mode)
        for rank, p in enumerate(mode.participants[:SHOWN_PER_MODE])
        if rank == 0 or _share(p, mode) >= LEAST_SHARE
    ]
    return mode.id + marks, f"{mode.frequency_hz:.3f}", damping, growth, "\n".join(leaders), _levers(mode)


def _share(participant: Participant | PortShare, mode: Mode) -> float:
    return participant.layer1 / (mode.layer1_total or 1.0)


def _effect(layer2: Complex, uncertainty: float = 0.0) -> str:
    """A lower impedance moves the mode by −Layer 2."""
    if abs(layer2.re) <= uncertainty:
        return "unclear"
    return "damps it" if layer2.re > 0 else "undamps it"


def _leader(participant: Participant, mode: Mode) -> str:
    text = f"{participant.apparatus} {_share(participant, mode):.0%}"
    if len(participant.ports) < 2:
        return text
    port = max(participant.ports, key=lambda port: port.layer1)
    return f"{text}, most at port {port.port}"


def _participant_rows(p: Participant, mode: Mode) -> Iterator[tuple[object, ...]]:
    effect = _effect(p.layer2, p.layer2_uncertainty)
    yield p.apparatus, p.layer1, f"{_share(p, mode):.1%}", f"{complex(p.layer2):.3g}", effect, p.margin
    for port in p.ports if len(p.ports) > 1 else ():
        figures = port.layer1, f"{_share(port, mode):.1%}", f"{complex(port.layer2):.3g}"
        yield (
            f"  port {port.port} ({port.kind.upper()})",
            *figures,
            _effect(port.layer2, p.layer2_uncertainty),
            None,
        )


def _levers(mode: Mode) -> str:
    """The strongest parameters. For an apparatus that discloses none, its impedance as a whole stands in."""
    effects = []
    for rank, p in enumerate(mode.participants):
        if rank and _share(p, mode) < LEAST_SHARE:
            break
        known = [q for q in p.layer3 if abs(q.sensitivity.re) > q.uncertainty]
        effects += [(q.relative().real * STEP, f"{p.apparatus} {q.parameter}") for q in known]
        if not p.layer3 and abs(p.layer2.re) > p.layer2_uncertainty:
            effects.append((p.layer2.re * STEP, f"{p.apparatus} impedance"))
    strongest = sorted(effects, key=lambda effect: -abs(effect[0]))[:SHOWN_PER_MODE]
    return "\n".join(
        f"{'lower' if shift > 0 else 'raise'} {name} {-abs(shift):.2g}" for shift, name in strongest
    )


def find_mode(result: Result, wanted: str) -> Mode:
    """By its id, in either letter case, or `critical` for the one that matters most."""
    if wanted.lower() == CRITICAL:
        if (mode := result.critical_mode) is None:
            raise InputError("The result lists no mode besides DC offsets and the angle reference")
        return mode
    if (mode := next((mode for mode in result.modes if mode.id.lower() == wanted.lower()), None)) is None:
        raise InputError(
            f"The result has no mode {wanted!r}. --all lists them, and --mode {CRITICAL} picks the worst"
        )
    return mode


def _show_mode(result: Result, mode: Mode) -> None:
    out.print(f"{mode.id}: {mode.kind}, {mode.frequency_hz:.4f} Hz, {mode.damping_ratio:.2%} damping")
    out.print(f"λ = {complex(mode.eigenvalue):.6g} ± {mode.uncertainty:.2g} 1/s")
    if phases := sentences.in_the_phases(mode, result.nominal_hz):
        out.print(phases)
    if parts := sentences.uncertainty_parts(mode):
        out.print(parts)
    if mode.doubt:
        out.print(f"Not established: {mode.doubt}")
    if limit := mode.limited_by:
        band = f"{limit.band.low_hz:.3g} to {limit.band.high_hz:.3g} Hz"
        out.print(
            f"{limit.share:.0%} of the variance is from {limit.apparatus}: more samples at {band} help most"
        )
    out.print()
    print_table(
        ("Apparatus", "Layer 1", "Share", "Layer 2", "A lower impedance", "Impedance margin ratio"),
        (row for p in mode.participants for row in _participant_rows(p, mode)),
    )
    if mode.shape:
        out.print()
        print_table(
            ("Mode shape", "Swing of active current", "Phase"),
            (
                (name, f"{abs(complex(swing)):.0%}", f"{math.degrees(math.atan2(swing.im, swing.re)):.0f}°")
                for name, swing in mode.shape.swings.items()
            ),
        )
    out.print()
    effects = sorted(
        ((p, q) for p in mode.participants for q in p.layer3), key=lambda e: -abs(e[1].relative())
    )
    print_table(
        ("Apparatus", "Parameter", "Value", "Layer 3, ρ·∂λ/∂ρ"),
        ((p.apparatus, q.parameter, q.value, f"{q.relative():.3g}") for p, q in effects),
        "No sensitivities were submitted.",
    )
    out.print()
    print_table(
        ("Network element", "Layer 1", "Layer 2"),
        ((f"{e.kind} {e.id}", e.layer1, f"{complex(e.layer2):.3g}") for e in mode.elements),
    )
