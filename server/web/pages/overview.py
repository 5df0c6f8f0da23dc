"""The first page of an analysis: its progress, and then its verdict, what it rests on, and its modes."""

from dataclasses import replace
from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, results, verdicts
from server.web.addresses import address, finding_address, mode_address
from server.web.pages import fields
from server.web.pages.answers import page, router_for
from server.web.pages.visits import SignedIn, Visit
from server.web.sheets.compliance import ComplianceSheet
from server.web.sheets.result import ResultSheet
from server.web.wording import progress, troubles

# A large grid has thousands of modes. Unless it is asked for all, the page lists this many.
_LISTED_MODES = 200

router = router_for("operator", prefix="/console/analyses")


@router.get("/{analysis}")
def overview(visit: SignedIn, analysis: str, scenario: str | None = None, every: bool = False) -> Response:
    services, caller = visit.services, visit.caller
    info = analyses.get(services, caller, analysis)
    if info.status != "done":
        return page(visit, "console/progress.html", analysis=info, progress=progress(info))
    compliance = compliance_sheet(visit, analysis)
    runs = fields.everything(partial(analyses.runs, services, caller, analysis))
    sheet = replace(
        ResultSheet.of(results.result(services, caller, analysis, scenario), compliance.report, scenario),
        troubled=any(run.stability != "stable" for run in runs),
    )
    leaders = (mode.participants[0].apparatus for mode in sheet.detailed)
    return page(
        visit,
        "console/analysis.html",
        analysis=info,
        scenario=scenario,
        sheet=sheet,
        listed=sheet.modes if every else sheet.modes[:_LISTED_MODES],
        compliance=compliance,
        finding_address=partial(finding_address, analysis),
        cause_address=lambda cause: address("/console/analyses/{}/compliance", analysis, cause=cause),
        troubled=troubles(runs),
        probed=next(leaders, None) or next((used.apparatus for used in sheet.result.apparatus), None),
        mode_address=lambda mode: mode_address(analysis, mode.id, scenario),
    )


def compliance_sheet(visit: Visit, analysis: str) -> ComplianceSheet:
    report = verdicts.report(visit.services, visit.caller, analysis)
    return ComplianceSheet.of(report, results.network(visit.services, visit.caller, analysis))
