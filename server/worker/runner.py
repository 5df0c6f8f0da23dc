"""Takes one job to its end, whatever the numerics or the database do meanwhile."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol, TypeVar

from sqlalchemy.exc import NoResultFound, SQLAlchemyError
from sqlalchemy.orm import Session

from server.analysis import pipeline
from server.exchange import automation
from server.exchange.analyses import runs, screening_jobs
from server.exchange.submissions import feedback
from server.isolation.child import Child, CrashError, Stopped
from server.jobs import Job
from server.settings import Settings
from server.store.engine import Database
from server.store.engine_errors import store_failure
from server.worker import tasks
from server.worker.tasks import compute_run, compute_screening
from shared_schema.errors import AnalysisError, Code, GreyboxError

Answer = TypeVar("Answer")
Outcome_contra = TypeVar("Outcome_contra", contravariant=True)

# One crash may be the host's doing; three are the job's.
MAX_CRASHES = 3
# A job seldom kills its worker, since the numerics run apart, so restarts get a far wider allowance.
MAX_STARTS = 25
_PASSING = (Code.UNAVAILABLE, Code.STORAGE_FULL)
_PAUSE_SECONDS = 1.0
_log = logging.getLogger(__name__)


class Life(Protocol[Outcome_contra]):
    """A module that keeps the status of one kind of job in that job's row."""

    def start(self, session: Session, row_id: str, /) -> int | None: ...

    def is_open(self, session: Session, row_id: str, /) -> bool: ...

    def set_progress(self, session: Session, row_id: str, stage: str, fraction: float, /) -> None: ...

    def finish(self, session: Session, row_id: str, outcome: Outcome_contra, /) -> None: ...

    def fail(self, session: Session, row_id: str, error: GreyboxError, /) -> None: ...


class Runner:
    def __init__(self, database: Database, settings: Settings):
        self._database = database
        self._settings = settings
        self._stopping = threading.Event()
        self._shown: tuple[str, float] | None = None
        self.child = Child(settings.job_memory_mb, preload=[tasks, pipeline])
        self.busy = False

    def perform(self, job: Job) -> None:
        self.busy, started = True, time.monotonic()
        try:
            outcome = {"run": self._run, "screening": self._screening, "feedback": self._feedback}[job.kind](
                job.id
            )
        finally:
            self.busy = False
        fields = {"kind": job.kind, "id": job.id, "outcome": outcome}
        _log.info("job", extra={"fields": {**fields, "seconds": round(time.monotonic() - started, 3)}})

    def stop(self) -> None:
        """Abandon the job in hand. It stays claimed, until another worker sees that this one has gone."""
        self._stopping.set()
        self.child.close()

    def _run(self, run_id: str) -> str:
        ending = self._follow(runs, compute_run, run_id)
        try:
            self._compute(automation.settle, run_id, self._settings.job_seconds)
        except GreyboxError as error:
            _log.error("follow-up failed", extra={"fields": {"id": run_id, "code": error.code}})
        return ending

    def _screening(self, screening_id: str) -> str:
        return self._follow(screening_jobs, compute_screening, screening_id)

    def _follow(self, life: Life[Answer], task: Callable[[Database, str], Answer], row_id: str) -> str:
        """Run a job that shows its progress and can be cancelled, and say how it ended."""
        try:
            starts = self._write(lambda session: life.start(session, row_id))
            if starts is None:
                return "already closed"
            if starts > MAX_STARTS:
                raise AnalysisError(f"Its worker died {MAX_STARTS} times while running it", Code.CRASHED)
            watch = partial(self._watch, life, row_id)
            outcome = self._compute(task, row_id, self._settings.job_seconds, watch)
            self._write(lambda session: life.finish(session, row_id, outcome))
        except Exception as error:
            failure = _clear(error)
            self._write(lambda session: life.fail(session, row_id, failure))
            return failure.code
        return "done"

    def _feedback(self, submission_id: str) -> str:
        try:
            # A vendor can queue these at will, so they get the shorter limit.
            self._compute(feedback.assess, submission_id, self._settings.request_seconds)
        except Exception as error:
            failure = _clear(error)
            self._write(lambda session: feedback.fail(session, submission_id, failure))
            return failure.code
        return "done"

    def _compute(
        self,
        task: Callable[[Database, str], Answer],
        row_id: str,
        seconds: float,
        watch: Callable[[], None] = lambda: None,
    ) -> Answer:
        call = partial(self.child.call, partial(task, self._database, row_id), seconds, watch)
        crashes, self._shown = 0, None
        while True:
            try:
                return self._patiently(call)
            except CrashError as crash:
                crashes += 1
                _log.warning("computation crashed", extra={"fields": {"cause": crash.message}})
                if crashes == MAX_CRASHES:
                    reason = f"{crash.message}, on the last of {crashes} tries"
                    raise AnalysisError(reason, Code.CRASHED) from None

    def _watch(self, life: Life[Answer], row_id: str) -> None:
        # The computation carries on while the database is away.
        with suppress(SQLAlchemyError):
            with self._database.read() as session:
                if not life.is_open(session, row_id):
                    raise AnalysisError("The job was cancelled", Code.CANCELLED)
            if (progress := self.child.progress) and progress != self._shown:
                self._shown = progress
                with self._database.write() as session:
                    life.set_progress(session, row_id, *progress)

    def _write(self, change: Callable[[Session], Answer]) -> Answer:
        def attempt() -> Answer:
            with self._database.write() as session:
                return change(session)

        return self._patiently(attempt)

    def _patiently(self, action: Callable[[], Answer]) -> Answer:
        """A database that is away or full is no fault of the job, which waits for it."""
        while True:
            try:
                return action()
            except Exception as error:
                failure = error if isinstance(error, GreyboxError) else store_failure(error)
                if failure is None or failure.code not in _PASSING:
                    raise
                _log.warning("waiting for the database", extra={"fields": {"code": failure.code}})
            if self._stopping.wait(_PAUSE_SECONDS):
                raise Stopped


def run_here(database: Database, run_id: str) -> None:
    """Run one case of an analysis in this process, with no limits."""
    _follow_here(database, runs, compute_run, run_id)
    automation.settle(database, run_id)


def screen_here(database: Database, screening_id: str) -> None:
    """Run a screening in this process, with no limits."""
    _follow_here(database, screening_jobs, compute_screening, screening_id)


def _follow_here(
    database: Database, life: Life[Answer], task: Callable[[Database, str], Answer], row_id: str
) -> None:
    with database.write() as session:
        if life.start(session, row_id) is None:
            return
    try:
        outcome = task(database, row_id)
    except GreyboxError as error:
        with database.write() as session:
            life.fail(session, row_id, error)
    else:
        with database.write() as session:
            life.finish(session, row_id, outcome)


def _clear(error: Exception) -> GreyboxError:
    if isinstance(error, GreyboxError):
        return error
    if isinstance(error, NoResultFound):
        return AnalysisError("Its analysis, screening or submission was deleted", Code.CANCELLED)
    _log.error("job failed", exc_info=error)
    return AnalysisError("The job stopped on an internal error; the server's log says where", Code.INTERNAL)
