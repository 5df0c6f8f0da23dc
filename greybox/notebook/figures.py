"""Each document's figures by name, with the main one first. They are the console's own."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

from server.web.figures import curves, layers, locus
from server.web.figures.network import network_diagram
from server.web.figures.style import Figure
from server.web.sheets.result import ResultSheet
from server.web.sheets.terminal import TerminalSheet
from shared_schema.errors import InputError
from shared_schema.network import Network
from shared_schema.probes.limit_search import Limit
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.terminal import TerminalView
from shared_schema.result import Mode, Result

Figures = dict[str, Callable[[], Figure]]

_DIAGRAM_HEIGHT = 520


@singledispatch
def figures_of(document: object, mode: str | None) -> Figures:
    return {}


@figures_of.register
def _(result: Result, mode: str | None) -> Figures:
    def of_mode(draw: Callable[[Mode], Figure]) -> Callable[[], Figure]:
        return lambda: draw(_led(result, mode))

    return {
        "poles": ResultSheet(result).pole_map,
        "layer1": of_mode(layers.layer1_shares),
        "layer2": of_mode(layers.layer2_parts),
        "layer3": of_mode(_levers),
        "shape": of_mode(_shape),
    }


@figures_of.register
def _(found: Limit, mode: str | None) -> Figures:
    return {"locus": lambda: locus.root_locus(found)}


@figures_of.register
def _(admittance: AdmittanceCurves, mode: str | None) -> Figures:
    return {"bode": lambda: curves.admittance_bode(admittance, [])}


@figures_of.register
def _(step: StepResponse, mode: str | None) -> Figures:
    return {"currents": lambda: curves.step_response(step)}


@figures_of.register
def _(view: TerminalView, mode: str | None) -> Figures:
    return {name: drawn.copy for name, drawn in TerminalSheet(view).figures.items()}


def diagram(network: Network, result: Result, mode: str | None) -> Figure:
    return network_diagram(network, _led(result, mode), _DIAGRAM_HEIGHT)


def _led(result: Result, wanted: str | None) -> Mode:
    mode = next((m for m in result.modes if m.id == wanted), None) if wanted else result.critical_mode
    if mode is None:
        raise InputError(
            f"The result has no mode {repr(wanted) if wanted else 'to draw'}. Its table() lists them"
        )
    if not mode.participants:
        raise InputError(f"No apparatus takes part in {mode.id}, so it has no layers to draw")
    return mode


def _levers(mode: Mode) -> Figure:
    if not (strongest := layers.levers(mode)):
        raise InputError(
            f"{mode.id} has no Layer 3, since no apparatus that takes part disclosed a parameter"
        )
    return layers.layer3_arrows(strongest)


def _shape(mode: Mode) -> Figure:
    if mode.shape is None:
        raise InputError(f"The result holds no shape for {mode.id}")
    return layers.compass(mode.shape)


def as_plotly(figure: Figure) -> Any:
    """The console's buttons for a figure's views become Plotly's own."""
    from plotly import graph_objects

    buttons = [
        {
            "label": view["label"],
            "method": "update",
            "args": [
                {"visible": [t.get("meta") in (None, view["label"]) for t in figure["data"]]},
                view["layout"],
            ],
        }
        for view in figure.get("views", [])
    ]
    menu = {"type": "buttons", "direction": "right", "buttons": buttons, "x": 0, "y": 1.12}
    layout = figure["layout"] | {"template": "none"}
    if buttons:
        layout |= {"updatemenus": [menu | {"xanchor": "left", "yanchor": "bottom"}]}
    # The console draws with the same library, but older ones of its Python package know fewer settings.
    return graph_objects.Figure(figure["data"], layout, skip_invalid=True)
