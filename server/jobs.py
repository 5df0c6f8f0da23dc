"""The job queue. This module alone knows the engine, DBOS, which keeps its tables in the store's database.

A job is a kind and a row's identifier. It may run twice, and its status lives in that row.
"""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple

from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, WorkflowStatus
from dbos import error as dbos_error
from sqlalchemy import Engine, event
from sqlalchemy.orm import Session

from server.store.engine import Database

Kind = Literal["run", "screening", "feedback"]

_APPLICATION = "greybox"
# DBOS strands the jobs of any other version. Ours hold only identifiers, so this never changes.
_VERSION = "1"
_QUEUE = "jobs"
_WORKFLOW = "job"
# Lower goes first: someone is waiting for an analysis.
_PRIORITY: dict[Kind, int] = {"run": 1, "screening": 1, "feedback": 2}
# How soon a worker sees another process's job. It sees its own process's at once.
_POLL_SECONDS = 0.2
# A worker has room again only once DBOS has recorded the end of its job, a few milliseconds on.
_WAKE_AFTER_SECONDS = (0.004, 0.008, 0.016, 0.032, 0.064)
# A backstop behind the runner's own count, which gives a reason.
MAX_STARTS = 100
_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
_PRUNED_AT_ONCE = 500

# With a handler in place DBOS adds none of its own, and its lines join the structured log.
logging.getLogger("dbos").addHandler(logging.NullHandler())


class Job(NamedTuple):
    kind: Kind
    id: str


def enqueue_run(session: Session, run_id: str) -> None:
    """Queue one scenario of an analysis. The job commits or rolls back with the session."""
    enqueue(session, Job("run", run_id))


def enqueue_feedback(session: Session, submission_id: str) -> None:
    """Queue the fit and quality report of a submission, in the session's transaction."""
    enqueue(session, Job("feedback", submission_id))


def enqueue(session: Session, job: Job) -> None:
    _client(session.get_bind().engine).enqueue_in_transaction(
        session,
        {
            "workflow_name": _WORKFLOW,
            "queue_name": _QUEUE,
            "workflow_id": f"{job.kind}:{job.id}:{secrets.token_hex(4)}",
            "app_version": _VERSION,
            "priority": _PRIORITY[job.kind],
        },
        *job,
    )
    if not event.contains(session, "after_commit", _wake):
        event.listen(session, "after_commit", _wake)


def prepare(database: Database) -> None:
    """Create or upgrade the queue's tables."""
    DBOS.migrate(database.url)
    client = _client(database.writer)
    # A queue that exists is not written to, so a server still starts on a full disk.
    if client.retrieve_queue(_QUEUE) is None:
        client.register_queue(_QUEUE, worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)


def start_consuming(database: Database, worker_id: str, perform: Callable[[Job], None]) -> None:
    """Call `perform` for one job after another, on a background thread. A process has one consumer."""

    @DBOS.step(name="perform")
    def step(kind: Kind, identifier: str) -> None:
        perform(Job(kind, identifier))

    @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=MAX_STARTS)
    def workflow(kind: Kind, identifier: str) -> None:
        try:
            step(kind, identifier)
        finally:
            threading.Thread(target=_wake_soon, daemon=True).start()

    DBOS(
        config={
            "name": _APPLICATION,
            "system_database_url": database.url,
            "application_version": _VERSION,
            "executor_id": worker_id,
            "serializer": DBOSPortableJSONSerializer(),
            "run_migrations": False,
            "enable_otlp": False,
            "system_database_engine": database.queue_engine(),
            "log_level": "WARNING",
        }
    )
    DBOS.launch()


def stop_consuming(wait_seconds: int) -> None:
    """Take no more jobs, and give the running one this long to end."""
    DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=wait_seconds)


def claims() -> dict[str, str]:
    """The worker that holds each job in progress, by the job's place in the queue."""
    return {entry.workflow_id: entry.executor_id or "" for entry in _entries("PENDING")}


def unfinished() -> set[str]:
    """The row identifiers of all jobs that wait or run."""
    return {entry.workflow_id.split(":")[1] for entry in _entries("ENQUEUED", "PENDING")}


def take_back(worker_ids: Iterable[str]) -> None:
    """Return these workers' jobs to the queue."""
    DBOS.recover_workflows(list(worker_ids))
    _wake()


def prune(database: Database) -> int:
    """Forget the jobs that have ended, and count them. Their outcomes are in their own rows."""
    client, pruned = _client(database.writer), 0
    while ended := client.list_workflows(
        status=_ENDED, limit=_PRUNED_AT_ONCE, load_input=False, load_output=False
    ):
        client.delete_workflows([entry.workflow_id for entry in ended])
        pruned += len(ended)
    return pruned


def _entries(*statuses: str) -> list[WorkflowStatus]:
    return DBOS.list_queued_workflows(status=list(statuses), load_input=False, load_output=False)


@lru_cache(maxsize=8)
def _client(engine: Engine) -> DBOSClient:
    return DBOSClient(
        system_database_engine=engine,
        application_name=_APPLICATION,
        serializer=DBOSPortableJSONSerializer(),
        retry_connection_errors=False,
        lazy=True,
    )


def _wake(*_: object) -> None:
    # DBOS refuses in a process that consumes no jobs.
    with suppress(dbos_error.DBOSException):
        DBOS.wake_queue(_QUEUE)


def _wake_soon() -> None:
    for seconds in _WAKE_AFTER_SECONDS:
        time.sleep(seconds)
        _wake()
