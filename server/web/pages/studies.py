"""The operator's pages of studies: who has submitted, the scenarios, and starting an analysis."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses
from server.exchange.studies import scenarios, studies
from server.exchange.submissions import submissions
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.submissions import submission_page
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.errors import GreyboxError
from shared_schema.messages import NewAnalysis, Paging
from shared_schema.study import NewScenarios, StudySettings
from shared_schema.validation import validate

router = router_for("operator", prefix="/console")


@router.get("")
def all_studies(visit: SignedIn, paging: Paged) -> Response:
    return studies_page(visit, paging)


def studies_page(visit: Visit, paging: Paging, name: str = "", error: GreyboxError | None = None) -> Response:
    listing = studies.listing(visit.services, visit.caller, paging)
    return page(visit, "console/studies.html", error, studies=listing, paging=paging, name=name)


@router.get("/studies/{study}")
def overview(visit: SignedIn, study: str, paging: Paged) -> Response:
    return page(
        visit,
        "console/study.html",
        study=studies.get(visit.services, visit.caller, study),
        apparatus=fields.everything(partial(studies.apparatus, visit.services, visit.caller, study)),
        analyses=analyses.listing(visit.services, visit.caller, study, paging),
        paging=paging,
    )


@router.get("/studies/{study}/data")
def stored_data(visit: SignedIn, study: str, paging: Paged) -> Response:
    return page(
        visit,
        "console/study_data.html",
        study=studies.get(visit.services, visit.caller, study),
        submissions=submissions.listing(visit.services, visit.caller, paging, study=study),
        budgets=fields.everything(partial(studies.budgets, visit.services, visit.caller, study)),
        paging=paging,
    )


@router.post("/studies/{study}/figures")
def choose_figures(visit: SignedIn, study: str, form: Form) -> Response:
    changes = validate(StudySettings, {"policy": {"figures": fields.text(form, "figures")}})
    studies.change_settings(visit.services, visit.caller, study, changes)
    return see(address("/console/studies/{}/network", study))


@router.post("/studies/{study}/analyses")
def start_analysis(visit: SignedIn, study: str, form: Form) -> Response:
    wanted = NewAnalysis(scenarios=[]) if fields.text(form, "scope") == "base" else NewAnalysis()
    return see(
        address("/console/analyses/{}", analyses.start(visit.services, visit.caller, study, wanted).id)
    )


@router.get("/studies/{study}/scenarios")
def all_scenarios(visit: SignedIn, study: str, paging: Paged) -> Response:
    return page(
        visit,
        "console/study_scenarios.html",
        study=studies.get(visit.services, visit.caller, study),
        scenarios=scenarios.listing(visit.services, visit.caller, study, paging),
        paging=paging,
    )


@router.post("/studies/{study}/scenarios", dependencies=FORM_CHECK)
def add_outages(visit: SignedIn, study: str) -> Response:
    scenarios.add(visit.services, visit.caller, study, NewScenarios(branch_outages=True))
    return see(address("/console/studies/{}/scenarios", study))


@router.post("/studies/{study}/scenarios/{scenario}/remove", dependencies=FORM_CHECK)
def remove_scenario(visit: SignedIn, study: str, scenario: str) -> Response:
    scenarios.remove(visit.services, visit.caller, study, scenario)
    return see(address("/console/studies/{}/scenarios", study))


@router.get("/submissions/{submission}")
def one_submission(visit: SignedIn, submission: str) -> Response:
    return submission_page(visit, submission)
