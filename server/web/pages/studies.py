"""The operator's list of studies, and the data that each one stores."""

from functools import partial

from fastapi import Response

from server.exchange.studies import studies
from server.exchange.submissions import submissions
from server.web.pages import fields
from server.web.pages.answers import page, router_for
from server.web.pages.fields import Paged
from server.web.pages.submissions import submission_page
from server.web.pages.visits import SignedIn, Visit
from shared_schema.errors import GreyboxError
from shared_schema.messages import Paging

router = router_for("operator", prefix="/console")


@router.get("")
def all_studies(visit: SignedIn, paging: Paged) -> Response:
    return studies_page(visit, paging)


def studies_page(visit: Visit, paging: Paging, name: str = "", error: GreyboxError | None = None) -> Response:
    listing = studies.listing(visit.services, visit.caller, paging)
    return page(visit, "console/studies.html", error, studies=listing, paging=paging, name=name)


@router.get("/studies/{study}/data")
def stored_data(visit: SignedIn, study: str, paging: Paged) -> Response:
    return page(
        visit,
        "console/study/data.html",
        study=studies.get(visit.services, visit.caller, study),
        submissions=submissions.listing(visit.services, visit.caller, paging, study=study),
        budgets=fields.everything(partial(studies.budgets, visit.services, visit.caller, study)),
        paging=paging,
    )


@router.get("/submissions/{submission}")
def one_submission(visit: SignedIn, submission: str) -> Response:
    return submission_page(visit, submission)
