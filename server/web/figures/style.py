"""What every figure shares: its type, the colours, the axes, and the escaping of names."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any, NotRequired, TypedDict

Spec = dict[str, Any]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
GREEN = "#009e73"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
INK = "#1c2733"
MUTED = "#5b6877"
FAINT = "#b4bec9"
GRID = "#e9edf1"
FONT = 'Inter, "Segoe UI", -apple-system, Roboto, "Helvetica Neue", Arial, sans-serif'

# A longer name would squeeze the plot out of its frame. Hover text and tables give it whole.
LABEL_LENGTH = 24
# More digits than any screen can show only make the page heavier.
PLOTTED_DIGITS = 6

# Labels of arrows whose tips are nearer than this, as a fraction of the longest arrow, would collide.
_LABEL_CLEARANCE = 0.22

# Plotly reads tags and entities in any text, `%{…}` in templates, and `$…$` as TeX.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})
_SIDES = (
    *("middle right", "top right", "top center", "top left"),
    *("middle left", "bottom left", "bottom center", "bottom right"),
)


class View(TypedDict):
    """A button above a figure, and the changes of layout that it makes."""

    label: str
    layout: Spec


class Figure(TypedDict):
    """A point whose `customdata` is an address is a link to it."""

    data: list[Spec]
    layout: Spec
    views: NotRequired[list[View]]


def plain(text: str) -> str:
    """Text that Plotly shows letter for letter. Every name in a figure goes through this."""
    return text.translate(_ENTITIES)


def label(name: str) -> str:
    return plain(name if len(name) <= LABEL_LENGTH else name[: LABEL_LENGTH - 1] + "…")


def hover(*lines: str) -> str:
    return "<br>".join(plain(line) for line in lines if line)


def side_towards(direction: complex) -> str:
    """The side of a marker on which to put its label."""
    return _SIDES[round(cmath.phase(direction) / (math.pi / 4)) % len(_SIDES)]


def arrow(tip: complex, colour: str, name: str) -> Spec:
    """From the origin, with the name at its tip."""
    return {
        "mode": "lines+markers+text",
        "x": [0, tip.real],
        "y": [0, tip.imag],
        "line": {"color": colour, "width": 2},
        "marker": {"symbol": "arrow", "angleref": "previous", "size": [0, 12], "opacity": 1, "color": colour},
        "text": ["", label(name)],
        "textposition": side_towards(tip),
        "cliponaxis": False,
        "hoverinfo": "text",
    }


def clear_labels(tips: Sequence[complex]) -> list[bool]:
    """Which arrows have room for a label. The earlier ones have first claim."""
    room, taken, clear = _LABEL_CLEARANCE * max(map(abs, tips), default=0.0), [0j], []
    for tip in tips:
        clear.append(all(abs(tip - other) > room for other in taken))
        taken += [tip] * clear[-1]
    return clear


def rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.{PLOTTED_DIGITS}g}") for value in values]


def axis(title: str, **settings: Any) -> Spec:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "gridcolor": GRID,
        "zerolinecolor": FAINT,
        "linecolor": FAINT,
        "automargin": True,
        "exponentformat": "e",
        **settings,
    }


def frequency_axis(**settings: Any) -> Spec:
    return axis(
        "Frequency in the dq frame (Hz)", type="log", minorloglabels="complete", tickformat="~r", **settings
    )


def name_axis(names: list[str], **settings: Any) -> Spec:
    """Names at 0, 1, 2… from the top. As categories, Plotly would read some as dates or numbers."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [label(name) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "ticklabelstandoff": 6,
        "showgrid": False,
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,
        **settings,
    }


def figure(data: list[Spec], height: int, **layout: Any) -> Figure:
    shared = {
        "height": height,
        "margin": {"l": 12, "r": 12, "t": 28, "b": 12},
        "font": {"family": FONT, "size": 12, "color": INK},
        "paper_bgcolor": "#ffffff",
        "plot_bgcolor": "#ffffff",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#ffffff", "bordercolor": FAINT, "font": {"family": FONT, "color": INK}},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 11}},
    }
    return {"data": data, "layout": shared | layout}


def colour_bar(title: str, side: str = "right") -> Spec:
    heading = {"text": title, "side": side, "font": {"size": 12, "color": MUTED}}
    return {"title": heading, "thickness": 10, "outlinewidth": 0, "lenmode": "pixels", "len": 200}
