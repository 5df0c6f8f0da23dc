"""The three layers of the grey box for one mode, after Zhu, Gu, Li and Green (2022), and the mode's shape."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

from server.export.sentences import in_the_phases as in_the_phases
from server.web.figures.style import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    ORANGE,
    SERIES,
    Figure,
    Spec,
    arrow,
    axis,
    clear_labels,
    figure,
    hover,
    label,
    name_axis,
)
from server.web.wording import AnyMode, complex_number, number, percent, share
from shared_schema.base import Complex
from shared_schema.disclosed.view import ViewParticipant
from shared_schema.probes.shape import ModeShape
from shared_schema.result import Mode, ParameterEffect, Participant

# More bars or arrows than these cannot be read. The tables beside the figures list the rest.
BARS = 8
ARROWS = 10
# An apparatus with less than this fraction of the leader's Layer 1 has no bar that could be seen, and a
# parameter that moves the mode by less than this fraction of it is no means of tuning it.
_NEGLIGIBLE = 1e-3
# Layer 3 is drawn for this relative rise of each parameter, so that parameters of any unit compare.
PARAMETER_STEP = 0.01
_BETTER = "← better damped"
_SWINGS = (*SERIES, INK, MUTED)
_REACH = [-1.3, 1.3]


@dataclass(frozen=True)
class Lever:
    """A parameter, and the eigenvalue's shift in 1/s when it rises by `PARAMETER_STEP`."""

    apparatus: str
    parameter: str
    value: float | None
    shift: Complex
    uncertainty: float

    @property
    def advice(self) -> str:
        """Which way damps the mode. In magnitude, since the step is relative and a value can be negative."""
        if abs(self.shift.re) <= self.uncertainty:
            return "Unclear"
        direction = "Raise" if self.shift.re < 0 else "Lower"
        return f"{direction} its magnitude" if self.value is not None and self.value < 0 else direction


def levers(mode: AnyMode) -> list[Lever]:
    """The disclosed parameters that move the mode, the strongest first."""
    found = []
    for participant in mode.participants:
        for effect in participant.layer3:
            step = PARAMETER_STEP * (1.0 if effect.value is None else effect.value)
            radius = abs(step) * effect.uncertainty if isinstance(effect, ParameterEffect) else 0.0
            shift = Complex.of(step * complex(effect.sensitivity))
            found.append(Lever(participant.apparatus, effect.parameter, effect.value, shift, radius))
    least = PARAMETER_STEP * _least_layer1(mode)
    return sorted(
        (lever for lever in found if abs(complex(lever.shift)) > least),
        key=lambda lever: -abs(complex(lever.shift)),
    )


