"""Removes from the database's files the bytes of rows that were deleted or overwritten.

Deleting a row only marks its space as free. Its bytes stay in the table's file, and in the write-ahead log,
through which every change passes. Both are rewritten here. Servers may keep running, but wait meanwhile.
"""

import time
from collections.abc import Callable

from sqlalchemy import Connection, text
from sqlalchemy.exc import ProgrammingError

from server.store.engine import Database
from server.store.postgres import postgres_engine
from server.store.sqlite import WRITE_WAIT_SECONDS, sqlite_engine
from server.store.tables import AuditEvent, Base

_POLL_SECONDS = 0.1
# Whatever may still see a row that was deleted before `:horizon`. PostgreSQL keeps such a row in a rewrite.
_OLDER_READERS = text(
    "SELECT count(*) FROM ("
    " SELECT backend_xmin AS oldest FROM pg_stat_activity"
    "  WHERE (datname = current_database() OR backend_type = 'walsender') AND pid <> pg_backend_pid()"
    " UNION ALL SELECT backend_xid FROM pg_stat_activity WHERE pid <> pg_backend_pid()"
    " UNION ALL SELECT xmin FROM pg_replication_slots"
    " UNION ALL SELECT transaction FROM pg_prepared_xacts"
    ") AS holders WHERE age(oldest) >= age(xid(CAST(:horizon AS xid8)))"
)
_LOG_FILES = text("SELECT name FROM pg_ls_waldir() WHERE name ~ '^[0-9A-F]{24}$' ORDER BY name")
_STILL_READ = "An older transaction, such as a backup, can still see erased rows. Purge again when it ends"


def purge(database: Database, wait_seconds: float = WRITE_WAIT_SECONDS) -> list[str]:
    """Gives any reasons that erased bytes may remain. It needs free space for a copy of the store."""
    if database.is_sqlite:
        engine, rewrite = sqlite_engine(database.path, None, "secure_delete=ON"), _rewrite_sqlite
    else:
        engine, rewrite = postgres_engine(database.address, isolation_level="AUTOCOMMIT"), _rewrite_postgres
    try:
        with engine.connect() as connection:
            return rewrite(connection, wait_seconds)
    finally:
        engine.dispose()


def _rewrite_sqlite(connection: Connection, wait_seconds: float) -> list[str]:
    connection.exec_driver_sql("VACUUM")
    connection.exec_driver_sql(f"PRAGMA busy_timeout={round(1000 * _POLL_SECONDS)}")
    # The first column says whether a reader or a writer was in the way.
    emptied = _within(wait_seconds, lambda: not connection.scalar(text("PRAGMA wal_checkpoint(TRUNCATE)")))
    return [] if emptied else [_STILL_READ]


def _rewrite_postgres(connection: Connection, wait_seconds: float) -> list[str]:
    horizon = {"horizon": connection.scalar(text("SELECT CAST(pg_current_xact_id() AS text)"))}
    if not _within(wait_seconds, lambda: not connection.scalar(_OLDER_READERS, horizon)):
        return [_STILL_READ]
    left = []
    # Nothing is ever erased from the audit log.
    for table in sorted(set(Base.metadata.tables) - {AuditEvent.__tablename__}):
        file = text(f"SELECT pg_relation_filenode('{table}')")
        before = connection.scalar(file)
        connection.execute(text(f"VACUUM FULL {table}"))
        # PostgreSQL passes over another role's table with no more than a warning.
        if connection.scalar(file) == before:
            left.append(f"The table {table} was not rewritten. Purge as the role that owns it")
    try:
        return left + _overwrite_log(connection)
    except ProgrammingError:
        return [*left, "The write-ahead log was not overwritten. Purge as a superuser of PostgreSQL"]


def _overwrite_log(connection: Connection) -> list[str]:
    """PostgreSQL renames old log files for reuse, content and all. Moving past one fills it with zeros."""

    def finish_file() -> str:
        # It moves on only from a file to which something was written.
        connection.execute(text("SELECT pg_logical_emit_message(false, 'greybox', '')"))
        return str(connection.scalar(text("SELECT pg_walfile_name(pg_switch_wal())")))

    last_used = finish_file()
    connection.execute(text("CHECKPOINT"))
    last_renamed = connection.scalars(_LOG_FILES).all()[-1]
    while finish_file() < last_renamed:
        pass
    connection.execute(text("CHECKPOINT"))
    if connection.scalars(_LOG_FILES).all()[0] > last_used:
        return []
    return ["PostgreSQL keeps old log files for a replication slot, for archiving, or for wal_keep_size"]


def _within(seconds: float, holds: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True
