"""Rate counters that all processes share, by the generic cell rate algorithm.

Each key has one number, the time at which its allowance is whole again. The counters are no part of the
stored format: they are not flushed, migrated or backed up, and counting never waits for the store's writer.
"""

import time

from sqlalchemy import Engine, text

from server.store.engine import Database
from server.store.postgres import postgres_engine
from server.store.sqlite import sqlite_engine

_WINDOW_SECONDS = 60.0
# A schema of its own keeps the table apart from those that Alembic manages.
_SCHEMA = "greybox_runtime"


class Counters:
    def __init__(self, database: Database):
        self._is_sqlite = database.is_sqlite
        self._engine = _engine(database)
        self._table = "counters" if database.is_sqlite else f"{_SCHEMA}.counters"
        next_due = "(CASE WHEN c.due > :now THEN c.due ELSE :now END) + :cost"
        self._spend = text(
            f"INSERT INTO {self._table} AS c (name, due) VALUES (:name, :now + :cost)"
            f" ON CONFLICT (name) DO UPDATE SET due = {next_due} WHERE {next_due} <= :latest RETURNING due"
        )

    def create(self) -> None:
        columns = "(name TEXT PRIMARY KEY, due DOUBLE PRECISION NOT NULL)"
        with self._engine.connect() as connection:
            if not self._is_sqlite:
                connection.execute(text(f"CREATE SCHEMA IF NOT EXISTS {_SCHEMA}"))
            kind = "TABLE" if self._is_sqlite else "UNLOGGED TABLE"
            connection.execute(text(f"CREATE {kind} IF NOT EXISTS {self._table} {columns}"))

    def spend(self, name: str, per_minute: int) -> float:
        """Count one use. Gives 0 if it is within the allowance, or else the seconds until one would be."""
        now, cost = time.time(), _WINDOW_SECONDS / per_minute
        # Half a use of slack, so that rounding never takes the last one of a burst.
        latest = now + _WINDOW_SECONDS + cost / 2
        with self._engine.connect() as connection:
            if connection.execute(
                self._spend, {"name": name, "now": now, "cost": cost, "latest": latest}
            ).all():
                return 0.0
            due = connection.scalar(text(f"SELECT due FROM {self._table} WHERE name = :name"), {"name": name})
        return max(float(due or 0) + cost - latest, cost / 2)

    def prune(self) -> None:
        """Drop the counters whose allowance is whole."""
        with self._engine.connect() as connection:
            connection.execute(text(f"DELETE FROM {self._table} WHERE due < :now"), {"now": time.time()})

    def close(self) -> None:
        self._engine.dispose()


def _engine(database: Database) -> Engine:
    if database.is_sqlite:
        path = database.runtime_folder / "counters.db"
        return sqlite_engine(path, None, "journal_mode=WAL", "synchronous=NORMAL")
    return postgres_engine(database.address, pool_size=2, isolation_level="AUTOCOMMIT")
