"""Connections to a SQLite file, and the checkpoints of its write-ahead log.

A checkpoint copies the log into the database file. SQLite 3.7.0 to 3.51.2 can corrupt a database if one
connection starts a checkpoint just as another commits and rewinds the log (the "WAL-reset bug", fixed in
3.51.3). Python uses whichever SQLite the system has. So SQLite's automatic checkpoints, which run with no
write lock, are turned off, and ours run while nobody can write.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy.pool import ConnectionPoolEntry

# Writes take milliseconds, so a wait this long means that another process is stuck.
WRITE_WAIT_SECONDS = 60
# SQLite's own default is 1,000 pages of 4 KiB.
LOG_BYTES = 4 * 2**20
_ALWAYS = (
    "foreign_keys=ON",
    "wal_autocheckpoint=0",
    # A rewound log is cut back to this size, so a longer file means that a checkpoint is due.
    f"journal_size_limit={LOG_BYTES}",
)


def sqlite_engine(path: Path, begin: str | None, *pragmas: str) -> Engine:
    """An engine whose transactions start with the statement `begin`; with None, each statement commits."""
    engine = _engine(path, None, pragmas)
    if begin:
        event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


def sqlite_queue_engine(path: Path, *pragmas: str) -> Engine:
    """An engine that takes the write lock at a transaction's first change, as the job queue expects."""
    return _engine(path, "IMMEDIATE", pragmas)


def checkpoint(path: Path) -> None:
    """Copy the log into the database file, unless a writer is at work. A later call makes up for a miss."""
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as guard,
        closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as copier,
    ):
        # A connection cannot checkpoint inside its own transaction, so a second one holds the lock.
        guard.execute("BEGIN IMMEDIATE")
        copier.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


def _engine(path: Path, isolation_level: str | None, pragmas: tuple[str, ...]) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        connect_args={"timeout": WRITE_WAIT_SECONDS, "isolation_level": isolation_level},
        max_overflow=-1,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in (*pragmas, *_ALWAYS):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "checkin")
    def checkpoint_if_due(connection: sqlite3.Connection | None, record: ConnectionPoolEntry) -> None:
        if connection is None or connection.total_changes == record.info.get("changes", 0):
            return
        record.info["changes"] = connection.total_changes
        with suppress(FileNotFoundError):
            if Path(f"{path}-wal").stat().st_size > LOG_BYTES:
                checkpoint(path)

    return engine
