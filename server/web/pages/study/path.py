"""A study's own page: the steps from the grid to the release, and its analyses."""

from fastapi import Response

from server.exchange.analyses import analyses
from server.exchange.studies import networks, studies
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.study.common import every_apparatus, vendor_tokens
from server.web.pages.visits import Form, SignedIn
from server.web.sheets.path import StudyPath
from server.web.sheets.vendors import vendor_rows
from shared_schema.messages import NewAnalysis

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("")
def path(visit: SignedIn, study: str, paging: Paged) -> Response:
    services, caller = visit.services, visit.caller
    info, network = studies.get(services, caller, study), networks.get(services, caller, study)
    listed = analyses.listing(services, caller, study, paging)
    newest = analyses.listing(services, caller, study) if paging.offset else listed
    apparatus = every_apparatus(visit, study)
    vendors = vendor_rows(apparatus, vendor_tokens(visit, study))
    return page(
        visit,
        "console/study/path.html",
        study=info,
        path=StudyPath(info, network, apparatus, vendors, next(iter(newest.items), None)),
        analyses=listed,
        paging=paging,
    )


@router.post("/analyses")
def start_analysis(visit: SignedIn, study: str, form: Form) -> Response:
    wanted = NewAnalysis(scenarios=[]) if fields.text(form, "scope") == "base" else NewAnalysis()
    started = analyses.start(visit.services, visit.caller, study, wanted)
    return see(address("/console/analyses/{}", started.id))
