import pickle
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import func, select, text
from sqlalchemy.exc import DBAPIError

from server.store.engine import Database
from server.store.engine_locks import locks_of
from server.store.engine_setup import open_database
from server.store.tables import VendorRow
from shared_schema.errors import Code, GreyboxError

COUNT = select(func.count()).select_from(VendorRow)


@pytest.fixture
def database(database_url):
    with closing(open_database(database_url)) as opened:
        yield opened


def test_writers_take_turns_across_connections(database):
    def count_up(_):
        with closing(Database(database.url)) as own:
            for _ in range(10):
                with own.write() as session:
                    session.add(VendorRow(id=str(session.scalar(COUNT))))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_up, range(4)))
    with database.read() as session:
        assert session.scalar(COUNT) == 40


def test_a_reader_keeps_its_snapshot_and_cannot_write(database):
    with database.read() as reader:
        assert reader.scalar(COUNT) == 0
        with database.write() as writer:
            writer.add(VendorRow(id="late"))
        assert reader.scalar(COUNT) == 0
        reader.add(VendorRow(id="sneaked"))
        with pytest.raises(DBAPIError):
            reader.flush()


def test_a_failed_write_leaves_nothing_and_frees_the_turn(database):
    with pytest.raises(RuntimeError, match="inside"), database.write() as session:
        session.add(VendorRow(id="lost"))
        session.flush()
        with database.write():
            pass
    with database.write() as session:
        assert session.scalar(COUNT) == 0


def test_a_lock_has_one_holder_until_it_is_released(database):
    with closing(locks_of(database)) as first, closing(locks_of(database)) as second:
        assert first.take("a") and first.take("a")
        assert not second.take("a")
        second.release("a")
        assert not second.take("a")
        assert second.take("b")
        first.release("a")
        assert second.take("a")


def test_a_store_from_a_later_release_is_refused(database):
    with database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    with pytest.raises(GreyboxError, match="later release"):
        open_database(database.url)


def test_it_pickles_as_its_address(database):
    with closing(pickle.loads(pickle.dumps(database))) as copy, copy.read() as session:
        assert session.scalar(COUNT) == 0


def test_a_store_that_must_exist_is_not_made(database_url):
    for _ in range(2):
        with pytest.raises(GreyboxError, match="no store"):
            open_database(database_url, create=False)


def test_only_its_owner_can_read_a_new_sqlite_store(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/new/ünï code.db")) as database:
        assert stat.S_IMODE(database.path.stat().st_mode) == 0o600
        with closing(sqlite3.connect(database.path)) as raw:
            assert raw.execute("PRAGMA journal_mode").fetchone() == ("wal",)


@pytest.mark.parametrize(
    "url", ["hunter2", "mysql://me:hunter2@localhost/db", "sqlite://", "sqlite:///:memory:"]
)
def test_a_bad_address_is_explained_and_not_echoed(url):
    with pytest.raises(GreyboxError, match="GREYBOX_DATABASE_URL") as raised:
        Database(url)
    assert "hunter2" not in str(raised.value)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "notes.db"
    path.write_text("not a database, " * 100)
    with pytest.raises(GreyboxError, match=r"notes\.db: file is not a database"):
        open_database(f"sqlite:///{path}")
    assert path.read_text() == "not a database, " * 100


def test_a_refused_connection_gives_its_cause_without_the_password(postgres):
    with pytest.raises(GreyboxError, match="does not exist") as raised:
        open_database(postgres.url("absent"))
    assert raised.value.code is Code.UNAVAILABLE
    assert Database(postgres.url("absent")).address.password not in str(raised.value)
