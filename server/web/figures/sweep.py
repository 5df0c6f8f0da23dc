"""Scenarios against modes, as a heat map of damping."""

from collections.abc import Callable, Sequence

from server.web.figures.style import (
    INK,
    Figure,
    Spec,
    axis,
    colour_bar,
    figure,
    hover,
    label,
    name_axis,
)
from server.web.wording import number, percent, scenario_name
from shared_schema.probes.tracking import ModePoint, Track

# As many columns as stay wide enough to point at. The worst are the ones kept.
MAX_SCENARIOS = 100
# Damping above this, in per cent, is ample, and shades are kept for what is not.
_AMPLE_PERCENT = 20
# The scale of changes reaches at least this far, so that trivial ones stay pale.
_LEAST_CHANGE_PERCENT = 0.5
_WARM_TO_COOL = ("#8c2d04", "#f0a250", "#f6edd9", "#b5d7ea", "#3f8fc2")


def damping_heat_map(
    rows: Sequence[Track], cases: Sequence[str | None], limit: float | None, link: Callable[[ModePoint], str]
) -> Figure:
    """Warm is under the `limit`, or growing where there is none. A blank is a mode that is not listed."""
    scenarios = _worst_scenarios(cases, rows)
    by_scenario = [{point.scenario: point for point in track.points} for track in rows]
    cells = [[points.get(scenario) for scenario in scenarios] for points in by_scenario]
    changes = [
        [_change(point, points.get(None)) for point in row]
        for row, points in zip(cells, by_scenario, strict=True)
    ]
    shared = {
        "type": "heatmap",
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "hoverinfo": "text",
        "hovertext": [[point and _description(point) for point in row] for row in cells],
        "customdata": [[point and link(point) for point in row] for row in cells],
    }
    damping = [[round(100 * point.damping_ratio, 3) if point else None for point in row] for row in cells]
    reach = max([_LEAST_CHANGE_PERCENT, *(abs(change or 0) for row in changes for change in row)])
    middle = 100 * (limit or 0)
    traces = [
        shared
        | _shades(damping, min(-2, middle - 5), middle, max(_AMPLE_PERCENT, 2 * middle), "Damping (%)"),
        shared | _shades(changes, -reach, 0, reach, "Change (percentage points)") | {"visible": False},
        _growing(cells),
    ]
    names = [label(scenario_name(scenario)) for scenario in scenarios]
    columns = axis(
        "Scenario", tickvals=list(range(len(names))), ticktext=names, showgrid=False, zeroline=False
    )
    columns |= {"range": [-0.5, len(names) - 0.5], "tickangle": -90 if len(names) > 8 else "auto"}
    drawn = figure(
        traces,
        190 + 20 * max(len(rows), 8),
        xaxis=columns | {"tickfont": {"size": 10}, "ticklabelstandoff": 4},
        yaxis=name_axis([_track_name(track) for track in rows]),
        showlegend=True,
    )
    return drawn | {"views": [{"label": str(trace["meta"]), "layout": {}} for trace in traces[:2]]}


def _track_name(track: Track) -> str:
    first = track.points[0]
    return f"{number(first.frequency_hz, 4)} Hz" + (f" · {first.leader}" if first.leader else "")


def _worst_scenarios(scenarios: Sequence[str | None], tracks: Sequence[Track]) -> list[str | None]:
    """The base case, then the scenarios by the least damping in each."""
    least: dict[str | None, float] = {}
    for track in tracks:
        for point in track.points:
            least[point.scenario] = min(point.damping_ratio, least.get(point.scenario, 1.0))
    return sorted(scenarios, key=lambda name: (name is not None, least.get(name, 1.0)))[:MAX_SCENARIOS]


def _change(point: ModePoint | None, base: ModePoint | None) -> float | None:
    return round(100 * (point.damping_ratio - base.damping_ratio), 3) if point and base else None


def _shades(values: list[list[float | None]], low: float, middle: float, high: float, title: str) -> Spec:
    centre = (middle - low) / (high - low)
    stops = (0, 0.7 * centre, centre, centre + 0.3 * (1 - centre), 1)
    scale = [list(stop) for stop in zip(stops, _WARM_TO_COOL, strict=True)]
    return {
        "meta": title,
        "z": values,
        "zmin": low,
        "zmax": high,
        "colorscale": scale,
        "colorbar": colour_bar(title),
    }


def _growing(cells: list[list[ModePoint | None]]) -> Spec:
    places = [
        (column, row)
        for row, points in enumerate(cells)
        for column, point in enumerate(points)
        if point and point.established and point.eigenvalue.re > 0
    ]
    return {
        "name": "Growing",
        "mode": "markers",
        "x": [column for column, _ in places],
        "y": [row for _, row in places],
        "marker": {"symbol": "x", "size": 9, "color": "#ffffff", "line": {"color": INK, "width": 1}},
        "hoverinfo": "skip",
    }


def _description(point: ModePoint) -> str:
    return hover(
        scenario_name(point.scenario),
        f"{number(point.frequency_hz, 4)} Hz, damping {percent(point.damping_ratio)}",
        f"Led by {point.leader}" if point.leader else "",
        "" if point.established else "Not established",
    )
