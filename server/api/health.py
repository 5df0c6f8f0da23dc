"""The routes for those who run the service: liveness, readiness and metrics."""

from typing import Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from server.api.access import authenticate
from server.services.services import services_of
from server.store import audit
from shared_schema.base import Part

router = APIRouter(tags=["Operation"], generate_unique_id_function=lambda route: route.name)


def _problems(*statuses: str) -> dict[str, Any]:
    return {"responses": {s: {"$ref": f"#/components/responses/Problem{s}"} for s in statuses}}


class Health(Part):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def liveness() -> Health:
    """The process answers. It needs no token, and does not touch the database."""
    return Health()


@router.get("/readyz", openapi_extra=_problems("5XX"))
def readiness(request: Request) -> Health:
    """The store can be read; otherwise 503. It needs no token."""
    with services_of(request).database.read() as session:
        audit.current_head(session)
    return Health()


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    openapi_extra=_problems("401", "403", "429", "5XX"),
)
def metrics(request: Request) -> Response:
    """Prometheus metrics, for an operator's token or one of role `metrics`."""
    authenticate(request).require("operator", "metrics")
    with services_of(request).database.read() as session:
        return Response(request.app.state.metrics.render(session), media_type=CONTENT_TYPE_LATEST)
