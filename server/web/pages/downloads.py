"""Reports and exports as files: for a signed-in browser, and for a bearer token."""

from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import HTMLResponse

from server.api.access import Exchange, Operator, Vendor
from server.api.bodies import ScenarioName
from server.api.routing import new_router
from server.exchange.access.callers import Caller
from server.exchange.analyses import analyses, exports, probes, results, verdicts
from server.exchange.analyses.exports import Download
from server.exchange.releases import releases, views
from server.services.services import Services
from server.web import reports, wording
from server.web.pages.answers import router_for
from server.web.pages.visits import SignedIn
from shared_schema.base import Name
from shared_schema.errors import GreyboxError, InputError
from shared_schema.probes.response import AdmittanceCurves

console = router_for("operator", prefix="/console/analyses/{analysis}")
portal = router_for("vendor", prefix="/portal/analyses/{analysis}")
api = new_router("Reports")

VendorName = Annotated[Name | None, Query(description="Gives the report that this vendor gets, or would get")]


@api.get("/analyses/{analysis}/report", response_class=HTMLResponse)
def get_report(
    services: Exchange,
    caller: Operator,
    analysis: str,
    scenario: ScenarioName = None,
    vendor: VendorName = None,
) -> Response:
    """The operator's report, as one HTML file that needs nothing else."""
    if vendor is None:
        return _report(analysis, _operator_report(services, caller, analysis, scenario))
    if scenario is not None:
        raise InputError("A vendor's report covers every scenario; give `vendor` or `scenario`, not both")
    view = releases.preview(services, caller, analysis, vendor).view
    return _report(analysis, reports.vendor_report(view, vendor))


@api.get("/vendor/analyses/{analysis}/report", response_class=HTMLResponse)
def get_own_report(services: Exchange, caller: Vendor, analysis: str) -> Response:
    """The vendor's view of a released analysis, as one HTML file that needs nothing else."""
    return _report(
        analysis, reports.vendor_report(views.view(services, caller, analysis), caller.vendor or "")
    )


@console.get("/report")
def report(
    visit: SignedIn, analysis: str, scenario: ScenarioName = None, vendor: VendorName = None
) -> Response:
    return get_report(visit.services, visit.caller, analysis, scenario, vendor)


@portal.get("/report")
def own_report(visit: SignedIn, analysis: str) -> Response:
    return get_own_report(visit.services, visit.caller, analysis)


@console.get("/export")
def export(
    visit: SignedIn, analysis: str, format: exports.Format = "xlsx", scenario: ScenarioName = None
) -> Response:
    return attachment(exports.export(visit.services, visit.caller, analysis, format, scenario=scenario))


def _operator_report(services: Services, caller: Caller, analysis: str, scenario: str | None) -> str:
    info = analyses.get(services, caller, analysis)
    result = results.result(services, caller, analysis, scenario)
    curves: list[AdmittanceCurves] = []
    omission = ""
    try:
        for apparatus in reports.leading_apparatus(result):
            curves.append(probes.admittance(services, caller, analysis, apparatus, scenario))
    except GreyboxError as error:
        # A result outlives spectra that were withdrawn, and so does its report.
        omission = f"The Bode plots are left out: {error.message}"
    case = wording.scenario_name(scenario)
    return reports.operator_report(
        result,
        results.network(services, caller, analysis, scenario),
        compliance=verdicts.report(services, caller, analysis),
        curves=curves,
        scenario=scenario,
        origin=f"{case} of study {info.study}, analysis {info.id}, {wording.moment(info.created_at)}",
        omission=omission,
    )


def _report(analysis: str, text: str) -> Response:
    """`analysis` has been found by now, so it is an identifier of ours and safe in a header."""
    return attachment(Download(f"report-{analysis}.html", "text/html", text.encode()))


def attachment(download: Download) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return Response(download.data, media_type=download.media_type, headers=headers)
