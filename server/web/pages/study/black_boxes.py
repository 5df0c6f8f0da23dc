"""The operator's own upload of a black-box network: a scanned line, cable or neighbouring grid."""

from fastapi import Depends, Response

from server.exchange import intake
from server.exchange.access import access
from server.exchange.submissions import black_boxes
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.scan_steps import ScanDestination, scan_step, with_room_for_the_file
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn
from shared_io.documents import parse_json
from shared_schema.errors import GreyboxError, InputError
from shared_schema.submission import Submission
from shared_schema.validation import validate

router = router_for("operator", prefix="/console/studies/{study}")


@router.post("/black-boxes", dependencies=[Depends(with_room_for_the_file)])
def upload(visit: SignedIn, study: str, form: Form) -> Response:
    """A submission document is stored at once. A scan file goes through the same steps as a vendor's."""
    asked = {request.id: request for request in black_boxes.requests(visit.services, visit.caller, study)}
    if (request := asked.get(fields.text(form, "request") or "")) is None:
        raise access.not_found("black-box network in this study")
    back = study_address(study, "/vendors")

    def submit(submission: Submission) -> Response:
        if submission.apparatus != request.apparatus:
            raise InputError(
                f"The file is a spectrum of {submission.apparatus!r}, not of {request.apparatus!r}"
            )
        receipt = intake.submit_passive(visit.services, visit.caller, study, submission)
        return see(address("/console/submissions/{}", receipt.id))

    def refuse(error: GreyboxError) -> Response:
        return page(visit, "error.html", error, back=back)

    for file in fields.optional_uploads(form, "scan"):
        if file.name.lower().endswith(".json"):
            return submit(validate(Submission, parse_json(file.data, file.name), file.name))
    to = ScanDestination(study_address(study, "/black-boxes"), (study, back), submit, refuse)
    return scan_step(visit, form, request, to)
