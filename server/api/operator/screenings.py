"""Screening every outage for one plant."""

from typing import Annotated

from fastapi import Response

from server.api.access import Exchange, Operator
from server.api.bodies import Paged, body, json_answer
from server.api.routing import new_router
from server.exchange.analyses import screenings
from shared_schema.messages import Page
from shared_schema.probes.screening import Screening, ScreenRequest
from shared_schema.study import ScreeningInfo

router = new_router("Operator: screenings")


@router.post("/studies/{study}/screenings", status_code=202)
def start_screening(
    services: Exchange, caller: Operator, study: str, wanted: Annotated[ScreenRequest, body(ScreenRequest)]
) -> ScreeningInfo:
    """Queue a job that ranks all single outages for a plant, and solves the worst few in full."""
    return screenings.start(services, caller, study, wanted)


@router.get("/studies/{study}/screenings")
def list_screenings(services: Exchange, caller: Operator, study: str, paging: Paged) -> Page[ScreeningInfo]:
    """Newest first."""
    return screenings.listing(services, caller, study, paging)


@router.get("/screenings/{screening}")
def get_screening(services: Exchange, caller: Operator, screening: str) -> ScreeningInfo:
    """Its status and progress."""
    return screenings.get(services, caller, screening)


@router.get("/screenings/{screening}/result", response_model=Screening)
def get_screening_result(services: Exchange, caller: Operator, screening: str) -> Response:
    """The outages, worst first."""
    return json_answer(screenings.result(services, caller, screening))


@router.post("/screenings/{screening}/cancel")
def cancel_screening(services: Exchange, caller: Operator, screening: str) -> ScreeningInfo:
    """It ends as `failed`, with the code `cancelled`. Cancelling it again changes nothing."""
    return screenings.cancel(services, caller, screening)


@router.delete("/screenings/{screening}", status_code=204)
def delete_screening(services: Exchange, caller: Operator, screening: str) -> None:
    """Erase it. The audit log remains."""
    screenings.delete(services, caller, screening)
