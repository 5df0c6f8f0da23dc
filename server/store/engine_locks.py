"""Named locks across processes, which come free when their holder dies.

On PostgreSQL they are advisory locks, and on SQLite locked files beside the database.
"""

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, Protocol

from sqlalchemy import Connection, func, select, text
from sqlalchemy.exc import DBAPIError

from server.store.engine import Database
from server.store.postgres import postgres_engine

_RETRY_SECONDS = 0.05
# PostgreSQL then notices in half a minute that a holder's host has gone; by default it takes two hours.
_KEEP_ALIVE = text(
    "SELECT set_config('tcp_keepalives_idle', '15', false),"
    " set_config('tcp_keepalives_interval', '5', false), set_config('tcp_keepalives_count', '3', false)"
)


class Locks(Protocol):
    """One holder's locks, for use from one thread."""

    def take(self, name: str) -> bool:
        """Whether this holder now has the lock. It never waits, and may be repeated to renew the lock."""

    def release(self, name: str) -> None: ...

    def close(self) -> None:
        """Release them all."""


def locks_of(database: Database) -> Locks:
    return _FileLocks(database) if database.is_sqlite else _AdvisoryLocks(database)


@contextmanager
def holding(locks: Locks, name: str) -> Iterator[None]:
    """Wait for a lock, and hold it for the block."""
    while not locks.take(name):
        time.sleep(_RETRY_SECONDS)
    try:
        yield
    finally:
        locks.release(name)


def _hashed(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()[:8]


class _FileLocks:
    def __init__(self, database: Database):
        self._folder = database.runtime_folder
        self._held: dict[str, BinaryIO] = {}

    def take(self, name: str) -> bool:
        if name not in self._held:
            file = (self._folder / f"{_hashed(name).hex()}.lock").open("ab")
            if not _lock(file):
                file.close()
                return False
            self._held[name] = file
        return True

    def release(self, name: str) -> None:
        if file := self._held.pop(name, None):
            # Windows cannot remove an open file, and leaves it.
            with suppress(OSError):
                os.unlink(file.name)
            file.close()

    def close(self) -> None:
        for name in list(self._held):
            self.release(name)


def _lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    # The last holder may have removed the file since it was opened here.
    return os.fstat(file.fileno()).st_nlink > 0


class _AdvisoryLocks:
    def __init__(self, database: Database):
        self._engine = postgres_engine(database.address, pool_size=1, isolation_level="AUTOCOMMIT")
        self._connection: Connection | None = None
        self._held: set[str] = set()

    def take(self, name: str) -> bool:
        try:
            if self._connection is None:
                self._connection = self._engine.connect()
                self._connection.execute(_KEEP_ALIVE)
            # A lock that is held lasts as long as its connection, so renewing it only tests that.
            query = select(1 if name in self._held else func.pg_try_advisory_lock(self._key(name)))
            if self._connection.scalar(query):
                self._held.add(name)
        except DBAPIError:
            self.close()
            raise
        return name in self._held

    def release(self, name: str) -> None:
        if self._connection is not None and name in self._held:
            self._held.remove(name)
            try:
                self._connection.execute(select(func.pg_advisory_unlock(self._key(name))))
            except DBAPIError:
                self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()
            self._connection.close()
        self._connection = None
        self._held.clear()

    @staticmethod
    def _key(name: str) -> int:
        return int.from_bytes(_hashed(name), signed=True)
