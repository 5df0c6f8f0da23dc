"""Outage screenings: starting, following and reading them. They are for the operator alone."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from server import jobs
from server.exchange.access import access
from server.exchange.access.callers import Caller, record, record_spectra_read
from server.exchange.analyses import screening_jobs
from server.exchange.analyses.analyses import require_submissions
from server.exchange.submissions.outstanding import in_use
from server.services.services import Services
from server.store import queries
from server.store.columns import failure, new_id, unpack
from server.store.paging import FIRST_PAGE, page
from server.store.tables import ScreeningRow, TerminalRow
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.messages import Page, Paging
from shared_schema.probes.screening import Screening, ScreenRequest
from shared_schema.study import ScreeningInfo


def start(services: Services, caller: Caller, study: str, wanted: ScreenRequest) -> ScreeningInfo:
    """Queue a screening of the present network, with the submissions that are current now."""
    with services.database.write() as session:
        study_id = access.study(session, caller, study)
        found = queries.study(session, study_id)
        options = queries.settings_of(found).options
        if not session.get(TerminalRow, (study_id, wanted.apparatus)):
            raise InputError(f"The network has no apparatus {wanted.apparatus!r}", Code.UNKNOWN_APPARATUS)
        require_submissions(session, study_id, options)
        used = in_use(session, study_id, options)
        row = ScreeningRow(
            id=new_id(),
            study=study_id,
            revision=found.revision,
            request=wanted.model_dump_json(),
            options=options.model_dump_json(),
            inputs=json.dumps([submission.id for submission in used]),
        )
        session.add(row)
        record(session, caller, "screening.start", study=study_id, subject=row.id)
        record_spectra_read(session, caller, used, "screening", row.id)
        jobs.enqueue(session, jobs.Job("screening", row.id))
        session.flush()
        return _describe(row)


def listing(
    services: Services, caller: Caller, study: str, paging: Paging = FIRST_PAGE
) -> Page[ScreeningInfo]:
    with services.database.read() as session:
        query = select(ScreeningRow).filter_by(study=access.study(session, caller, study))
        return page(
            session, query.order_by(ScreeningRow.created_at.desc(), ScreeningRow.id), paging, _describe
        )


def get(services: Services, caller: Caller, screening: str) -> ScreeningInfo:
    with services.database.read() as session:
        return _describe(access.screening(session, caller, screening))


def result(services: Services, caller: Caller, screening: str) -> Screening:
    """The read is audited before anything is returned."""
    with services.database.write() as session:
        row = access.screening(session, caller, screening)
        if row.status in queries.OPEN:
            raise GreyboxError(
                f"The screening is still {row.status}; ask again when it is done", Code.NOT_READY
            )
        if error := failure(row.error):
            raise GreyboxError(
                f"There is no result: {error.message}", Code.CONFLICT, error.as_error().problems
            )
        record(session, caller, "result.read", study=row.study, subject=row.id, purpose="screening")
        packed = row.result or b""
    return unpack(Screening, packed)


def cancel(services: Services, caller: Caller, screening: str) -> ScreeningInfo:
    """It ends as `failed`, with the code `cancelled`. Cancelling it again changes nothing."""
    with services.database.write() as session:
        row = access.screening(session, caller, screening)
        if row.status in queries.OPEN:
            record(session, caller, "screening.cancel", study=row.study, subject=row.id)
            screening_jobs.fail(session, row.id, GreyboxError("The screening was cancelled", Code.CANCELLED))
        elif not ((error := failure(row.error)) and error.code == Code.CANCELLED):
            raise GreyboxError("The screening has ended already", Code.CONFLICT)
        return _describe(row)


def delete(services: Services, caller: Caller, screening: str) -> None:
    """If it is still running, its worker stops."""
    with services.database.write(urgent=True) as session:
        erase(session, caller, access.screening(session, caller, screening), "requested")


def erase(session: Session, caller: Caller | None, row: ScreeningRow, cause: str) -> None:
    session.delete(row)
    record(session, caller, "screening.delete", study=row.study, subject=row.id, cause=cause)


def _describe(row: ScreeningRow) -> ScreeningInfo:
    request = ScreenRequest.model_validate_json(row.request)
    return ScreeningInfo(
        id=row.id,
        study=row.study,
        apparatus=request.apparatus,
        request=request,
        revision=row.revision,
        status=row.status,
        stage=row.stage,
        fraction=row.fraction,
        created_at=row.created_at,
        finished_at=row.finished_at,
        error=failure(row.error),
    )
