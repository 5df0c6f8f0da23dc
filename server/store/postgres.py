"""Connections to PostgreSQL, which set what the store relies on and refuse what cannot be set."""

import logging
import selectors
import time
from typing import Any

from sqlalchemy import URL, Engine, NullPool, create_engine, event, text
from sqlalchemy.exc import DisconnectionError

from shared_schema.errors import InputError

PING_SECONDS = 5.0
_CONNECTION = {
    "connect_timeout": 10,
    "client_encoding": "utf8",
    # A statement then fails half a minute after the database's host has gone, rather than two hours.
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}
# An administrator can give each of these another default, for the cluster, the database or the role.
_SESSION = (
    # A writer waits for its turn inside its transaction, and must then see what the last writer did.
    "SET default_transaction_isolation = 'read committed';"
    # A worker's lock lasts as long as its session, which is mostly idle.
    " SET idle_session_timeout = 0;"
    # Migrations, backups and the wait for a turn can be long. Writers set a limit of their own.
    " SET statement_timeout = 0; SET lock_timeout = 0;"
    # The driver reads times in no other style.
    " SET DateStyle = 'ISO';"
    # Every value but `off` waits for the local disk, so an administrator's choice among those is kept.
    " SELECT set_config('synchronous_commit', 'on', false)"
    " WHERE current_setting('synchronous_commit') = 'off'"
)
_log = logging.getLogger(__name__)


def postgres_engine(address: URL, **options: Any) -> Engine:
    """An engine that outlives a restart or a freeze of PostgreSQL, and keeps the data out of its errors."""
    engine = create_engine(address, connect_args=_CONNECTION, max_overflow=4, hide_parameters=True, **options)
    event.listen(engine, "connect", _configure, insert=True)
    event.listen(engine, "checkout", _ping)
    return engine


def check_server(address: URL) -> None:
    """Refuse a pooler that shares sessions, and warn of a server that can lose what it has committed."""
    # Nothing is set or prepared here, since a pooler would pass it on to its other clients.
    plain = {**_CONNECTION, "prepare_threshold": None}
    engine = create_engine(address, connect_args=plain, poolclass=NullPool, isolation_level="AUTOCOMMIT")
    with engine.connect() as first, engine.connect() as second:
        # A pooler hands out either the session that was used last or the next in a ring. With the
        # former, the two connections meet in one session; with the latter, each wanders over several.
        sessions = [c.scalar(text("SELECT pg_backend_pid()")) for c in (first, first, second, second) * 2]
        if sessions != [sessions[0], sessions[0], sessions[2], sessions[2]] * 2 or sessions[0] == sessions[2]:
            raise InputError(
                "GREYBOX_DATABASE_URL leads to a connection pooler, such as PgBouncer, that shares sessions "
                "between its clients. Locks would then be lost, and jobs run twice. Connect to PostgreSQL "
                "itself, or set the pooler's pool_mode to session"
            )
        if first.scalar(text("SHOW fsync")) == "off":
            _log.warning("PostgreSQL runs with fsync=off, so a power cut can destroy the store")


def _configure(connection: Any, _: object) -> None:
    connection.execute(_SESSION, prepare=False)
    connection.commit()


def _ping(connection: Any, *_: object) -> None:
    """Have the pool replace a connection that does not answer.

    SQLAlchemy's own ping has no time limit. It would wait for ever on a frozen server, whose host still
    acknowledges every packet.
    """
    import psycopg

    wire, deadline = connection.pgconn, time.monotonic() + PING_SECONDS
    try:
        wire.send_query(b"")
        with selectors.DefaultSelector() as selector:
            selector.register(wire.socket, selectors.EVENT_READ)
            while True:
                while wire.is_busy():
                    if not selector.select(deadline - time.monotonic()):
                        raise DisconnectionError("PostgreSQL does not answer")
                    wire.consume_input()
                if (result := wire.get_result()) is None:
                    return
                if result.status != psycopg.pq.ExecStatus.EMPTY_QUERY:
                    raise DisconnectionError("PostgreSQL has ended the session")
    except psycopg.Error:
        raise DisconnectionError("the connection to PostgreSQL was lost") from None
