"""Connections to the store, with the same guarantees on SQLite and PostgreSQL.

A reader sees one snapshot and never waits. Writers take turns, across processes, so a check followed by
an insert has no race and the audit chain has one order. A commit is on the disk when `write` returns.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from sqlalchemy import URL, Engine, make_url, text
from sqlalchemy.exc import ArgumentError
from sqlalchemy.exc import TimeoutError as BusyError
from sqlalchemy.orm import Session

from server.store.engine_errors import is_disk_full
from server.store.postgres import postgres_engine
from server.store.reserve import reserve_lent
from server.store.sqlite import WRITE_WAIT_SECONDS, sqlite_engine, sqlite_queue_engine
from shared_schema.errors import Code, InputError

# Keeps eight processes within PostgreSQL's default of 100 connections.
_POSTGRES_READERS = 6
_TAKE_TURN = text(
    f"SELECT set_config('lock_timeout', '{WRITE_WAIT_SECONDS}s', true),"
    # A host that vanishes in mid-transaction must not keep the turn.
    f" set_config('idle_in_transaction_session_timeout', '{2 * WRITE_WAIT_SECONDS}s', true),"
    " pg_advisory_xact_lock(7165, 1)"
)
# A commit waits for the disk, and withdrawn spectra are overwritten, not only unlinked.
_SQLITE_WRITER = ("synchronous=FULL", "secure_delete=ON")
_QUEUE_CONNECTIONS = 4
_URL_FORMS = "use sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"


class Database:
    """The store at `url`. It pickles as its address, so a child process can open it too."""

    def __init__(self, url: str):
        self.address = _parse(url)
        self.url = self.address.render_as_string(hide_password=False)
        self.is_sqlite = self.address.get_backend_name() == "sqlite"
        if self.is_sqlite:
            self.reader = sqlite_engine(self.path, "BEGIN", "query_only=ON")
            self.writer = sqlite_engine(self.path, "BEGIN IMMEDIATE", *_SQLITE_WRITER)
        else:
            self.reader = postgres_engine(
                self.address,
                pool_size=_POSTGRES_READERS,
                isolation_level="REPEATABLE READ",
                execution_options={"postgresql_readonly": True},
            )
            self.writer = postgres_engine(self.address, pool_size=1)
        self._turn = threading.RLock()
        self._writing = False
        # Set when a write finds the disk full, and cleared by the readiness check.
        self.found_full = False

    @property
    def path(self) -> Path:
        """The SQLite file."""
        return Path(str(self.address.database))

    @property
    def runtime_folder(self) -> Path:
        """Beside the SQLite file: locks and counters, which no backup needs."""
        return self.path.with_name(f"{self.path.name}-runtime")

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self.reader, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self, *, urgent: bool = False) -> Iterator[Session]:
        """One transaction, committed on a clean exit. Every other writer waits, so keep it short.

        An `urgent` write, such as revoking a token, may use the space that is reserved for a full disk.
        """
        # Threads queue here rather than in the database, where SQLite would have them sleep and retry.
        if not self._turn.acquire(timeout=WRITE_WAIT_SECONDS):
            raise BusyError("another write did not end")
        nested, self._writing = self._writing, True
        try:
            if nested:
                raise RuntimeError("write() inside write() would wait for itself")
            with (
                self.reserve() if urgent else nullcontext(),
                Session(self.writer, expire_on_commit=False) as session,
                session.begin(),
            ):
                session.execute(text("SELECT 1") if self.is_sqlite else _TAKE_TURN)
                yield session
        except Exception as error:
            self.found_full = self.found_full or is_disk_full(error)
            raise
        finally:
            self._writing = nested
            self._turn.release()

    def reserve(self) -> AbstractContextManager[None]:
        """Lets the block use the space that a SQLite store keeps for a full disk."""
        return reserve_lent(self.runtime_folder, self.found_full) if self.is_sqlite else nullcontext()

    def queue_engine(self) -> Engine:
        """A new engine for the job queue, whose own would inherit the database's defaults."""
        if self.is_sqlite:
            return sqlite_queue_engine(self.path, *_SQLITE_WRITER)
        return postgres_engine(self.address, pool_size=_QUEUE_CONNECTIONS)

    def close(self) -> None:
        self.reader.dispose()
        self.writer.dispose()

    def __str__(self) -> str:
        """Where it is, with no password."""
        return str(self.path if self.is_sqlite else self.address.set(drivername="postgresql", query={}))

    def __reduce__(self) -> tuple[Callable[[str], "Database"], tuple[str]]:
        return _opened, (self.url,)


@cache
def _opened(url: str) -> Database:
    return Database(url)


def _parse(url: str) -> URL:
    # The address is never echoed, since it may hold a password.
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        raise InputError(f"GREYBOX_DATABASE_URL is not a database address; {_URL_FORMS}") from None
    if address.get_backend_name() in ("postgresql", "postgres"):
        if find_spec("psycopg") is None:
            message = 'PostgreSQL needs an extra. In the project\'s folder, run: pip install ".[postgres]"'
            raise InputError(message, Code.MISSING_EXTRA)
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() != "sqlite" or address.database in (None, "", ":memory:"):
        raise InputError(f"GREYBOX_DATABASE_URL names no SQLite file or PostgreSQL database; {_URL_FORMS}")
    return URL.create("sqlite", database=str(Path(str(address.database)).expanduser().resolve()))
