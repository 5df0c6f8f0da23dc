"""Whether the store can be read and written now."""

import logging
import threading
from concurrent.futures import Future

from sqlalchemy import text

from server.store import audit
from server.store.engine import Database
from server.store.engine_errors import is_disk_full
from server.store.reserve import RESERVE_BYTES, is_nearly_full
from shared_schema.errors import Code, ServerError

_SQLITE_FILLER = f"SELECT randomblob({RESERVE_BYTES}) AS filler"
# Rows this short are not compressed.
_POSTGRES_FILLER = f"SELECT repeat('x', 1024) AS filler FROM generate_series(1, {RESERVE_BYTES // 1024})"
_log = logging.getLogger(__name__)


class Readiness:
    """Checks on a thread of its own, so that a caller can give up on a database that never answers."""

    def __init__(self, database: Database):
        self._database = database
        self._latest: Future[ServerError | None] | None = None

    def check(self) -> Future[ServerError | None]:
        """Why the store is not ready, or None. Callers share a check that is still running."""
        if self._latest is None or self._latest.done():
            self._latest = Future()
            # A running future cannot be cancelled by a caller that gives up.
            self._latest.set_running_or_notify_cancel()
            threading.Thread(target=self._run, args=(self._latest,), daemon=True).start()
        return self._latest

    def _run(self, outcome: Future[ServerError | None]) -> None:
        try:
            with self._database.read() as session:
                audit.current_head(session)
            fault = None if _has_room(self._database) else "The server's disk is full"
        except Exception as error:
            _log.warning("not ready", exc_info=error)
            fault = "The server's database is busy or out of reach"
        outcome.set_result(ServerError(fault, Code.UNAVAILABLE) if fault else None)


def _has_room(database: Database) -> bool:
    if database.is_sqlite and is_nearly_full(database.runtime_folder):
        return False
    # A quota, or the disk of PostgreSQL's host, shows only when a write fails. Another write then tells
    # whether there is room again.
    if database.found_full:
        filler = _SQLITE_FILLER if database.is_sqlite else _POSTGRES_FILLER
        try:
            with database.write() as session:
                session.execute(text(f"CREATE TABLE room_probe AS {filler}"))
                session.execute(text("DROP TABLE room_probe"))
        except Exception as error:
            if is_disk_full(error):
                return False
            raise
        database.found_full = False
    return True
