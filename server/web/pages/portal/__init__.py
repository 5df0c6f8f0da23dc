"""The vendor's pages. They are given its view and its own data, and never a result or a network."""

from fastapi import Depends, Response

from server.exchange import intake
from server.exchange.access import access, audit_log, tokens
from server.exchange.releases import views
from server.exchange.submissions import submissions, withdrawal
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.portal.requests import own_requests_of, requests_page
from server.web.pages.scan_steps import ScanDestination, scan_step, with_room_for_the_file
from server.web.pages.submissions import submission_page
from server.web.pages.visits import Form, SignedIn
from server.web.sheets.view import ViewSheet
from shared_io.documents import parse_json
from shared_schema.errors import GreyboxError
from shared_schema.messages import Reuse
from shared_schema.submission import Submission
from shared_schema.validation import validate

router = router_for("vendor", prefix="/portal")


@router.get("")
def own_requests(visit: SignedIn) -> Response:
    return requests_page(visit)


@router.post("/submissions")
def submit(visit: SignedIn, form: Form) -> Response:
    study = fields.text(form, "study") or ""
    try:
        sent = fields.uploads(form, "submission")[0]
        submission = validate(Submission, parse_json(sent.data, sent.name), sent.name)
        receipt = intake.submit(visit.services, visit.caller, study, submission)
    except GreyboxError as error:
        return requests_page(visit, study, error=error)
    return requests_page(visit, study, receipt)


@router.post("/scans", dependencies=[Depends(with_room_for_the_file)])
def upload_scan(visit: SignedIn, form: Form) -> Response:
    def refuse(error: GreyboxError) -> Response:
        return requests_page(visit, error=error)

    request = next((r for r in own_requests_of(visit) if r.id == fields.text(form, "request")), None)
    if request is None:
        return refuse(access.not_found("request"))

    def store(submission: Submission) -> Response:
        receipt = intake.submit(visit.services, visit.caller, request.study, submission)
        return requests_page(visit, request.study, receipt)

    return scan_step(
        visit, form, request, ScanDestination("/portal/scans", ("Requests", "/portal"), store, refuse)
    )


@router.get("/submissions")
def own_submissions(visit: SignedIn, paging: Paged) -> Response:
    listing = submissions.listing(visit.services, visit.caller, paging)
    return page(
        visit, "portal/submissions.html", submissions=listing, paging=paging, requests=own_requests_of(visit)
    )


@router.get("/submissions/{submission}")
def own_submission(visit: SignedIn, submission: str) -> Response:
    return submission_page(visit, submission)


@router.post("/submissions/{submission}/withdraw", dependencies=FORM_CHECK)
def withdraw(visit: SignedIn, submission: str) -> Response:
    withdrawal.withdraw(visit.services, visit.caller, submission)
    return see(address("/portal/submissions/{}", submission))


@router.post("/submissions/{submission}/reuse")
def reuse(visit: SignedIn, submission: str, form: Form) -> Response:
    study = fields.text(form, "study") or ""
    wanted = validate(Reuse, {"submission": submission, "apparatus": fields.text(form, "apparatus")})
    return requests_page(visit, study, intake.reuse(visit.services, visit.caller, study, wanted))


@router.get("/tokens")
def own_tokens(visit: SignedIn, paging: Paged) -> Response:
    listing = tokens.in_vendors_name(visit.services, visit.caller, paging)
    return page(visit, "portal/tokens.html", tokens=listing, paging=paging)


@router.get("/analyses")
def released(visit: SignedIn, paging: Paged) -> Response:
    listing = views.listing(visit.services, visit.caller, paging)
    return page(visit, "portal/analyses.html", releases=listing, paging=paging)


@router.get("/analyses/{analysis}")
def own_view(visit: SignedIn, analysis: str, paging: Paged, mode: str | None = None) -> Response:
    view = views.view(visit.services, visit.caller, analysis)
    sheet = ViewSheet(
        view, lambda one: address("", mode=one.id, offset=paging.offset or None) + "#mode", mode, paging
    )
    with_kit = views.kit_apparatus(visit.services, visit.caller, analysis)
    return page(visit, "portal/analysis.html", sheet=sheet, with_kit=with_kit)


@router.get("/analyses/{analysis}/kits")
def own_kits(visit: SignedIn, analysis: str) -> Response:
    document = views.kits(visit.services, visit.caller, analysis).model_dump_json()
    headers = {"Content-Disposition": 'attachment; filename="kit.json"'}
    return Response(document, media_type="application/json", headers=headers)


@router.get("/reads")
def reads(visit: SignedIn, paging: Paged) -> Response:
    listing = audit_log.spectra_reads(visit.services, visit.caller, paging, views=True)
    return page(visit, "portal/reads.html", reads=listing, paging=paging)
