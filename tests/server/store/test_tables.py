from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from server.store.engine_setup import open_database
from server.store.tables import Base, VendorRow


def test_the_migrations_give_exactly_the_tables(database_url):
    with closing(open_database(database_url)) as database, database.reader.connect() as connection:
        ours = {"include_name": lambda name, kind, _: kind != "table" or name in Base.metadata.tables}
        assert compare_metadata(MigrationContext.configure(connection, opts=ours), Base.metadata) == []


def test_a_time_comes_back_as_the_same_moment_in_utc(database_url):
    moment = datetime(2030, 1, 2, 3, 4, 5, 678901, timezone(timedelta(hours=-7)))
    with closing(open_database(database_url)) as database:
        with database.write() as session:
            session.add(VendorRow(id="v", created_at=moment))
        with database.read() as session:
            stored = session.get(VendorRow, "v").created_at
    assert (stored, stored.tzinfo) == (moment, UTC)
