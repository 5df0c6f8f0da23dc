"""The network diagram, coloured by each bus's participation in a mode."""

from collections import defaultdict

import numpy as np

from server.web.figures.placement import Edges, nearest_buses, place
from server.web.figures.style import (
    BLUE,
    FAINT,
    GREEN,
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
_LINES = {
    "AC branch": {"color": FAINT, "width": 1},
    "DC branch": {"color": BLUE, "width": 2},
    "Converter": {"color": INK, "width": 2, "dash": "dot"},
    "Black-box network": {"color": GREEN, "width": 1.5, "dash": "dash"},
}

Pairs = list[tuple[str, str]]


def network_diagram(network: Network, mode: Mode, height: int) -> Figure:
    """On a large grid, only the `MAX_DRAWN_BUSES` around the leading participants.

    A DC bus is a square. An apparatus with several ports colours each of its buses by that port's share.
    """
    shares = {p.apparatus: share(mode, p.layer1) for p in mode.participants}
    buses = _drawn_buses(network, mode)
    edges = _edges(network, buses)
    positions = place(len(buses), edges)
    units: dict[str, list[Apparatus]] = defaultdict(list)
    at_bus: dict[str, float] = defaultdict(float)
    by_port = {
        p.apparatus: {port.port: share(mode, port.layer1) for port in p.ports} for p in mode.participants
    }
    for apparatus in sorted(
        (a for a in network.apparatus if not a.passive), key=lambda a: -shares.get(a.id, 0.0)
    ):
        for bus in dict.fromkeys(apparatus.buses):
            units[bus].append(apparatus)
        if len(apparatus.buses) == 1:
            at_bus[apparatus.buses[0]] += shares.get(apparatus.id, 0.0)
        for port in apparatus.ports if apparatus.ports and len(apparatus.ports) > 1 else ():
            at_bus[port.bus] += by_port.get(apparatus.id, {}).get(port.id, 0.0)
    links = [
        _lines(positions, own, name)
        for name, pairs in _links(network).items()
        if (own := _placed(pairs, buses))
    ]
    is_dc = {bus.id for bus in network.buses if bus.kind == "dc"}
    symbols = ["square" if bus in is_dc else "circle" for bus in buses]
    names = [f"{'DC bus' if bus in is_dc else 'Bus'} {bus}" for bus in buses]
    plain_buses = _at(positions) | {
        "marker": {"color": MUTED, "size": 5, "symbol": symbols},
        "hovertext": [hover(name) for name in names],
    }
    hosts = sorted((index for index, bus in enumerate(buses) if bus in units), key=lambda i: at_bus[buses[i]])
    groups = [units[buses[i]] for i in hosts]
    hosted = _hosts(positions[hosts], [group[0].id for group in groups], [at_bus[buses[i]] for i in hosts])
    hosted["marker"]["symbol"] = [symbols[i] for i in hosts]
    hosted["hovertext"] = [
        hover(names[i], *(_unit(a, shares.get(a.id)) for a in group[:_NAMED_BUSES]))
        for i, group in zip(hosts, groups, strict=True)
    ]
    hidden = {"visible": False}
    return figure(
        [*links, plain_buses, hosted],
        height,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=len(links) > 1,
    )


def _drawn_buses(network: Network, mode: Mode) -> list[str]:
    buses = [bus.id for bus in network.buses]
    if len(buses) <= MAX_DRAWN_BUSES:
        return buses
    leaders = {p.apparatus for p in mode.participants[:_NAMED_BUSES]}
    centres = [buses.index(bus) for a in network.apparatus if a.id in leaders for bus in a.buses] or [0]
    return [buses[i] for i in nearest_buses(len(buses), _edges(network, buses), centres, MAX_DRAWN_BUSES)]


def _links(network: Network) -> dict[str, Pairs]:
    """The pairs of buses that each kind of link joins. An apparatus joins its first port to each other."""

    def through(passive: bool) -> Pairs:
        return [(a.buses[0], bus) for a in network.apparatus if a.passive == passive for bus in a.buses[1:]]

    return {
        "AC branch": [(branch.from_bus, branch.to_bus) for branch in network.branches],
        "DC branch": [(branch.from_bus, branch.to_bus) for branch in network.dc_branches],
        "Converter": through(passive=False),
        "Black-box network": through(passive=True),
    }


def _edges(network: Network, buses: list[str]) -> Edges:
    return _placed([pair for pairs in _links(network).values() for pair in pairs], buses)


def _placed(pairs: Pairs, buses: list[str]) -> Edges:
    index = {bus: position for position, bus in enumerate(buses)}
    return tuple((index[start], index[end]) for start, end in pairs if start in index and end in index)


def _lines(positions: Floats, edges: Edges, name: str) -> Spec:
    return {
        "name": name,
        "mode": "lines",
        "x": [x for ends in edges for x in (*rounded(positions[ends, 0]), None)],
        "y": [y for ends in edges for y in (*rounded(positions[ends, 1]), None)],
        "line": _LINES[name],
        "hoverinfo": "skip",
    }


def _at(positions: Floats) -> Spec:
    return {
        "mode": "markers",
        "x": rounded(positions[:, 0]),
        "y": rounded(positions[:, 1]),
        "hoverinfo": "text",
        "showlegend": False,
    }


def _hosts(positions: Floats, names: list[str], totals: list[float]) -> Spec:
    """The buses that hold apparatus, given by rising share so that the leaders are drawn on top."""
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
        "text": [label(name) if t >= named_from else "" for name, t in zip(names, totals, strict=True)],
        "textposition": _label_sides(positions),
        "cliponaxis": False,
    }


def _label_sides(positions: Floats) -> list[str]:
    """Each label goes where the other markers push it, the nearest hardest."""
    points = positions[:, 0] + 1j * positions[:, 1]
    away = points[:, None] - points
    return [side_towards(push) for push in (away / np.maximum(abs(away), 1e-6) ** 3).sum(axis=1)]


def _unit(apparatus: Apparatus, part: float | None) -> str:
    return f"{apparatus.id} ({apparatus.vendor}): {'not a leader' if part is None else percent(part)}"
