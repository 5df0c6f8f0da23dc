"""Pole maps: each mode at its growth rate and frequency."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from server.web.figures.style import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    ORANGE,
    VERMILION,
    Figure,
    Spec,
    View,
    axis,
    figure,
    hover,
    rounded,
)
from server.web.wording import AnyMode, complex_number, mode_name, number, percent, total_uncertainty
from shared_schema.base import Complex
from shared_schema.disclosed.view import ViewMode
from shared_schema.mode_kind import is_physical
from shared_schema.result import Mode

M = TypeVar("M", Mode, ViewMode)

HEIGHT = 416
# Most grids' electromechanical modes lie below this, crowded into a corner of any wider view.
SLOW_HZ = 3.0

# Shape tells the classes apart as well as colour does. Later ones are drawn on top.
_MARKERS: dict[str, Spec] = {
    "DC offset or reference": {"color": FAINT, "symbol": "circle", "size": 5},
    "Not established": {"color": MUTED, "symbol": "circle-open", "size": 8},
    "Damped": {"color": BLUE, "symbol": "circle", "size": 8, "opacity": 0.85},
    "Breaks a rule": {"color": ORANGE, "symbol": "diamond", "size": 11, "line": {"color": INK, "width": 1}},
    "Growing": {"color": VERMILION, "symbol": "x", "size": 12},
}


def pole_map(
    modes: Sequence[M],
    limits: Sequence[float],
    failing: Collection[str],
    nominal_hz: float,
    link: Callable[[M], str] | None,
) -> Figure:
    """Bars give each mode's 95% radius. `limits` are damping ratios; `failing` modes break a rule."""
    traces = []
    for name, marker in _MARKERS.items():
        members = [mode for mode in modes if _class(mode, mode.id in failing) == name]
        if members:
            links = {"customdata": [link(mode) for mode in members]} if link else {}
            traces.append(_points(members, name, marker) | links)
    flagged = [mode for mode in modes if mode.id in failing]
    return _plane(traces, modes, flagged, limits, nominal_hz)


def pole_shifts(
    before: Sequence[Mode], after: Sequence[Mode], pairs: Sequence[tuple[Complex, Complex]], nominal_hz: float
) -> Figure:
    """Two results on one map, with a line from where each mode was to where it is."""
    paths = {
        "x": [x for old, new in pairs for x in (old.re, new.re, None)],
        "y": [y for old, new in pairs for y in (old.im / math.tau, new.im / math.tau, None)],
        "mode": "lines",
        "line": {"color": FAINT, "width": 1.5},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    was, now = ([mode for mode in modes if is_physical(mode.kind)] for modes in (before, after))
    traces = [
        paths,
        _points(was, "Before", {"color": ORANGE, "symbol": "diamond-open", "size": 10, "line": {"width": 2}}),
        _points(now, "After", _MARKERS["Damped"]),
    ]
    return _plane(traces, [*was, *now], [], [], nominal_hz)


def _class(mode: AnyMode, failing: bool) -> str:
    if not is_physical(mode.kind):
        return "DC offset or reference"
    if not mode.established:
        return "Not established"
    if mode.eigenvalue.re > 0:
        return "Growing"
    return "Breaks a rule" if failing else "Damped"


def _points(modes: Sequence[AnyMode], name: str, marker: Spec) -> Spec:
    radii = [mode.uncertainty for mode in modes]
    bar = {"color": marker["color"], "thickness": 1, "width": 0}
    return {
        "name": name,
        "mode": "markers",
        "x": rounded(mode.eigenvalue.re for mode in modes),
        "y": rounded(mode.frequency_hz for mode in modes),
        "error_x": bar | {"array": rounded(map(total_uncertainty, modes))},
        "error_y": bar | {"array": rounded(radius / math.tau for radius in radii)},
        "marker": marker,
        "hoverinfo": "text",
        "hovertext": [_description(mode) for mode in modes],
    }


def _description(mode: AnyMode) -> str:
    return hover(
        mode_name(mode),
        f"Damping {percent(mode.damping_ratio)}",
        f"λ = {complex_number(mode.eigenvalue)} ± {number(total_uncertainty(mode), 2)} 1/s",
        f"Led by {mode.participants[0].apparatus}" if isinstance(mode, Mode) and mode.participants else "",
    )


def _plane(
    traces: list[Spec],
    modes: Sequence[AnyMode],
    flagged: Sequence[AnyMode],
    limits: Sequence[float],
    nominal_hz: float,
) -> Figure:
    views = _views(modes, flagged, nominal_hz)
    top_hz = 2 * max((mode.frequency_hz for mode in modes), default=0.0) + SLOW_HZ
    traces = [*(_limit_line(limit, top_hz) for limit in limits if 0 < limit < 1), *traces]
    first = views[0]["layout"]
    right_half = {"type": "rect", "xref": "x", "yref": "paper", "x0": 0, "y0": 0, "y1": 1, "layer": "below"}
    right_half["x1"] = 10 * max(view["layout"]["xaxis.range"][1] for view in views)
    drawn = figure(
        traces,
        HEIGHT,
        xaxis=axis("Growth rate Re λ (1/s)", range=first["xaxis.range"], zerolinecolor=MUTED),
        yaxis=axis("Frequency in the dq frame (Hz)", range=first["yaxis.range"]),
        shapes=[right_half | {"fillcolor": VERMILION, "opacity": 0.06, "line": {"width": 0}}],
        showlegend=True,
    )
    return drawn | {"views": views if len(views) > 1 else []}


def _limit_line(ratio: float, top_hz: float) -> Spec:
    return {
        "name": f"{100 * ratio:g}% damping",
        "mode": "lines",
        "x": [0, -math.tau * top_hz * ratio / math.sqrt(1 - ratio**2)],
        "y": [0, top_hz],
        "line": {"color": MUTED, "width": 1.25, "dash": "dash"},
        "hoverinfo": "skip",
    }


def _views(modes: Sequence[AnyMode], flagged: Sequence[AnyMode], nominal_hz: float) -> list[View]:
    """The frames that differ. The first is the narrowest usual one that hides no mode of concern."""
    physical = [mode for mode in modes if is_physical(mode.kind)]
    slow, below = ([m for m in physical if m.frequency_hz <= top] for top in (SLOW_HZ, nominal_hz))
    views = [View(label="All modes", layout=_frame(modes))]
    if 0 < len(below) < len(physical):
        concerns = [*flagged, *(mode for mode in physical if mode.established and mode.eigenvalue.re > 0)]
        hides_one = any(mode.frequency_hz > nominal_hz for mode in concerns)
        views.insert(int(hides_one), View(label=f"To {nominal_hz:g} Hz", layout=_frame(below)))
    if 0 < len(slow) < len(below):
        views.append(View(label=f"To {SLOW_HZ:g} Hz", layout=_frame(slow)))
    return views


def _frame(modes: Sequence[AnyMode]) -> Spec:
    """Ranges that hold these modes and the stability limit, with room around them."""
    rates = [0.0, *(mode.eigenvalue.re for mode in modes)]
    width = max(rates) - min(rates) or 1.0
    top = max((mode.frequency_hz for mode in modes), default=0.0) or 1.0
    return {
        "xaxis.range": [min(rates) - 0.08 * width, max(rates) + 0.12 * width],
        "yaxis.range": [-0.03 * top, 1.1 * top],
    }
