"""The routes for those who run the service: liveness, readiness and metrics."""

import asyncio
from typing import Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from server.api.access import authenticate
from server.services.services import services_of
from shared_schema.base import Part
from shared_schema.errors import Code, ServerError

# A healthy store answers in milliseconds, and load balancers commonly allow a check five seconds.
_READY_SECONDS = 3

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
async def readiness(request: Request) -> Health:
    """The store answers and has room to grow; otherwise 503. It needs no token."""
    # This waits on the event loop, since a frozen database may be holding every one of the threads.
    check = asyncio.wrap_future(services_of(request).readiness.check())
    try:
        fault = await asyncio.wait_for(check, _READY_SECONDS)
    except TimeoutError:
        fault = ServerError(f"The server's database did not answer in {_READY_SECONDS} s", Code.UNAVAILABLE)
    if fault:
        raise fault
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
