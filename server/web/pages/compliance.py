"""The compliance role's pages: verdicts and findings, and no spectra or network."""

from dataclasses import dataclass
from functools import cached_property

from fastapi import Response

from server.compliance.groups import FindingGroup, group_findings
from server.exchange.analyses import verdicts
from server.web.addresses import address
from server.web.pages.answers import page, router_for
from server.web.pages.fields import Paged, one_page
from server.web.pages.visits import SignedIn
from server.web.sheets.compliance import ComplianceSheet
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Page, Paging

router = router_for("compliance", "operator", prefix="/compliance")


@router.get("")
def all_verdicts(visit: SignedIn, paging: Paged) -> Response:
    listing = verdicts.listing(visit.services, visit.caller, paging)
    return page(visit, "compliance/verdicts.html", verdicts=listing, paging=paging)


@router.get("/analyses/{analysis}")
def findings(visit: SignedIn, analysis: str, paging: Paged, cause: int | None = None) -> Response:
    report = verdicts.report(visit.services, visit.caller, analysis)
    listing = CauseListing(report, paging, cause)
    return page(
        visit, "compliance/findings.html", analysis=analysis, sheet=ComplianceSheet(report), listing=listing
    )


@dataclass(frozen=True)
class CauseListing:
    """One page of a report's causes or, if `cause` gives the number of one, of that cause's findings."""

    report: ComplianceReport
    paging: Paging
    cause: int | None
    scenario: str | None = None

    @property
    def groups(self) -> Page[tuple[int, FindingGroup]]:
        return one_page(list(enumerate(self._groups, 1)), self.paging)

    @property
    def findings(self) -> Page[Finding]:
        if self.cause is None or not 1 <= self.cause <= len(self._groups):
            raise GreyboxError("This report has no cause of that number", Code.NOT_FOUND)
        return one_page(list(self._groups[self.cause - 1].findings), self.paging)

    def address_of(self, cause: int) -> str:
        return address("", scenario=self.scenario, cause=cause)

    @cached_property
    def _groups(self) -> list[FindingGroup]:
        return group_findings(f for f in self.report.findings if self.scenario in (None, f.scenario))
