"""The pictures at one terminal: both impedances, the Nyquist loci, R and X in the phases, and passivity."""

import math
from collections.abc import Sequence

import numpy as np

from server.web.figures.curves import bode, bode_traces, element_names
from server.web.figures.style import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    SERIES,
    VERMILION,
    Figure,
    Spec,
    View,
    axis,
    figure,
    frequency_axis,
    hover,
    label,
    rounded,
)
from shared_schema.limits import MAX_FREQUENCIES
from shared_schema.probes.terminal import Curve, Margins, TerminalView

_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 121))
# A sharp peak would flatten the rest of a curve, so an axis is framed on these percentiles of its values.
_FRAMED = (2, 98)


def impedances(view: TerminalView) -> Figure:
    """Where the two magnitudes meet with nearly opposite phases, the apparatus and the grid resonate."""
    names = element_names(["d", "q"] if view.kind == "ac" else ["dc"])
    sides = (
        (label(view.apparatus), view.apparatus_impedance, BLUE),
        ("The rest of the grid", view.grid_impedance, ORANGE),
    )
    traces = [
        trace
        for name, impedance, colour in sides
        for trace in bode_traces(
            view.frequency_hz, impedance.blocks(), _line(name, colour), MAX_FREQUENCIES, names
        )
    ]
    return bode(traces, "Z", names)


def nyquist(view: TerminalView) -> Figure:
    """The loci for positive frequencies, around −1, with the disk that the disk margin keeps them out of."""
    traces = [_circle(0, 1, {"name": "Unit circle", "line": {"color": FAINT, "width": 1, "dash": "dot"}})]
    if view.margins and view.margins.disk_gain:
        high = view.margins.disk_gain
        look = {
            "name": "Disk margin",
            "line": {"width": 0},
            "fill": "toself",
            "fillcolor": "rgba(0,158,115,0.18)",
        }
        traces.append(_circle(-(high + 1 / high) / 2, (high - 1 / high) / 2, look))
    traces += [_locus(view, locus, index) for index, locus in enumerate(view.loci)]
    critical = {"symbol": "x-thin", "size": 10, "line": {"color": VERMILION, "width": 2}}
    traces.append(
        {"name": "−1", "mode": "markers", "x": [-1], "y": [0], "marker": critical, "hoverinfo": "name"}
    )
    if view.margins:
        traces.append(_margin_marks(view.margins))
    near = {"xaxis.range": [-3.0, 1.5], "yaxis.range": [-1.5, 1.5]}
    drawn = figure(
        traces,
        440,
        xaxis=axis("Real part", range=near["xaxis.range"]),
        yaxis=axis("Imaginary part", range=near["yaxis.range"], scaleanchor="x"),
        showlegend=True,
    )
    whole = {"xaxis.autorange": True, "yaxis.autorange": True}
    return drawn | {"views": [{"label": "Near −1", "layout": near}, {"label": "Whole loci", "layout": whole}]}


def phase_frame(view: TerminalView) -> Figure:
    """R above and X below, with a mark wherever the total reactance rises through zero. For an AC port."""
    frame = view.phase_frame
    if frame is None or not frame.frequency_hz:
        return figure([], 200)
    hz = np.array(frame.frequency_hz)
    sides = (
        (label(view.apparatus), frame.apparatus, BLUE),
        ("The rest of the grid", frame.grid, ORANGE),
        ("Total", frame.total, INK),
    )
    gap = int(np.searchsorted(hz, view.nominal_hz))
    traces = []
    for name, curve, colour in sides:
        shared = _line(name, colour) | {
            "x": _broken(hz, [gap]),
            "hovertemplate": "%{x:.4~g} Hz, %{y:.3~g} pu",
        }
        shared["legendgroup"] = colour
        traces.append(shared | {"y": _broken(curve.re, [gap])})
        traces.append(shared | {"y": _broken(curve.im, [gap]), "yaxis": "y2", "showlegend": False})
    if frame.crossovers:
        colours = [GREEN if c.resistance_pu > 0 else VERMILION for c in frame.crossovers]
        marks = {
            "name": "Reactance crossover",
            "legendgroup": "crossover",
            "mode": "markers",
            "x": [c.frequency_hz for c in frame.crossovers],
            "marker": {"color": colours, "size": 9, "line": {"color": INK, "width": 1}},
            "hoverinfo": "text",
            "hovertext": [
                hover(f"{c.frequency_hz:.4g} Hz", f"R = {c.resistance_pu:+.3g} pu") for c in frame.crossovers
            ],
        }
        traces.append(marks | {"y": [c.resistance_pu for c in frame.crossovers]})
        traces.append(marks | {"y": [0] * len(colours), "yaxis": "y2", "showlegend": False})
    # Whole hertz are evenly spread, so they weigh no resonance more than its width.
    even = (hz % 1 == 0) & (abs(hz - view.nominal_hz) >= 5)
    resistance, reactance = (
        _frame(np.array([getattr(curve, part) for _, curve, _ in sides])[:, even]) for part in ("re", "im")
    )
    return figure(
        traces,
        440,
        xaxis=axis("Frequency in the phases (Hz)", anchor="y2", range=[0, 2 * view.nominal_hz]),
        yaxis=axis("R (pu)", domain=[0.53, 1], zerolinecolor=MUTED, range=resistance),
        yaxis2=axis("X (pu)", domain=[0, 0.47], zerolinecolor=MUTED, range=reactance),
        showlegend=True,
    )


