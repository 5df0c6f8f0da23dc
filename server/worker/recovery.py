"""Finds the jobs that no worker will finish, and queues them again.

DBOS does not notice a death. So each worker holds a lock in its own name while it lives, and takes back
the jobs of any worker whose lock is free.
"""

import logging
import time
from collections.abc import Callable

from sqlalchemy import select

from server import jobs
from server.exchange.analyses import runs, screening_jobs
from server.store.engine import Database
from server.store.engine_locks import Locks
from server.store.tables import SubmissionRow

# Rows lose their job only in a restore or on a full disk, so this dearer check can be seldom.
_REQUEUE_SECONDS = 15.0
_UNASSESSED = select(SubmissionRow.id).where(
    SubmissionRow.quality.is_(None), SubmissionRow.error.is_(None), SubmissionRow.state != "withdrawn"
)
_log = logging.getLogger(__name__)


class Recovery:
    def __init__(self, database: Database, locks: Locks, worker_id: str, is_busy: Callable[[], bool]):
        self._database = database
        self._locks = locks
        self._worker_id = worker_id
        self._is_busy = is_busy
        self._suspects: set[tuple[str, str]] = set()
        self._next_requeue = 0.0

    def announce(self) -> None:
        """Take this worker's lock, or take it again: a restart of PostgreSQL frees them all."""
        self._locks.take(_lock_name(self._worker_id))

    def sweep(self) -> None:
        earlier, self._suspects = self._suspects, set()
        self.announce()
        self._suspects = {(job, worker) for job, worker in jobs.claims().items() if self._is_absent(worker)}
        # One sighting is not enough, since a live worker needs a sweep of its own to renew its lock.
        if absent := {worker for _, worker in earlier & self._suspects}:
            _log.warning("taking back jobs", extra={"fields": {"workers": sorted(absent)}})
            jobs.take_back(absent)
        if time.monotonic() >= self._next_requeue:
            self._requeue()
            self._next_requeue = time.monotonic() + _REQUEUE_SECONDS

    def _is_absent(self, worker_id: str) -> bool:
        if worker_id == self._worker_id:
            # A claim of its own with nothing running: the job's start or end could not be recorded.
            return not self._is_busy()
        is_free = self._locks.take(_lock_name(worker_id))
        self._locks.release(_lock_name(worker_id))
        return is_free

    def _requeue(self) -> None:
        if not self._without_job():
            return
        # Asked again while no one can write, so that two workers do not both queue a job.
        with self._database.write() as session:
            for job in self._without_job():
                _log.warning("queueing again", extra={"fields": job._asdict()})
                jobs.enqueue(session, job)

    def _without_job(self) -> list[jobs.Job]:
        with self._database.read() as session:
            needed = [jobs.Job("run", run_id) for run_id in runs.open_runs(session)]
            needed += [jobs.Job("screening", name) for name in screening_jobs.open_screenings(session)]
            needed += [jobs.Job("feedback", submission_id) for submission_id in session.scalars(_UNASSESSED)]
        queued = jobs.unfinished() if needed else set()
        return [job for job in needed if job.id not in queued]


def _lock_name(worker_id: str) -> str:
    return f"worker {worker_id}"
