"""SQLite's WAL-reset race needs a checkpoint and a commit at the same moment, so that must never happen."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import text

from server.store.engine import Database
from server.store.engine_setup import open_database
from server.store.sqlite import LOG_BYTES, checkpoint

INSERT = text("INSERT INTO filler VALUES (randomblob(200000))")


@pytest.fixture
def database(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/greybox.db")) as opened:
        with opened.write() as session:
            session.execute(text("CREATE TABLE filler (bytes BLOB)"))
        yield opened


def test_sqlite_starts_no_checkpoint_by_itself(database):
    for engine in (database.reader, database.writer, database.queue_engine()):
        with engine.connect() as connection:
            assert connection.scalar(text("PRAGMA wal_autocheckpoint")) == 0
        engine.dispose()


def test_ours_does_not_run_beside_a_writer(database):
    with database.write() as session:
        session.execute(INSERT)
    before = database.path.stat().st_size
    with database.write():
        checkpoint(database.path)
        assert database.path.stat().st_size == before
    checkpoint(database.path)
    assert database.path.stat().st_size > before + 150_000


def test_no_writer_can_start_while_ours_runs(database, monkeypatch):
    connect, refusals = sqlite3.connect, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(database.path, timeout=0)) as rival, pytest.raises(sqlite3.Error) as raised:
                rival.execute("BEGIN IMMEDIATE")
            refusals.append(raised.value.sqlite_errorname)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    checkpoint(database.path)
    assert refusals == ["SQLITE_BUSY"]


def test_the_log_stays_short_under_many_writers(database):
    def write(_):
        sizes = []
        with closing(Database(database.url)) as own:
            for _ in range(60):
                with own.write() as session:
                    session.execute(INSERT)
                sizes.append(database.path.with_name("greybox.db-wal").stat().st_size)
        return max(sizes)

    with ThreadPoolExecutor(4) as pool:
        # They write 48 MB between them.
        assert max(pool.map(write, range(4))) < 3 * LOG_BYTES
    with database.read() as session:
        assert session.scalar(text("PRAGMA integrity_check")) == "ok"
        assert session.scalar(text("SELECT count(*) FROM filler")) == 240
