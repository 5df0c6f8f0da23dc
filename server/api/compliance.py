"""The routes that the compliance role shares with the operator."""

from fastapi import Response

from server.api.access import Exchange, VerdictReader
from server.api.bodies import Filter, Paged, json_answer
from server.api.routing import new_router
from server.exchange.analyses import verdicts
from shared_schema.compliance import ComplianceReport
from shared_schema.messages import Page, VerdictInfo

router = new_router("Operator and compliance")


@router.get("/compliance")
def list_verdicts(
    services: Exchange, caller: VerdictReader, paging: Paged, study: Filter = None
) -> Page[VerdictInfo]:
    """Every analysis with its verdict, newest first."""
    return verdicts.listing(services, caller, paging, study=study)


@router.get("/analyses/{analysis}/compliance", response_model=ComplianceReport)
def get_compliance(services: Exchange, caller: VerdictReader, analysis: str) -> Response:
    """The findings over all cases, once the analysis has ended. A case with no result is inconclusive."""
    return json_answer(verdicts.report(services, caller, analysis))
