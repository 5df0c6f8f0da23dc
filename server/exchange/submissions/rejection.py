"""The operator rejects a submission that it does not trust, and tells the vendor why."""

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.submissions import submissions
from server.services.services import Services
from server.store import queries
from server.store.columns import now
from server.store.tables import SubmissionRow
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import NewRejection, Rejection, SubmissionInfo


def reject(services: Services, caller: Caller, submission: str, wanted: NewRejection) -> SubmissionInfo:
    """Its request opens again. What it superseded does not become current again."""
    caller.require("operator")
    with services.database.write() as session:
        row = queries.submission(session, access.submission(session, caller, submission))
        if not row.rejection or Rejection.model_validate_json(row.rejection).reason != wanted.reason:
            row.rejection = Rejection(reason=wanted.reason, at=now()).model_dump_json()
            row.state = "withdrawn" if row.state == "withdrawn" else "rejected"
            about = {"study": row.study, "subject": row.id, "owner": row.vendor}
            record(session, caller, "submission.reject", **about, digest=row.digest, reason=wanted.reason)
        return submissions.describe(session, row)


def lift(services: Services, caller: Caller, submission: str) -> SubmissionInfo:
    """Let the vendor send the same content again. Until it does, the submission counts as superseded."""
    caller.require("operator")
    with services.database.write() as session:
        row = queries.submission(session, access.submission(session, caller, submission))
        if row.rejection:
            row.rejection, row.state = None, "withdrawn" if row.state == "withdrawn" else "superseded"
            record(session, caller, "submission.allow", study=row.study, subject=row.id, owner=row.vendor)
        return submissions.describe(session, row)


def refuse_if_rejected(row: SubmissionRow) -> None:
    if row.rejection:
        reason = Rejection.model_validate_json(row.rejection).reason
        message = f"The operator rejected this submission of {row.apparatus}, so send a corrected one"
        raise GreyboxError(f"{message}. The reason given was: {reason}", Code.CONFLICT)
