"""A vendor takes its data back. Spectra, sensitivities, fits and feedback are erased; results remain."""

from collections.abc import Iterable, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store import fits, queries
from server.store.paging import matching
from server.store.tables import SubmissionRow
from shared_schema.messages import SubmissionState, Withdrawal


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


def _forget_unused_fits(session: Session, digests: Iterable[str]) -> None:
    """A fit stays while the same content is still submitted to another study."""
    held = select(SubmissionRow.id).where(SubmissionRow.state != "withdrawn").limit(1)
    fits.forget(session, [digest for digest in digests if not session.scalar(held.filter_by(digest=digest))])


def _erase(session: Session, caller: Caller, rows: Sequence[SubmissionRow]) -> Withdrawal:
    erased = [row for row in rows if row.state != "withdrawn"]
    for row in erased:
        row.state, row.document, row.size, row.quality, row.error = "withdrawn", None, 0, None, None
        record(
            session,
            caller,
            "submission.withdraw",
            study=row.study,
            subject=row.id,
            owner=row.vendor,
            digest=row.digest,
        )
    _forget_unused_fits(session, [row.digest for row in erased])
    return Withdrawal(withdrawn=[row.id for row in erased])
