"""Bode plots and step responses."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from server.web.figures.style import (
    BLUE,
    MUTED,
    ORANGE,
    Figure,
    Spec,
    axis,
    figure,
    frequency_axis,
    rounded,
)
from server.web.wording import number
from shared_schema.base import Band
from shared_schema.limits import MAX_FREQUENCIES
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.quality import Quality
from shared_schema.result import Mode
from shared_schema.submission import Submission

# A wider matrix has too many elements for a row of buttons, so only its diagonal is offered.
_MOST_CHANNELS = 3
# Drawing stays quick up to this many markers; a denser scan is thinned evenly.
MAX_MARKERS = 2_000
# Zero has no logarithm, and an element this far below the others is only rounding.
_FLOOR = 1e-12
# The span of a step response.
_TIME_CONSTANTS = 4
_CYCLES = 30
_SHORTEST_SECONDS = 1e-3
_LONGEST_SECONDS = 60.0
# Pale and wide, so that the model's line stays distinct where it runs through them.
_SAMPLES = {"name": "Samples", "mode": "markers", "marker": {"color": "#f5c76b", "size": 7}}
_MODEL = {"name": "Model", "mode": "lines", "line": {"color": BLUE, "width": 1.6}}


def admittance_bode(curves: AdmittanceCurves, marked_hz: Sequence[float]) -> Figure:
    """Ŷ_kk from the samples and from the model, with a line at the frequency of each marked mode."""
    names = element_names(curves.channels)
    traces = [
        *bode_traces(curves.frequency_hz, curves.samples.blocks(), _SAMPLES, MAX_MARKERS, names),
        *bode_traces(curves.model_frequency_hz, curves.model.blocks(), _MODEL, MAX_FREQUENCIES, names),
    ]
    within = [f for f in marked_hz if curves.model_frequency_hz[0] <= f <= curves.model_frequency_hz[-1]]
    return bode(traces, "Ŷ", names, shapes=[_mark(frequency) for frequency in within])


def ringing_seconds(mode: Mode) -> float:
    """Long enough to see the mode settle or grow, and short enough to tell its cycles apart."""
    seconds = _TIME_CONSTANTS / max(abs(mode.eigenvalue.re), _TIME_CONSTANTS / _LONGEST_SECONDS)
    return max(min(seconds, _CYCLES / mode.frequency_hz if mode.frequency_hz else seconds), _SHORTEST_SECONDS)


def step_response(response: StepResponse) -> Figure:
    shared = {"mode": "lines", "x": rounded(response.time_s), "hovertemplate": "%{x:.4~g} s, %{y:.3~g} pu"}
    traces = [
        shared
        | {"name": "d axis", "y": rounded(response.current_d_pu), "line": {"color": BLUE, "width": 1.4}},
        shared
        | {"name": "q axis", "y": rounded(response.current_q_pu), "line": {"color": ORANGE, "width": 1.4}},
    ]
    time = axis(f"Time after a step of {response.step_pu:g} pu in the {response.axis}-axis voltage (s)")
    return figure(traces, 440, xaxis=time, yaxis=axis("Change of current into the apparatus (pu)"))


def submission_bode(submission: Submission, quality: Quality | None) -> Figure:
    """The samples as they were sent, with the bands where they are not passive shaded."""
    look = _SAMPLES | {"marker": {"color": BLUE, "size": 4}}
    channels = [
        f"{p.id}{axis}" for p in submission.all_ports for axis in ((".d", ".q") if p.kind == "ac" else ("",))
    ]
    names = element_names(channels if submission.ports else ["d", "q"])
    traces = bode_traces(submission.frequency_hz, submission.spectrum.blocks(), look, MAX_MARKERS, names)
    bands = quality.non_passive_bands if quality else []
    shapes = [_shade(band) | {"showlegend": index == 0} for index, band in enumerate(bands)]
    return bode(traces, "Z" if submission.quantity == "impedance" else "Y", names, shapes=shapes)


def element_names(channels: Sequence[str]) -> dict[int, str]:
    """The elements that a Bode plot offers, by their place in the matrix, row by row."""
    count, joint = len(channels), "" if list(channels) == ["d", "q"] else " / "
    return {
        count * row + column: channels[row] + joint + channels[column]
        for row, column in np.ndindex(count, count)
        if row == column or count <= _MOST_CHANNELS
    }


def bode_traces(
    frequency_hz: Sequence[float],
    blocks: NDArray[np.complex128],
    look: Spec,
    most: int,
    names: dict[int, str],
) -> list[Spec]:
    step = math.ceil(len(frequency_hz) / most) or 1
    values = blocks.reshape(len(blocks), blocks.shape[1] ** 2)[::step]
    decibels = 20 * np.log10(np.maximum(abs(values), _FLOOR))
    degrees = np.degrees(np.angle(values))
    frequencies = rounded(frequency_hz[::step])
    traces = []
    for index, element in names.items():
        shared = look | {
            "x": frequencies,
            "meta": element,
            "visible": index == 0,
            "legendgroup": look["name"],
        }
        magnitude = {"y": decibels[:, index].round(2).tolist(), "hovertemplate": "%{x:.4~g} Hz, %{y} dB"}
        phase = {"y": degrees[:, index].round(1).tolist(), "hovertemplate": "%{x:.4~g} Hz, %{y}°"}
        traces += [shared | magnitude, shared | phase | {"yaxis": "y2", "showlegend": False}]
    return traces


def bode(traces: list[Spec], symbol: str, names: dict[int, str], **layout: list[Spec]) -> Figure:
    decades = np.log10([min(trace["x"][0] for trace in traces), max(trace["x"][-1] for trace in traces)])
    drawn = figure(
        traces,
        400,
        xaxis=frequency_axis(anchor="y2", range=[decades[0] - 0.03, decades[1] + 0.03]),
        yaxis=axis(f"|{symbol}| (dB re 1 pu)", domain=[0.42, 1], zeroline=False),
        yaxis2=axis("Phase (°)", domain=[0, 0.36], range=[-195, 195], dtick=90, zeroline=False),
        showlegend=True,
        **layout,
    )
    return drawn | {
        "views": [{"label": element, "layout": {"yaxis.autorange": True}} for element in names.values()]
    }


def _across(low_hz: float, high_hz: float) -> Spec:
    return {"xref": "x", "yref": "paper", "x0": low_hz, "x1": high_hz, "y0": 0, "y1": 1, "layer": "below"}


def _shade(band: Band) -> Spec:
    look = {"type": "rect", "fillcolor": ORANGE, "opacity": 0.16, "line": {"width": 0}}
    return _across(band.low_hz, band.high_hz) | look | {"name": "Not passive", "legendgroup": "passivity"}


def _mark(frequency_hz: float) -> Spec:
    look = {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}, "showlegend": True}
    return _across(frequency_hz, frequency_hz) | look | {"name": f"{number(frequency_hz, 4)} Hz mode"}
