"""The network diagram, coloured by each bus's participation in a mode."""

from collections import defaultdict

import numpy as np

from server.web.figures.placement import Edges, nearest_buses, place
from server.web.figures.style import (
    FAINT,
    INK,
    MUTED,
    Figure,
    Spec,
    colour_bar,
    figure,
    hover,
    label,
    rounded,
    side_towards,
)
from server.web.wording import percent, share
from shared_schema.arrays import Floats
from shared_schema.network import Apparatus, Network
from shared_schema.result import Mode

# More buses than these are a blur, in which the leaders and their names run together.
MAX_DRAWN_BUSES = 120
# Only the leaders are named, so that their names stay legible.
_NAMED_BUSES = 5
_NAMED_SHARE = 0.04
_BELOW = {"orientation": "h", "y": 0, "yanchor": "top"}
# From pale to dark in one direction, so that it reads in grey and with any colour blindness.
_SCALE = [[0, "#eef3f7"], [0.15, "#fbd98b"], [0.55, "#e07b1a"], [1, "#7f2704"]]


def network_diagram(network: Network, mode: Mode, height: int) -> Figure:
    """On a large grid, only the `MAX_DRAWN_BUSES` around the leading participants."""
    shares = {p.apparatus: share(mode, p.layer1) for p in mode.participants}
    buses = _drawn_buses(network, mode)
    edges = _edges(network, buses)
    positions = place(len(buses), edges)
    units: dict[str, list[Apparatus]] = defaultdict(list)
    for apparatus in sorted(network.apparatus, key=lambda a: -shares.get(a.id, 0.0)):
        units[apparatus.bus].append(apparatus)
    branches = {
        "mode": "lines",
        "x": [x for ends in edges for x in (*rounded(positions[ends, 0]), None)],
        "y": [y for ends in edges for y in (*rounded(positions[ends, 1]), None)],
        "line": {"color": FAINT, "width": 1},
        "hoverinfo": "skip",
    }
    plain_buses = _at(positions) | {
        "marker": {"color": MUTED, "size": 5},
        "hovertext": [hover(f"Bus {bus}") for bus in buses],
    }
    hosts = [index for index, bus in enumerate(buses) if bus in units]
    hosts.sort(key=lambda index: sum(shares.get(a.id, 0.0) for a in units[buses[index]]))
    hosted = _hosts(positions[hosts], [units[buses[index]] for index in hosts], shares)
    hidden = {"visible": False}
    return figure(
        [branches, plain_buses, hosted],
        height,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=False,
    )


def _drawn_buses(network: Network, mode: Mode) -> list[str]:
    buses = [bus.id for bus in network.buses]
    if len(buses) <= MAX_DRAWN_BUSES:
        return buses
    leaders = {p.apparatus for p in mode.participants[:_NAMED_BUSES]}
    centres = [buses.index(a.bus) for a in network.apparatus if a.id in leaders] or [0]
    return [buses[i] for i in nearest_buses(len(buses), _edges(network, buses), centres, MAX_DRAWN_BUSES)]


def _edges(network: Network, buses: list[str]) -> Edges:
    index = {bus: position for position, bus in enumerate(buses)}
    ends = ((branch.from_bus, branch.to_bus) for branch in network.branches)
    return tuple((index[start], index[end]) for start, end in ends if start in index and end in index)


def _at(positions: Floats) -> Spec:
    return {
        "mode": "markers",
        "x": rounded(positions[:, 0]),
        "y": rounded(positions[:, 1]),
        "hoverinfo": "text",
    }


def _hosts(positions: Floats, units: list[list[Apparatus]], shares: dict[str, float]) -> Spec:
    """The buses that hold apparatus, given by rising share so that the leaders are drawn on top."""
    totals = [sum(shares.get(a.id, 0.0) for a in group) for group in units]
    top = max(totals, default=0.0) or 1.0
    named_from = max([_NAMED_SHARE * top, *totals[-_NAMED_BUSES:][:1]])
    return _at(positions) | {
        "mode": "markers+text",
        "marker": {
            "size": rounded(10 + 15 * (total / top) ** 0.5 for total in totals),
            "color": rounded(100 * total for total in totals),
            "cmin": 0,
            "cmax": 100 * top,
            "colorscale": _SCALE,
            "opacity": 1,
            "line": {"color": INK, "width": 0.75},
            "colorbar": colour_bar("Share of Layer 1 (%)", "top") | _BELOW,
        },
        "text": [label(g[0].id) if t >= named_from else "" for g, t in zip(units, totals, strict=True)],
        "textposition": _label_sides(positions),
        "cliponaxis": False,
        "hovertext": [
            hover(f"Bus {group[0].bus}", *(_unit(a, shares.get(a.id)) for a in group[:_NAMED_BUSES]))
            for group in units
        ],
    }


def _label_sides(positions: Floats) -> list[str]:
    """Each label goes where the other markers push it, the nearest hardest."""
    points = positions[:, 0] + 1j * positions[:, 1]
    away = points[:, None] - points
    return [side_towards(push) for push in (away / np.maximum(abs(away), 1e-6) ** 3).sum(axis=1)]


def _unit(apparatus: Apparatus, part: float | None) -> str:
    return f"{apparatus.id} ({apparatus.vendor}): {'not a leader' if part is None else percent(part)}"
