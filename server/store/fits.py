"""Fits, kept by the submission's digest and the fitter's version, so that nothing is fitted twice."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from server.store.engine import Database
from server.store.engine_locks import holding, locks_of
from server.store.tables import FitFailureRow, StoredFit, SubmissionRow
from shared_schema.errors import AnalysisError
from shared_schema.submission import Submission

if TYPE_CHECKING:
    from server.analysis.fit import Fit


class StoredFits:
    """A FitCache in the store. The fitter is imported on use, so that a server's own process does without."""

    def __init__(self, database: Database):
        self._database = database

    def get(self, digest: str) -> "Fit | None":
        from server.analysis.fit import Fit

        with self._database.read() as session:
            row = session.get(StoredFit, (digest, _version()))
        return Fit.from_bytes(row.data) if row else None

    def put(self, digest: str, fit: "Fit") -> None:
        row = StoredFit(digest=digest, version=_version(), data=fit.to_bytes())
        held = exists().where(SubmissionRow.digest == digest, SubmissionRow.document.is_not(None))
        with self._database.write() as session:
            # A submission withdrawn during its fit leaves no fit behind.
            if session.scalar(select(held)):
                session.merge(row)

    def obtain(self, submission: Submission) -> "Fit":
        """The stored fit, or else a new one. If another process is making it, wait for that."""
        digest = submission.digest()
        if fit := self.get(digest):
            return fit
        with closing(locks_of(self._database)) as locks, holding(locks, _lock_name(digest)):
            return self._fit(digest, submission)

    def prepare(self, submissions: Sequence[Submission], progress: Callable[[float], None]) -> int:
        """Make the missing fits, sharing them out with other workers. Gives how many were missing."""
        missing = self._missing({submission.digest(): submission for submission in submissions})
        left = list(missing)
        with closing(locks_of(self._database)) as locks:
            while left:
                progress(1 - len(left) / len(missing))
                # One that no other worker has in hand, while there is one.
                digest = next((d for d in left if locks.take(_lock_name(d))), left[0])
                # The analysis meets a failed fit again, and reports it along with any others.
                with holding(locks, _lock_name(digest)), suppress(AnalysisError):
                    self._fit(digest, missing[digest])
                left.remove(digest)
        return len(missing)

    def _missing(self, wanted: dict[str, Submission]) -> dict[str, Submission]:
        query = select(StoredFit.digest).where(StoredFit.version == _version(), StoredFit.digest.in_(wanted))
        with self._database.read() as session:
            stored = set(session.scalars(query))
        return {digest: submission for digest, submission in wanted.items() if digest not in stored}

    def _fit(self, digest: str, submission: Submission) -> "Fit":
        from server.analysis.fit import fit_apparatus

        # The lock's last holder may have just made it.
        fit = self.get(digest)
        if fit is None:
            fit = fit_apparatus(submission)
            self.put(digest, fit)
        return fit


def forget_unused(session: Session, digests: Iterable[str]) -> None:
    """Remove these submissions' fits, of every version, unless another study holds the same content."""
    for digest in digests:
        if not _is_held(session, digest):
            _forget(session, digest)


def _forget(session: Session, digest: str) -> None:
    for table in (StoredFit, FitFailureRow):
        session.execute(delete(table).filter_by(digest=digest))


def _is_held(session: Session, digest: str) -> bool:
    held = exists().where(SubmissionRow.digest == digest, SubmissionRow.state != "withdrawn")
    return bool(session.scalar(select(held)))


def _version() -> str:
    from server.analysis.fit import FIT_VERSION

    return str(FIT_VERSION)


def _lock_name(digest: str) -> str:
    return f"fit {digest}"
