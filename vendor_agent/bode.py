"""A Bode plot of submissions, as one HTML page that makes no request."""

import json
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from shared_io.scans.frames import inverted
from shared_schema.arrays import Floats
from shared_schema.conventions import convention_warnings
from shared_schema.submission import Quantity, Submission
from vendor_agent.points import point_of, point_text

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
# Without the first of these, plotly.js offers a button that uploads the figure.
_CONFIG = {"showSendToCloud": False, "displaylogo": False, "responsive": True}
_ROW_PIXELS = 430
# A wider matrix has too many elements to take in, so only its diagonal is drawn.
_MOST_CHANNELS = 4
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430;
  max-width: 1280px; margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; margin: 0 } p { margin: .3rem 0 1rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin-bottom: 1rem }
th, td { text-align: left; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #d9dee5 }
.warning { background: #fff4e0; border-left: 4px solid #b86e00; padding: .5rem .8rem }
"""


def bode_page(spectra: Sequence[tuple[str, Submission]], quantity: Quantity) -> str:
    """Each spectrum has a label. Labels and names are the user's text, and stay text."""
    names = list(dict.fromkeys(name for _, each in spectra for name in _elements(each)))
    traces = [
        trace
        for index, (label, each) in enumerate(spectra)
        for trace in _traces(index, label, each, quantity, names)
    ]
    figure = json.dumps({"data": traces, "layout": _layout(quantity, names), "config": _CONFIG}).replace(
        "<", "\\u003c"
    )
    library = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    pixels = _ROW_PIXELS * ((len(names) + 1) // 2)
    title = escape(f"{quantity.capitalize()} of {', '.join(dict.fromkeys(s.apparatus for _, s in spectra))}")
    warnings = "".join(
        f'<p class="warning">{escape(label)}: {escape(notice.message)}</p>'
        for label, submission in spectra
        for notice in convention_warnings(submission)
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head>
<body><h1>{title}</h1>
<p>Local dq frame, q leading, current inward, per unit on each apparatus's base. Drag to zoom.</p>
{_table(spectra)}{warnings}
<div id="plot" style="height: {pixels}px" role="img" aria-label="Bode plot"></div>
<script>{library}</script><script>Plotly.newPlot("plot", {figure});</script></body></html>
"""


def _table(spectra: Sequence[tuple[str, Submission]]) -> str:
    rows = [["Spectrum", "Apparatus", "Base", "Operating point", "Frequencies", "Parameters sent"]]
    for label, each in spectra:
        frequency_hz = each.frequency_hz
        parameters = [
            s.parameter + ("" if s.value is None else f" = {s.value:g}") for s in each.sensitivities
        ]
        rows.append(
            [
                label,
                each.apparatus,
                f"{each.base_mva:g} MVA, {each.nominal_hz:g} Hz",
                point_text(point_of(each)),
                f"{len(frequency_hz)}, from {frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz",
                ", ".join(parameters) or "none",
            ]
        )
    tags = ["th", *["td"] * len(spectra)]
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True)
    )
    return '<div class="scroll"><table>' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def _elements(submission: Submission) -> dict[str, tuple[int, int]]:
    """The row and column of each element that is drawn, by its name."""
    channels = [
        " ".join(filter(None, (port.id if submission.ports else "", axis)))
        for port in submission.all_ports
        for axis in (("d", "q") if port.kind == "ac" else ("",))
    ]
    return {
        (", " if submission.ports else "").join((output, cause)): (row, column)
        for row, output in enumerate(channels)
        for column, cause in enumerate(channels)
        if row == column or len(channels) <= _MOST_CHANNELS
    }


def _traces(
    index: int, label: str, submission: Submission, quantity: Quantity, names: list[str]
) -> Iterator[dict[str, Any]]:
    blocks, noise, elements = submission.spectrum.blocks(), submission.noise_blocks(), _elements(submission)
    if submission.quantity != quantity:
        blocks, noise = inverted(blocks, noise)
    # plotly.js reads tags and entities in a trace's name.
    name, colour = escape(label, quote=False), _COLOURS[index % len(_COLOURS)]

    def trace(panel: int, values: Floats, name: str, **style: object) -> dict[str, Any]:
        return {
            "x": submission.frequency_hz,
            "y": [round(value, 4) if np.isfinite(value) else None for value in values.tolist()],
            "xaxis": f"x{_suffix(panel)}",
            "yaxis": f"y{_suffix(panel)}",
            "name": name,
            "legendgroup": f"{index} {name}",
            "showlegend": panel == _panel(names.index(next(iter(elements)))),
            "mode": "lines",
            "line": {"color": colour, "width": 1.6},
            **style,
        }

    with np.errstate(divide="ignore"):
        for element, (row, column) in elements.items():
            panel, values = _panel(names.index(element)), blocks[:, row, column]
            yield trace(panel, 20 * np.log10(abs(values)), name, mode="lines+markers", marker={"size": 3})
            yield trace(
                panel + 2,
                np.degrees(np.angle(values)),
                name,
                mode="markers",
                marker={"size": 3.5, "color": colour},
            )
            if noise is not None:
                line = {"color": colour, "width": 1, "dash": "dot"}
                yield trace(panel, 20 * np.log10(noise[:, row, column]), f"{name}, noise", line=line)


def _panel(element: int) -> int:
    """Panels run in rows of two. An element's magnitude is in this one, and its phase two further on."""
    return 4 * (element // 2) + element % 2


def _suffix(panel: int) -> str:
    return str(panel + 1) if panel else ""


def _layout(quantity: Quantity, names: list[str]) -> dict[str, Any]:
    layout: dict[str, Any] = {
        "margin": {"l": 60, "r": 10, "t": 40, "b": 50},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    frame = {"gridcolor": "#e6e9ee", "linecolor": "#aab2bd", "mirror": True, "zeroline": False}
    height = 1 / ((len(names) + 1) // 2 - 0.13)
    for element, name in enumerate(names):
        symbol = f"{'Z' if quantity == 'impedance' else 'Y'}<sub>{escape(name, quote=False)}</sub>"
        left, top = 0.54 * (element % 2), 1 - height * (element // 2)
        for panel, domain, title in (
            (_panel(element), [top - 0.505 * height, top], f"|{symbol}| (dB of 1 pu)"),
            (_panel(element) + 2, [max(top - 0.87 * height, 0), top - 0.533 * height], f"∠{symbol} (°)"),
        ):
            suffix, is_phase = _suffix(panel), panel != _panel(element)
            across = {
                "type": "log",
                "domain": [left, left + 0.46],
                "anchor": f"y{suffix}",
                "showticklabels": is_phase,
            }
            layout[f"xaxis{suffix}"] = frame | across | ({"matches": "x"} if panel else {})
            layout[f"yaxis{suffix}"] = frame | {
                "domain": domain,
                "anchor": f"x{suffix}",
                "title": {"text": title},
            }
            if is_phase:
                layout[f"xaxis{suffix}"]["title"] = {"text": "Frequency in the dq frame (Hz)", "standoff": 4}
                layout[f"yaxis{suffix}"] |= {"range": [-195, 195], "dtick": 90}
    return layout
