"""A worker: consumes the queue, and finishes what dead workers left."""

import logging
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial

from server import jobs
from server.settings import Settings
from server.store.engine import Database
from server.store.engine_locks import locks_of
from server.worker import housekeeping
from server.worker.recovery import Recovery
from server.worker.runner import Runner

_SWEEP_SECONDS = 0.5
_log = logging.getLogger(__name__)


@contextmanager
def working(database: Database, settings: Settings) -> Iterator[None]:
    """Work in the background for the length of the block."""
    worker_id = secrets.token_hex(8)
    runner = Runner(database, settings)
    stopping = threading.Event()
    with closing(locks_of(database)) as locks:
        recovery = Recovery(database, locks, worker_id, lambda: runner.busy)
        # Each has a thread of its own, so that erasing a large sweep never delays the recovery of a job.
        chores = [
            ("sweep", recovery.sweep, _SWEEP_SECONDS),
            ("housekeeping", partial(housekeeping.keep_house, database), housekeeping.EVERY_SECONDS),
        ]
        try:
            runner.child.warm()
            recovery.announce()
            jobs.start_consuming(database, worker_id, runner.perform)
            for chore in chores:
                threading.Thread(target=_repeat, args=(*chore, stopping), daemon=True).start()
            _log.info("worker started", extra={"fields": {"worker": worker_id}})
            yield
        finally:
            stopping.set()
            jobs.stop_consuming(settings.shutdown_seconds if runner.busy else 0)
            runner.stop()
            _log.info("worker stopped", extra={"fields": {"worker": worker_id}})


def _repeat(name: str, chore: Callable[[], None], seconds: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            chore()
        except Exception as error:
            # Whatever went wrong, the next round must still come.
            if not stopping.is_set():
                _log.warning("%s failed", name, extra={"fields": {"error": type(error).__name__}})
        stopping.wait(seconds)
