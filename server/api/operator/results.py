"""What the operator can read of, and ask of, a finished analysis."""

from typing import Annotated, Literal

from fastapi import Query, Response

from server.api.access import Exchange, Operator
from server.api.bodies import ScenarioName, body, json_answer
from server.api.routing import new_router
from server.exchange.analyses import exports, probes, results
from server.export.rows import TableName
from shared_schema.base import Name
from shared_schema.network import Network
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.tracking import Comparison, ModeTracks
from shared_schema.probes.what_if import Change, WhatIf
from shared_schema.result import Result

router = new_router("Operator: results", "/analyses/{analysis}")

PortName = Annotated[Name | None, Query(description="The apparatus's first AC port if none")]


@router.get("/result", response_model=Result)
def get_result(
    services: Exchange, caller: Operator, analysis: str, scenario: ScenarioName = None
) -> Response:
    return json_answer(results.result_json(services, caller, analysis, scenario))


@router.get("/network", response_model=Network)
def get_analysed_network(
    services: Exchange, caller: Operator, analysis: str, scenario: ScenarioName = None
) -> Response:
    """The network as it was analysed."""
    return json_answer(results.network(services, caller, analysis, scenario))


@router.get("/tracks", response_model=ModeTracks)
def get_tracks(services: Exchange, caller: Operator, analysis: str) -> Response:
    """Each mode followed through the scenarios, with its worst case."""
    return json_answer(results.tracks(services, caller, analysis))


@router.get("/comparison", response_model=Comparison)
def get_comparison(
    services: Exchange,
    caller: Operator,
    analysis: str,
    before: Annotated[Name, Query(description="The id of the analysis to compare with")],
    scenario: ScenarioName = None,
    before_scenario: ScenarioName = None,
) -> Response:
    """What changed since another analysis, or between two cases of this one."""
    return json_answer(results.comparison(services, caller, analysis, before, scenario, before_scenario))


@router.get("/admittance", response_model=AdmittanceCurves)
def get_admittance(
    services: Exchange, caller: Operator, analysis: str, apparatus: Name, scenario: ScenarioName = None
) -> Response:
    """The whole-system admittance Ŷ_kk at one apparatus, from the samples and from the fitted models."""
    return json_answer(probes.admittance(services, caller, analysis, apparatus, scenario))


@router.get("/step-response", response_model=StepResponse)
def get_step_response(
    services: Exchange,
    caller: Operator,
    analysis: str,
    apparatus: Name,
    scenario: ScenarioName = None,
    axis: Literal["d", "q"] = "d",
    duration_s: Annotated[float | None, Query(ge=1e-3, le=1e3)] = None,
    port: PortName = None,
) -> Response:
    """An apparatus's current after a small step of voltage in series with it."""
    return json_answer(
        probes.step_response(services, caller, analysis, apparatus, scenario, axis, duration_s, port)
    )


@router.get("/terminal", response_model=TerminalView)
def get_terminal(
    services: Exchange,
    caller: Operator,
    analysis: str,
    apparatus: Name,
    scenario: ScenarioName = None,
    port: PortName = None,
) -> Response:
    """An apparatus's impedance against the grid's, with the Nyquist loci, margins and short-circuit ratio."""
    return json_answer(probes.terminal(services, caller, analysis, apparatus, scenario, port))


@router.post("/what-if", response_model=WhatIf)
def try_change(
    services: Exchange,
    caller: Operator,
    analysis: str,
    change: Annotated[Change, body(Change)],
    scenario: ScenarioName = None,
) -> Response:
    """Predict how a change moves the modes, and then solve it. Nothing is stored."""
    return json_answer(probes.what_if(services, caller, analysis, change, scenario))


@router.get(
    "/export",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in exports.MEDIA_TYPES.values()}}},
)
def export_analysis(
    services: Exchange,
    caller: Operator,
    analysis: str,
    format: exports.Format = "csv",
    table: Annotated[TableName, Query(description="For CSV, which holds one table")] = "modes",
    scenario: Annotated[Name | None, Query(description="If none: all in tables, else the base case")] = None,
) -> Response:
    """One table as CSV, all as Excel, or a zipped case folder that reproduces the result."""
    download = exports.export(services, caller, analysis, format, table, scenario)
    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return Response(download.data, media_type=download.media_type, headers=headers)
