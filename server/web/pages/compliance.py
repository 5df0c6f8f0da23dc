"""The compliance role's pages: verdicts and findings, and no spectra or network."""

from fastapi import Response

from server.exchange.analyses import verdicts
from server.web.pages.answers import page, router_for
from server.web.pages.fields import Paged, one_page
from server.web.pages.visits import SignedIn

router = router_for("compliance", "operator", prefix="/compliance")


@router.get("")
def all_verdicts(visit: SignedIn, paging: Paged) -> Response:
    listing = verdicts.listing(visit.services, visit.caller, paging)
    return page(visit, "compliance/verdicts.html", verdicts=listing, paging=paging)


@router.get("/analyses/{analysis}")
def findings(visit: SignedIn, analysis: str, paging: Paged) -> Response:
    report = verdicts.report(visit.services, visit.caller, analysis)
    listed = one_page(report.findings, paging)
    return page(
        visit, "compliance/findings.html", analysis=analysis, report=report, listed=listed, paging=paging
    )
