"""A vendor's routes. No answer here is built from a result or a network."""

from typing import Annotated, Literal

from fastapi import Response

from server.api.access import Exchange, Vendor
from server.api.bodies import Filter, Paged, body, json_answer
from server.api.routing import new_router
from server.exchange import intake
from server.exchange.access import audit_log, tokens
from server.exchange.releases import views
from server.exchange.submissions import requests, submissions, withdrawal
from shared_schema.disclosed.kit import Kits
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.disclosed.view import VendorView, ViewFinding, ViewMode
from shared_schema.messages import (
    AnalysisIds,
    Page,
    Receipt,
    ReleaseInfo,
    Reuse,
    SpectraRead,
    SubmissionInfo,
    SubmissionState,
    VendorToken,
    Withdrawal,
)
from shared_schema.submission import Submission

router = new_router("Vendor", "/vendor")


@router.get("/requests")
def list_requests(
    services: Exchange,
    caller: Vendor,
    paging: Paged,
    study: Filter = None,
    status: Literal["open", "answered"] | None = None,
) -> Page[SpectrumRequest]:
    """Your apparatus, and the operating points at which their spectra are wanted."""
    return requests.listing(services, caller, paging, study=study, status=status)


@router.post(
    "/studies/{study}/submissions",
    status_code=201,
    responses={200: {"model": Receipt, "description": "An identical submission was stored already"}},
)
def submit(
    services: Exchange,
    caller: Vendor,
    study: str,
    submission: Annotated[Submission, body(Submission)],
    response: Response,
) -> Receipt:
    """Publish a spectrum. It supersedes your earlier one at the same operating point. Safe to repeat."""
    receipt = intake.submit(services, caller, study, submission)
    response.status_code = 201 if receipt.outcome == "stored" else 200
    return receipt


@router.post(
    "/studies/{study}/submissions/reuse",
    status_code=201,
    responses={200: {"model": Receipt, "description": "An identical submission was stored already"}},
)
def reuse_submission(
    services: Exchange, caller: Vendor, study: str, wanted: Annotated[Reuse, body(Reuse)], response: Response
) -> Receipt:
    """Submit to this study what you sent to another, without uploading it again. Safe to repeat."""
    receipt = intake.reuse(services, caller, study, wanted)
    response.status_code = 201 if receipt.outcome == "stored" else 200
    return receipt


@router.delete("/studies/{study}/submissions")
def withdraw_from_study(
    services: Exchange, caller: Vendor, study: str, state: SubmissionState | None = None
) -> Withdrawal:
    """Erase all your submissions to a study, or only those in one state. Results made from them remain."""
    return withdrawal.withdraw_study(services, caller, study, state)


@router.get("/submissions")
def list_own_submissions(
    services: Exchange,
    caller: Vendor,
    paging: Paged,
    study: Filter = None,
    apparatus: Filter = None,
    state: SubmissionState | None = None,
) -> Page[SubmissionInfo]:
    """Your submissions with the feedback on each, newest first."""
    return submissions.listing(services, caller, paging, study=study, apparatus=apparatus, state=state)


@router.get("/submissions/{submission}")
def get_own_submission(services: Exchange, caller: Vendor, submission: str) -> SubmissionInfo:
    """`feedback` is `pending` until a worker has fitted the spectrum."""
    return submissions.get(services, caller, submission)


@router.get("/submissions/{submission}/document", response_model=Submission)
def get_own_spectra(services: Exchange, caller: Vendor, submission: str) -> Response:
    """The submission as it is stored."""
    return json_answer(submissions.document_json(services, caller, submission))


@router.get("/submissions/{submission}/analyses")
def list_analyses_holding_own(services: Exchange, caller: Vendor, submission: str) -> AnalysisIds:
    """The analyses that hold figures made from a submission. Until you withdraw it, only released ones."""
    return withdrawal.analyses_holding(services, caller, submission)


@router.delete("/submissions/{submission}")
def withdraw_submission(services: Exchange, caller: Vendor, submission: str) -> Withdrawal:
    """Erase a submission's spectra, fit and feedback. Results made from it remain."""
    return withdrawal.withdraw(services, caller, submission)


@router.get("/analyses")
def list_releases(
    services: Exchange, caller: Vendor, paging: Paged, study: Filter = None
) -> Page[ReleaseInfo]:
    """Released analyses, newest first."""
    return views.listing(services, caller, paging, study=study)


@router.get("/analyses/{analysis}", response_model=VendorView)
def get_view(services: Exchange, caller: Vendor, analysis: str) -> Response:
    """The modes of concern in which you take part, and the findings on your apparatus."""
    return json_answer(views.view(services, caller, analysis))


@router.get("/analyses/{analysis}/modes")
def list_view_modes(services: Exchange, caller: Vendor, analysis: str, paging: Paged) -> Page[ViewMode]:
    """The modes of your view, one page at a time. Use this for a large sweep."""
    return views.modes(services, caller, analysis, paging)


@router.get("/analyses/{analysis}/findings")
def list_view_findings(services: Exchange, caller: Vendor, analysis: str, paging: Paged) -> Page[ViewFinding]:
    """The findings of your view, one page at a time."""
    return views.findings(services, caller, analysis, paging)


@router.get("/analyses/{analysis}/kits", response_model=Kits)
def get_kits(services: Exchange, caller: Vendor, analysis: str) -> Response:
    """Your pre-check kits: coarse equivalents of the grid. There are none until the operator gives one."""
    return json_answer(views.kits(services, caller, analysis))


@router.get("/reads")
def list_reads(
    services: Exchange, caller: Vendor, paging: Paged, study: Filter = None, views: bool = False
) -> Page[SpectraRead]:
    """Who read your spectra, by role and token, newest first. With `views`, who read your views too."""
    return audit_log.spectra_reads(services, caller, paging, study=study, views=views)


@router.get("/tokens")
def list_own_tokens(services: Exchange, caller: Vendor, paging: Paged) -> Page[VendorToken]:
    """Every token issued in your name, oldest first, with no secrets."""
    return tokens.in_vendors_name(services, caller, paging)
