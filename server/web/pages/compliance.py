"""The compliance role's pages: verdicts and findings, and no spectra or network."""

from fastapi import Response

from server.exchange.analyses import verdicts
from server.web.pages.answers import page, router_for
from server.web.pages.fields import Paged
from server.web.pages.visits import SignedIn
from shared_schema.compliance import Finding
from shared_schema.messages import Page, Paging

router = router_for("compliance", "operator", prefix="/compliance")


@router.get("")
def all_verdicts(visit: SignedIn, paging: Paged) -> Response:
    listing = verdicts.listing(visit.services, visit.caller, paging)
    return page(visit, "compliance/verdicts.html", verdicts=listing, paging=paging)


@router.get("/analyses/{analysis}")
def findings(visit: SignedIn, analysis: str, paging: Paged) -> Response:
    report = verdicts.report(visit.services, visit.caller, analysis)
    listed = findings_page(report.findings, paging)
    return page(
        visit, "compliance/findings.html", analysis=analysis, report=report, listed=listed, paging=paging
    )


def findings_page(found: list[Finding], paging: Paging) -> Page[Finding]:
    end = paging.offset + paging.limit
    return Page(
        items=found[paging.offset : end], total=len(found), next_offset=end if end < len(found) else None
    )