def passivity(view: TerminalView) -> Figure:
    """Below zero, the apparatus can feed an oscillation at that frequency."""
    shared = {"x": rounded(view.frequency_hz), "hovertemplate": "%{x:.4~g} Hz, %{y:.3~g} pu"}
    shaded = {
        "line": {"width": 0},
        "fill": "tozeroy",
        "fillcolor": "rgba(230,159,0,0.3)",
        "hoverinfo": "skip",
    }
    negative = np.minimum(view.conductance, 0)
    traces = [
        {"name": "Not passive", "mode": "lines", "x": shared["x"], "y": rounded(negative), **shaded},
        _line(label(view.apparatus), BLUE) | shared | {"y": rounded(view.conductance)},
    ]
    even = np.geomspace(view.frequency_hz[0], view.frequency_hz[-1], 200)
    framed = _frame(np.interp(even, view.frequency_hz, view.conductance))
    drawn = figure(
        traces[0 if negative.any() else 1 :],
        320,
        xaxis=frequency_axis(dtick="D2"),
        yaxis=axis("Least conductance (pu)", zerolinecolor=MUTED, range=framed),
        showlegend=True,
    )
    whole: View = {"label": "With the peaks", "layout": {"yaxis.autorange": True}}
    return drawn | {"views": [{"label": "Near zero", "layout": {"yaxis.range": framed}}, whole]}


def _line(name: str, colour: str) -> Spec:
    return {"name": name, "mode": "lines", "line": {"color": colour, "width": 1.6}}


def _circle(centre: float, radius: float, look: Spec) -> Spec:
    points = centre + radius * _CIRCLE
    return {"mode": "lines", "x": rounded(points.real), "y": rounded(points.imag), "hoverinfo": "skip"} | look


def _locus(view: TerminalView, locus: Curve, index: int) -> Spec:
    """It is broken where it steps over the DC offsets, and where it passes through infinity."""
    hz, values = np.array(view.frequency_hz), np.array(locus.re) + 1j * np.array(locus.im)
    over_offsets = (hz[:-1] < view.nominal_hz) & (hz[1:] > view.nominal_hz)
    breaks = (1 + np.flatnonzero(over_offsets | ((values[1:] * values[:-1].conj()).real < 0))).tolist()
    return _line(f"Locus {index + 1}", SERIES[index % len(SERIES)]) | {
        "x": _broken(locus.re, breaks),
        "y": _broken(locus.im, breaks),
        "text": _broken(hz, breaks),
        "hovertemplate": "%{text:.4~g} Hz",
    }


def _margin_marks(margins: Margins) -> Spec:
    gains = [margin for margin in (margins.gain_up, margins.gain_down) if margin]
    return {
        "name": "Gain margin",
        "mode": "markers",
        "x": [-1 / margin.value for margin in gains],
        "y": [0] * len(gains),
        "marker": {"color": INK, "size": 7},
        "hoverinfo": "text",
        "hovertext": [hover(f"× {margin.value:.3g} at {margin.frequency_hz:.4g} Hz") for margin in gains],
    }


def _broken(values: Sequence[float] | np.ndarray, before: Sequence[int]) -> list[float | None]:
    """With a gap in the line before each of these places."""
    points: list[float | None] = [*rounded(values)]
    for place in sorted(before, reverse=True):
        points.insert(place, None)
    return points


def _frame(values: np.ndarray) -> list[float] | None:
    if not values.size:
        return None
    low, high = np.percentile(values, _FRAMED)
    low, high = min(low, 0.0), max(high, 0.0)
    return [float(low - 0.25 * (high - low)), float(high + 0.25 * (high - low))]
