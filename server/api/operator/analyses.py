"""Starting, following and releasing analyses."""

from typing import Annotated

from fastapi import Response

from server.api.access import Exchange, Operator
from server.api.bodies import Paged, body, json_answer
from server.api.routing import new_router
from server.exchange.analyses import analyses, erasure
from server.exchange.releases import releases
from shared_schema.base import Name
from shared_schema.disclosed.view import ReleasePreview
from shared_schema.messages import AnalysisInfo, NewAnalysis, Page, RunInfo, SubmissionInfo

router = new_router("Operator: analyses")


@router.post("/studies/{study}/analyses", status_code=202)
def start_analysis(
    services: Exchange,
    caller: Operator,
    study: str,
    wanted: Annotated[NewAnalysis, body(NewAnalysis, required=False)],
) -> AnalysisInfo:
    """Queue the base case and each scenario, with the submissions that are current now."""
    return analyses.start(services, caller, study, wanted)


@router.get("/studies/{study}/analyses")
def list_analyses(services: Exchange, caller: Operator, study: str, paging: Paged) -> Page[AnalysisInfo]:
    """Newest first."""
    return analyses.listing(services, caller, study, paging)


@router.get("/analyses/{analysis}")
def get_analysis(services: Exchange, caller: Operator, analysis: str) -> AnalysisInfo:
    return analyses.get(services, caller, analysis)


@router.delete("/analyses/{analysis}", status_code=204)
def delete_analysis(services: Exchange, caller: Operator, analysis: str) -> None:
    """Erase its results, findings and released views. The audit log remains."""
    erasure.delete_analysis(services, caller, analysis)


@router.get("/analyses/{analysis}/runs")
def list_runs(services: Exchange, caller: Operator, analysis: str, paging: Paged) -> Page[RunInfo]:
    """The base case, then each scenario, with its verdict or the reason that it has no result."""
    return analyses.runs(services, caller, analysis, paging)


@router.get("/analyses/{analysis}/inputs")
def list_inputs(services: Exchange, caller: Operator, analysis: str, paging: Paged) -> Page[SubmissionInfo]:
    """The submissions from which each case takes those nearest to its operating points."""
    return analyses.inputs(services, caller, analysis, paging)


@router.post("/analyses/{analysis}/cancel")
def cancel_analysis(services: Exchange, caller: Operator, analysis: str) -> AnalysisInfo:
    """It ends as `failed`, with the code `cancelled`. Cancelling it again changes nothing."""
    return analyses.cancel(services, caller, analysis)


@router.get("/analyses/{analysis}/preview", response_model=ReleasePreview)
def preview_release(services: Exchange, caller: Operator, analysis: str, vendor: Name) -> Response:
    """Exactly what one vendor would get now or, after the release, what it got."""
    return json_answer(releases.preview(services, caller, analysis, vendor))


@router.post("/analyses/{analysis}/release")
def release_analysis(services: Exchange, caller: Operator, analysis: str) -> AnalysisInfo:
    """Open the vendors' views, under the study's present policy. This cannot be undone."""
    return releases.release(services, caller, analysis)
