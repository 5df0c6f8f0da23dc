"""The operator's own upload of a black-box network: a scanned line, cable or neighbouring grid."""

from fastapi import Response

from server.exchange import intake
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import router_for, see
from server.web.pages.visits import Form, SignedIn
from shared_io.documents import parse_json
from shared_schema.submission import Submission
from shared_schema.validation import validate

router = router_for("operator", prefix="/console/studies/{study}")


@router.post("/black-boxes")
def upload(visit: SignedIn, study: str, form: Form) -> Response:
    file = fields.uploads(form, "submission")[0]
    submission = validate(Submission, parse_json(file.data, file.name), file.name)
    receipt = intake.submit_passive(visit.services, visit.caller, study, submission)
    return see(address("/console/submissions/{}", receipt.id))
