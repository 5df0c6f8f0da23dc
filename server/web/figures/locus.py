"""The root locus of a limit's search."""

from server.export.limit import QUANTITY_NAMES, amount
from server.web.figures.style import INK, MUTED, SERIES, Figure, Spec, axis, figure, hover, label, rounded
from server.web.wording import number, percent
from shared_schema.probes.limit_search import Limit, Locus

HEIGHT = 480
# Marker sizes at the mildest and at the harshest value, which show the direction of travel.
_SIZES = (4, 11)


def root_locus(limit: Limit) -> Figure:
    """Each mode's path. Markers grow towards the harsher values, and a ring marks the limit."""
    traces = [_path(limit, locus, SERIES[k % len(SERIES)]) for k, locus in enumerate(limit.loci)]
    points = [point for locus in limit.loci for point in locus.points if point.value == limit.value]
    ring = {
        "name": "At the limit",
        "mode": "markers",
        "x": rounded(point.eigenvalue.re for point in points),
        "y": rounded(point.frequency_hz for point in points),
        "marker": {"symbol": "circle-open", "size": 17, "color": INK},
        "hoverinfo": "skip",
    }
    return figure(
        [*traces, ring] if points else traces,
        HEIGHT,
        xaxis=axis("Growth rate Re λ (1/s)", zerolinecolor=MUTED, rangemode="tozero"),
        yaxis=axis("Frequency in the dq frame (Hz)"),
        showlegend=True,
    )


def _path(limit: Limit, locus: Locus, colour: str) -> Spec:
    quantity, points = limit.request.quantity, locus.points
    place = {step.value: k / max(len(limit.steps) - 1, 1) for k, step in enumerate(limit.steps)}
    worst = min(points, key=lambda point: point.damping_ratio)
    return {
        "name": label(f"{number(worst.frequency_hz, 4)} Hz" + (f" · {locus.leader}" if locus.leader else "")),
        "mode": "lines+markers",
        "x": rounded(point.eigenvalue.re for point in points),
        "y": rounded(point.frequency_hz for point in points),
        "line": {"color": colour, "width": 1.5},
        "marker": {"size": rounded(_SIZES[0] + (_SIZES[1] - _SIZES[0]) * place[p.value] for p in points)},
        "hoverinfo": "text",
        "hovertext": [
            hover(
                f"{QUANTITY_NAMES[quantity]} {amount(quantity, point.value)}",
                f"{number(point.frequency_hz, 4)} Hz, damping {percent(point.damping_ratio)}",
            )
            for point in points
        ],
    }
