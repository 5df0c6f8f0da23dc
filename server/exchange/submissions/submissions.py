"""The records of submissions, and reading them for their owner and for the operator."""

import json
from functools import partial
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller, record_spectra_read
from server.exchange.submissions.usability import missing_bands, why_unusable
from server.services.services import Services
from server.store import queries
from server.store.columns import failure, new_id, unpack, unpack_json
from server.store.paging import FIRST_PAGE, matching, page
from server.store.tables import StudyRow, SubmissionRow, TerminalRow
from shared_schema.base import Band
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Page, Paging, Rejection, SubmissionInfo, SubmissionState
from shared_schema.quality import Quality
from shared_schema.submission import Submission


def listing(
    services: Services,
    caller: Caller,
    paging: Paging = FIRST_PAGE,
    *,
    study: str | None = None,
    apparatus: str | None = None,
    state: SubmissionState | None = None,
) -> Page[SubmissionInfo]:
    """A vendor's own, or for the operator all of one study's. Newest first."""
    query = select(SubmissionRow).order_by(*queries.NEWEST_FIRST)
    with services.database.read() as session:
        if caller.role == "vendor":
            query = query.filter_by(vendor=access.vendor(caller))
            query = matching(query, (SubmissionRow.study, caller.study), (SubmissionRow.study, study))
        else:
            query = query.filter_by(study=access.study(session, caller, study or ""))
        query = matching(query, (SubmissionRow.apparatus, apparatus), (SubmissionRow.state, state))
        return page(session, query, paging, partial(describe, session))


def get(services: Services, caller: Caller, submission: str) -> SubmissionInfo:
    with services.database.read() as session:
        return describe(session, queries.submission(session, access.submission(session, caller, submission)))


def document(services: Services, caller: Caller, submission: str, purpose: str = "download") -> Submission:
    return unpack(Submission, _read(services, caller, submission, purpose))


def document_json(services: Services, caller: Caller, submission: str) -> bytes:
    return unpack_json(_read(services, caller, submission, "download"))


def describe(session: Session, row: SubmissionRow) -> SubmissionInfo:
    settings = queries.settings_of(session.get_one(StudyRow, row.study))
    return SubmissionInfo(
        id=row.id,
        study=row.study,
        vendor=row.vendor,
        apparatus=row.apparatus,
        digest=row.digest,
        received_at=row.received_at,
        state=row.state,
        operating_point=row.operating_point,
        ports=row.all_ports if row.listed_ports else [],
        base_mva=row.base_mva,
        band=Band(low_hz=row.low_hz, high_hz=row.high_hz),
        feedback=_feedback(row),
        quality=Quality.model_validate_json(row.quality) if row.quality else None,
        error=failure(row.error),
        token=row.token_id,
        rejection=Rejection.model_validate_json(row.rejection) if row.rejection else None,
        missing_bands=missing_bands(row, settings.band),
        unusable=why_unusable(row, settings.options) if row.state == "current" else None,
    )


def new_row(terminal: TerminalRow, submission: Submission, digest: str) -> SubmissionRow:
    """What is known of a submission without opening it."""
    ports = submission.all_ports
    is_plain = submission.operating_point is not None and submission.ports is None
    return SubmissionRow(
        id=new_id(),
        study=terminal.study,
        vendor=terminal.vendor,
        apparatus=terminal.apparatus,
        digest=digest,
        base_mva=submission.base_mva,
        nominal_hz=submission.nominal_hz,
        low_hz=submission.frequency_hz[0],
        high_hz=submission.frequency_hz[-1],
        listed_ports=None if is_plain else json.dumps([port.model_dump() for port in ports]),
        **(ports[0].operating_point or terminal.operating_point).model_dump(),
    )


def _feedback(row: SubmissionRow) -> Literal["pending", "ready", "failed", "withdrawn"]:
    if row.state == "withdrawn":
        return "withdrawn"
    return "failed" if row.error else "ready" if row.quality else "pending"


def _read(services: Services, caller: Caller, submission: str, purpose: str) -> bytes:
    with services.database.write() as session:
        row = queries.submission(session, access.submission(session, caller, submission))
        if row.document is None:
            raise GreyboxError("The submission was withdrawn, and its spectra erased", Code.NOT_FOUND)
        record_spectra_read(session, caller, [row], purpose, row.id)
        return row.document
