from contextlib import closing

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from server.store import audit
from server.store.engine_setup import open_database
from server.store.tables import AuditEvent
from tests.support.live import greybox

ROWS = 5


@pytest.fixture(scope="module")
def database(module_database_url):
    with closing(open_database(module_database_url)) as opened:
        for index in range(ROWS):
            with opened.write() as session:
                audit.record(session, "result.read", role="operator", study="Ærø", detail={"index": index})
        yield opened


@pytest.fixture
def unguarded(database):
    """A session with the triggers dropped, as the database's owner could. Nothing is kept."""
    with database.write() as session:
        drop_triggers(database, session)
        yield session
        session.rollback()


def drop_triggers(database, session):
    names = (
        ["audit_no_update", "audit_no_delete"]
        if database.is_sqlite
        else ["audit_append_only ON audit_events"]
    )
    for name in names:
        session.execute(text(f"DROP TRIGGER {name}"))


def breaks(session, anchor=None):
    session.expire_all()
    with pytest.raises(audit.BrokenChainError) as raised:
        audit.verify(session, anchor)
    return [str(problem) for problem in raised.value.problems]


@pytest.mark.parametrize("statement", ["UPDATE audit_events SET role = 'vendor'", "DELETE FROM audit_events"])
def test_the_database_refuses_changes(database, statement):
    with pytest.raises(DBAPIError, match="append-only"), database.write() as session:
        session.execute(text(statement))


@pytest.mark.parametrize(
    "column", [c.name for c in AuditEvent.__table__.columns if c.name not in ("seq", "hash")]
)
def test_a_change_to_any_field_is_found(unguarded, column):
    unguarded.execute(text(f"UPDATE audit_events SET {column} = 'x' WHERE seq = 3"))
    assert breaks(unguarded) == ["row 3: changed"]


@pytest.mark.parametrize(
    ("statement", "found"),
    [
        ("DELETE FROM audit_events WHERE seq = 1", "row 1: removed"),
        ("DELETE FROM audit_events WHERE seq IN (2, 3)", "rows 2 to 3: removed"),
        ("DELETE FROM audit_events WHERE seq > 3", "rows 4 to 5: removed from the end"),
        ("DELETE FROM audit_events", "rows 1 to 5: removed from the end"),
        ("DELETE FROM audit_head", "row 5: is not the end that was recorded"),
    ],
)
def test_a_removal_is_found(unguarded, statement, found):
    unguarded.execute(text(statement))
    assert breaks(unguarded) == [found]


def test_a_cut_tail_stays_visible_when_the_log_goes_on(unguarded):
    unguarded.execute(text("DELETE FROM audit_events WHERE seq = 5"))
    audit.record(unguarded, "later")
    assert breaks(unguarded) == ["row 5: removed"]


def test_only_an_anchor_finds_a_tail_that_was_hashed_anew(unguarded):
    anchor = audit.verify(unguarded)
    unguarded.execute(text("DELETE FROM audit_events WHERE seq = 5"))
    unguarded.execute(
        text("UPDATE audit_head SET seq = 4, hash = (SELECT hash FROM audit_events WHERE seq = 4)")
    )
    unguarded.expunge_all()
    audit.record(unguarded, "forged")
    assert audit.verify(unguarded).seq == ROWS
    assert "rewritten" in breaks(unguarded, anchor)[0]


def test_an_anchor_holds_as_the_log_grows(unguarded):
    anchor = audit.verify(unguarded)
    audit.record(unguarded, "later")
    assert audit.verify(unguarded, anchor).seq == ROWS + 1


def test_the_command_passes_an_intact_log_and_names_a_changed_row(tmp_path):
    url = f"sqlite:///{tmp_path}/store.db"
    with closing(open_database(url)) as database:
        with database.write() as session:
            audit.record(session, "token.create")
            head = audit.current_head(session)
        intact = greybox(url, "audit", "verify", "--anchor", head)
        with database.write() as session:
            drop_triggers(database, session)
            session.execute(text("UPDATE audit_events SET action = 'nothing'"))
    broken = greybox(url, "audit", "verify")
    assert (intact.returncode, intact.stdout.split()[-1]) == (0, str(head))
    assert broken.returncode == 1 and "row 1: changed" in broken.stderr
