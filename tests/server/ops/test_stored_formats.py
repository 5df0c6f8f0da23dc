"""Each folder in stored/ is a store and a backup as one release wrote them. Later ones must open both."""

import json
import lzma
import zipfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest

from server.exchange.access import invitations, tokens
from server.store import audit
from server.store.engine_setup import open_database
from server.store.restore import restore
from server.store.tables import Base
from tests.server.ops.stored.make import read, write_fixture
from tests.support.exchange import Party, open_exchange

STORED = Path(__file__).parent / "stored"
RELEASES = sorted(path.parent for path in STORED.glob("*/backup.zip"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def as_known_then(now, then):
    """An answer without the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_known_then(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_known_then, now, then))
    return now


def check(url, release, monkeypatch):
    expected = json.loads(lzma.decompress((release / "expected.json.xz").read_bytes()))
    # Its tokens have expired since.
    for module in (tokens, invitations):
        monkeypatch.setattr(module, "now", lambda: datetime.fromisoformat(expected["made_at"]))
    with open_exchange(url) as exchange:
        for token, answers in expected["answers"].items():
            for path, then in answers.items():
                assert as_known_then(read(Party(exchange.client, token), path), then) == then, path
        if secret := expected.get("invitation"):
            assert invitations.accept(exchange.services, secret).role == "vendor"
        token, path, submission = expected["resent"]
        assert Party(exchange.client, token).post(path, submission)["outcome"] == "unchanged"
        assert exchange.run_jobs(expected["queued"])["status"] == "done"
        old, new = (exchange.operator.get(f"/analyses/{expected[a]}/result") for a in ("released", "queued"))
        assert new["stability"] == old["stability"]
        assert new["modes"][0]["eigenvalue"] == pytest.approx(old["modes"][0]["eigenvalue"], rel=1e-6)
        seq, digest = expected["audit_head"].split(":")
        with exchange.services.database.read() as session:
            assert audit.verify(session, audit.Head(int(seq), digest)).seq > int(seq)


def test_every_fixture_is_whole():
    folders = [path for path in STORED.iterdir() if path.name[0].isdigit()]
    assert sorted(folders) == RELEASES != []


@pytest.mark.slow
def test_a_fixture_of_the_present_format_can_be_made(tmp_path, monkeypatch):
    write_fixture(tmp_path / "next")
    test_its_store_opens(tmp_path / "next", tmp_path, monkeypatch)


@each_release
def test_its_store_opens(release, tmp_path, monkeypatch):
    (tmp_path / "greybox.db").write_bytes(lzma.decompress((release / "greybox.db.xz").read_bytes()))
    check(f"sqlite:///{tmp_path}/greybox.db", release, monkeypatch)


@each_release
def test_its_backup_restores(release, database_url, monkeypatch):
    restore(database_url, release / "backup.zip")
    check(database_url, release, monkeypatch)


@each_release
def test_its_backup_restores_every_row_into_a_store_that_a_server_has_just_made(release, database_url):
    open_database(database_url).close()
    manifest = restore(database_url, release / "backup.zip")
    with zipfile.ZipFile(release / "backup.zip") as archive:
        then = {name: archive.read(f"{name}.jsonl").splitlines() for name in manifest.rows}
    with closing(open_database(database_url)) as database, database.read() as session:
        for name, lines in then.items():
            table = Base.metadata.tables[name]
            keys = [column.name for column in table.primary_key]
            # Reading whole rows has every column's type decode what the release wrote.
            now = {tuple(row[key] for key in keys) for row in session.execute(table.select()).mappings()}
            assert {tuple(json.loads(line)[key] for key in keys) for line in lines} <= now, name
            # The restore adds its own record to the audit log.
            assert len(now) == len(lines) + (name == "audit_events"), name