def layer1_shares(mode: Mode) -> Figure:
    leaders = mode.participants[: _bar_count(mode)]
    names = [p.apparatus for p in leaders]
    shares = [share(mode, p.layer1) for p in leaders]
    colours = [BLUE] * len(leaders)
    if len(mode.participants) > len(leaders):
        names, shares, colours = [*names, "All others"], [*shares, max(0, 1 - sum(shares))], [*colours, FAINT]
    bars = _bars([100 * s for s in shares], colours) | {
        "text": [f"{s:.1%}" for s in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "hovertext": [hover(name, percent(s)) for name, s in zip(names, shares, strict=True)],
    }
    reach = [0, 118 * max(shares, default=0) or 1]
    return _bar_chart([bars], names, axis("Share of Layer 1 (%)", range=reach))


def layer2_parts(mode: AnyMode) -> Figure:
    """Drawn as the mode's shift, which is −Layer 2, so that leftwards is better as it is in Layer 3.

    An apparatus with several ports has a row for each of them under its own.
    """
    leaders: Sequence[Participant | ViewParticipant] = mode.participants[: _bar_count(mode)]
    rows: list[tuple[str, Complex, float]] = []
    for p in leaders:
        rows.append((p.apparatus, p.layer2, p.layer2_uncertainty if isinstance(p, Participant) else 0.0))
        ports = getattr(p, "ports", [])
        rows += [(f"{p.apparatus}, port {port.port}", port.layer2, 0.0) for port in ports if len(ports) > 1]
    shifts = [-PARAMETER_STEP * complex(layer2) for _, layer2, _ in rows]
    shared: Spec = {
        "hovertext": [hover(name, f"Layer 2 is {complex_number(layer2)} 1/s") for name, layer2, _ in rows],
        "error_x": {
            "array": [PARAMETER_STEP * radius for *_, radius in rows],
            "color": MUTED,
            "thickness": 1,
            "width": 0,
        },
    }
    parts = [
        _bars([shift.real for shift in shifts], BLUE) | shared | {"name": "Re λ: damping"},
        _bars([shift.imag for shift in shifts], ORANGE) | shared | {"name": "Im λ: frequency"},
    ]
    title = f"{_BETTER}    Shift of λ (1/s)"
    return _bar_chart(parts, [name for name, *_ in rows], axis(title, zerolinecolor=MUTED))


def layer3_arrows(strongest: Sequence[Lever]) -> Figure:
    """An arrow from the mode for each parameter, coloured by apparatus. Leftwards is better damped."""
    shown = strongest[:ARROWS]
    owners = list(dict.fromkeys(lever.apparatus for lever in shown))
    tips = [complex(lever.shift) for lever in shown]
    longest = max(map(abs, tips), default=0.0) or 1.0
    traces = []
    for index, (lever, clear) in enumerate(zip(shown, clear_labels(tips), strict=True)):
        first = all(earlier.apparatus != lever.apparatus for earlier in shown[:index])
        traces.append(_arrow(lever, owners.index(lever.apparatus), clear) | {"showlegend": first})
    xs, ys = [0.0, *(tip.real for tip in tips)], [0.0, *(tip.imag for tip in tips)]
    return figure(
        traces,
        320,
        xaxis=axis(
            f"{_BETTER}    Shift of Re λ (1/s)", range=[min(xs) - 0.4 * longest, max(xs) + 0.4 * longest]
        ),
        yaxis=axis(
            "Shift of Im λ (rad/s)", range=[min(ys) - 0.2 * longest, max(ys) + 0.2 * longest], scaleanchor="x"
        ),
        showlegend=True,
    )


def compass(shape: ModeShape) -> Figure:
    """Arrows that point the same way swing together, and opposite ones swing against each other."""
    tips = [complex(swing) for swing in shape.swings.values()]
    traces = [
        arrow(tip, _SWINGS[index % len(_SWINGS)], name if clear else "")
        | {
            "name": label(name),
            "hovertext": ["", hover(name, f"{abs(tip):.0%} at {math.degrees(cmath.phase(tip)):.0f}°")],
        }
        for index, (name, tip, clear) in enumerate(zip(shape.swings, tips, clear_labels(tips), strict=True))
    ]
    rings = [
        {
            "type": "circle",
            "x0": -r,
            "y0": -r,
            "x1": r,
            "y1": r,
            "layer": "below",
            "line": {"color": FAINT, "width": 1, "dash": "dot"},
        }
        for r in (0.5, 1)
    ]
    bare = {"showgrid": False, "range": _REACH, "tickvals": [-1, 0, 1]}
    return figure(
        traces,
        360,
        xaxis=axis("In phase with the largest swing", **bare),
        yaxis=axis("A quarter of a cycle ahead", scaleanchor="x", **bare),
        shapes=rings,
        showlegend=True,
    )


def _least_layer1(mode: AnyMode) -> float:
    return _NEGLIGIBLE * max((participant.layer1 for participant in mode.participants), default=0.0)


def _bar_count(mode: AnyMode) -> int:
    least = _least_layer1(mode)
    return sum(participant.layer1 >= least for participant in mode.participants[:BARS])


def _arrow(lever: Lever, owner: int, labelled: bool) -> Spec:
    colour = SERIES[owner % len(SERIES)]
    description = hover(
        f"{lever.parameter} of {lever.apparatus}",
        f"Now {number(lever.value, 4)}" if lever.value is not None else "",
        f"{complex_number(lever.shift)} 1/s for +{PARAMETER_STEP:.0%}",
    )
    return arrow(complex(lever.shift), colour, lever.parameter if labelled else "") | {
        "name": label(lever.apparatus),
        "legendgroup": str(owner),
        "hovertext": ["The mode", description],
    }


def _bars(lengths: list[float], colour: str | list[str]) -> Spec:
    return {
        "type": "bar",
        "orientation": "h",
        "x": lengths,
        "y": list(range(len(lengths))),
        "marker": {"color": colour},
        "hoverinfo": "text",
    }


def _bar_chart(bars: list[Spec], names: list[str], values: Spec) -> Figure:
    return figure(bars, 100 + 26 * max(len(names), 4), xaxis=values, yaxis=name_axis(names), bargap=0.3)
