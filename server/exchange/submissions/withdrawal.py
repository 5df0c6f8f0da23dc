"""A vendor takes its data back. Spectra, sensitivities, fits and feedback are erased.

Results remain, and their factors say much about the apparatus. The vendor is told which analyses hold them.
"""

from collections.abc import Sequence

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store import fits, queries
from server.store.columns import failure_column, now
from server.store.paging import matching
from server.store.tables import AnalysisInputRow, ScreeningRow, SubmissionRow, ViewRow
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import AnalysisIds, SubmissionState, Withdrawal


def withdraw(services: Services, caller: Caller, submission: str) -> Withdrawal:
    """What the submission superseded does not become current again."""
    access.vendor(caller)
    with services.database.write() as session:
        row = queries.submission(session, access.submission(session, caller, submission))
        return _erase(session, caller, [row])


def withdraw_study(
    services: Services, caller: Caller, study: str, state: SubmissionState | None = None
) -> Withdrawal:
    """All that the vendor has sent to one study, even for apparatus that are no longer its own."""
    vendor = access.vendor(caller)
    with services.database.write() as session:
        access.party_to(session, caller, study)
        query = select(SubmissionRow).filter_by(vendor=vendor, study=study).order_by(*queries.NEWEST_FIRST)
        return _erase(session, caller, session.scalars(matching(query, (SubmissionRow.state, state))).all())


def analyses_holding(services: Services, caller: Caller, submission: str) -> AnalysisIds:
    with services.database.read() as session:
        row = queries.submission(session, access.submission(session, caller, submission))
        names = holding(session, [row])
        if caller.role == "vendor" and row.state != "withdrawn":
            # Otherwise a vendor could watch this list grow, and so time its rivals' submissions.
            names = [name for name in names if session.get(ViewRow, (name, row.vendor))]
    return AnalysisIds(analyses=names)


def holding(session: Session, rows: Sequence[SubmissionRow]) -> list[str]:
    """Every analysis that was given any of these, whether as the nearest spectrum or to interpolate with.

    It does not ask which cases used them, since that would tell a vendor where the scenarios lie.
    """
    query = select(AnalysisInputRow.analysis)
    return sorted({name for row in rows for name in session.scalars(query.filter_by(submission=row.id))})


def _erase(session: Session, caller: Caller, rows: Sequence[SubmissionRow]) -> Withdrawal:
    erased = [row for row in rows if row.state != "withdrawn"]
    for row in erased:
        row.state, row.document, row.size, row.quality, row.error = "withdrawn", None, 0, None, None
        _end_screenings(session, row)
        record(
            session,
            caller,
            "submission.withdraw",
            study=row.study,
            subject=row.id,
            owner=row.vendor,
            digest=row.digest,
        )
    fits.forget_unused(session, [row.digest for row in erased])
    return Withdrawal(withdrawn=[row.id for row in erased], analyses=holding(session, rows))


def _end_screenings(session: Session, row: SubmissionRow) -> None:
    """No decision rests on a screening, so its figures go with the spectra and need no request to erase."""
    message = f"{row.vendor} withdrew a spectrum of {row.apparatus} that this screening used"
    error = failure_column(GreyboxError(message, Code.MISSING_SUBMISSION))
    using = update(ScreeningRow).where(ScreeningRow.study == row.study, ScreeningRow.inputs.contains(row.id))
    session.execute(using.values(status="failed", stage=None, finished_at=now(), error=error, result=None))
