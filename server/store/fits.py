"""Fits, kept by the submission's digest and the fitter's version, so that nothing is fitted twice.

The key of a passive fit goes on after the digest, since the same content can be fitted either way.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, delete, exists, select, update
from sqlalchemy.orm import Session

from server.store.columns import failure, failure_column
from server.store.engine import Database
from server.store.engine_locks import Locks, holding, locks_of
from server.store.tables import FitFailureRow, StoredFit, SubmissionRow, TerminalRow
from shared_schema.errors import GreyboxError
from shared_schema.submission import Submission

if TYPE_CHECKING:
    from server.analysis.fit import Fit


_DIGEST_LENGTH = 64
_IS_PASSIVE = exists().where(
    TerminalRow.study == SubmissionRow.study,
    TerminalRow.apparatus == SubmissionRow.apparatus,
    TerminalRow.passive,
)


class StoredFits:
    """A FitCache in the store. The fitter is imported on use, so that a server's own process does without."""

    shared = True

    def __init__(self, database: Database):
        self._database = database
        self._claimed: dict[str, Locks] = {}

    def get(self, digest: str) -> "Fit | None":
        from server.analysis.fit import Fit

        with self._database.read() as session:
            row = session.get(StoredFit, (digest, _version()))
        return Fit.from_bytes(row.data) if row else None

    def put(self, digest: str, fit: "Fit") -> None:
        self._keep(StoredFit(digest=digest, version=_version(), data=fit.to_bytes()), None)

    def failure(self, digest: str) -> GreyboxError | None:
        """Why this version of the fitter could not fit it, if it has tried."""
        with self._database.read() as session:
            row = session.get(FitFailureRow, (digest, _version()))
        known = failure(row.error) if row else None
        return known.as_error() if known else None

    def remember_failure(self, digest: str, error: GreyboxError) -> None:
        column = failure_column(error)
        self._keep(FitFailureRow(digest=digest, version=_version(), error=column), column)

    def claim(self, digest: str) -> bool:
        with ExitStack() as unless_taken:
            locks = unless_taken.enter_context(closing(locks_of(self._database)))
            if taken := locks.take(_lock_name(digest)):
                self._claimed[digest] = locks
                unless_taken.pop_all()
        return taken

    @contextmanager
    def hold(self, digest: str) -> Iterator[None]:
        locks = self._claimed.pop(digest, None) or locks_of(self._database)
        with closing(locks), holding(locks, _lock_name(digest)):
            yield

    def obtain(self, submission: Submission, *, passive: bool = False) -> "Fit":
        """The stored fit of one submission, or else a new one."""
        from server.analysis.fit.scheduling import fit_all

        digest = submission.digest()
        return fit_all({digest: submission}, self, passive=[submission.apparatus] if passive else [])[digest]

    def _keep(self, row: StoredFit | FitFailureRow, error: str | None) -> None:
        """Replace what any version of the fitter found, and tell the submissions with this content."""
        with self._database.write() as session:
            # A submission withdrawn during its fit leaves nothing behind.
            if _is_held(session, row.digest):
                for table in (StoredFit, FitFailureRow):
                    session.execute(delete(table).filter_by(digest=row.digest))
                session.add(row)
                fitted_so = _IS_PASSIVE if len(row.digest) > _DIGEST_LENGTH else ~_IS_PASSIVE
                session.execute(
                    update(SubmissionRow).where(_holds(row.digest), fitted_so).values(error=error)
                )


def forget_unused(session: Session, digests: Iterable[str]) -> None:
    """Remove these submissions' fits, of every version, unless another study holds the same content."""
    for digest in digests:
        if not _is_held(session, digest):
            _forget(session, digest)


def _forget(session: Session, digest: str) -> None:
    for table in (StoredFit, FitFailureRow):
        session.execute(delete(table).where(table.digest.startswith(digest)))


def _holds(key: str) -> ColumnElement[bool]:
    return (SubmissionRow.digest == key[:_DIGEST_LENGTH]) & (SubmissionRow.state != "withdrawn")


def _is_held(session: Session, digest: str) -> bool:
    return bool(session.scalar(select(exists().where(_holds(digest)))))


def _version() -> str:
    from server.analysis.fit import FIT_VERSION

    return str(FIT_VERSION)


def _lock_name(digest: str) -> str:
    return f"fit {digest}"
