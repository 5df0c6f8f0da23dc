import json
import stat
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.store import audit
from server.store.backup import back_up
from server.store.engine_setup import open_database
from server.store.restore import restore
from server.store.tables import AuditEvent, AuditHead, Base
from shared_schema.errors import Code, InputError
from tests.support.exchange import Party, SmallStudy, open_exchange
from tests.support.live import Process, greybox, wait_for


def contents(url):
    with closing(open_database(url, create=False)) as database, database.read() as session:
        audit.verify(session)
        tables = [
            t for t in Base.metadata.sorted_tables if t not in (AuditEvent.__table__, AuditHead.__table__)
        ]
        return {table.name: set(map(tuple, session.execute(table.select()))) for table in tables}


def make_backup(url, path):
    with open_exchange(url) as exchange:
        study = SmallStudy(exchange)
        study.submit_all()
        study.add_scenarios({"name": "ring open ⚡", "outages": [study.line("ab")]})
        released = study.release()
        unfinished = study.operator.post(f"{study.path}/analyses")["id"]
        result, view = study.operator.get(f"/analyses/{released}/result"), study.view("a", released)
        head = back_up(exchange.services.database, path).audit_head
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    return make_backup(f"sqlite:///{folder}/greybox.db", folder / "backup.zip")


def test_a_restored_store_is_the_same_and_gives_the_same_results(saved, database_url):
    restore(database_url, saved.path)
    assert contents(database_url) == contents(saved.url)
    with open_exchange(database_url) as exchange:
        operator = Party(exchange.client, saved.study.operator.token)
        vendor = Party(exchange.client, saved.study.party["a"].token)
        assert operator.get(f"/analyses/{saved.released}/result") == saved.result
        assert vendor.get(f"/vendor/analyses/{saved.released}") == saved.view
        exchange.run_jobs(saved.unfinished)
        assert operator.get(f"/analyses/{saved.unfinished}/result")["modes"] == saved.result["modes"] != []


def test_the_commands_move_a_store_from_postgresql_and_a_worker_finishes_its_jobs(postgres, tmp_path):
    source = make_backup(postgres.new_database(), tmp_path / "backup.zip")
    target = f"sqlite:///{tmp_path}/moved/greybox.db"
    assert greybox(source.url, "backup", source.path, "--force").returncode == 0
    assert greybox(target, "restore", source.path).returncode == 0
    assert contents(target) == contents(source.url)
    assert greybox(target, "audit", "verify", "--anchor", source.head).returncode == 0
    with Process(tmp_path, target), open_exchange(target) as exchange:
        wait_for(lambda: exchange.operator.get(f"/analyses/{source.unfinished}")["status"] == "done")


def test_only_its_owner_can_read_a_backup(saved):
    assert stat.S_IMODE(saved.path.stat().st_mode) == 0o600


def test_nothing_is_overwritten(saved):
    before = contents(saved.url)
    with pytest.raises(InputError, match="in use"):
        restore(saved.url, saved.path)
    with closing(open_database(saved.url)) as database:
        for path, replace in ((saved.path, False), (database.path, True)):
            with pytest.raises(InputError, match="exists"):
                back_up(database, path, replace=replace)
    assert contents(saved.url) == before


def edited(source, path, member, edit):
    with zipfile.ZipFile(source) as original, zipfile.ZipFile(path, "w") as copy:
        for name in original.namelist():
            copy.writestr(name, edit(original.read(name)) if name == member else original.read(name))
    return path


def test_a_backup_that_lacks_a_row_restores_nothing(saved, database_url, tmp_path):
    short = edited(saved.path, tmp_path / "short.zip", "views.jsonl", lambda data: data.partition(b"\n")[2])
    with pytest.raises(InputError) as raised:
        restore(database_url, short)
    assert raised.value.code is Code.MALFORMED_FILE
    restore(database_url, saved.path)


@pytest.mark.parametrize(
    ("member", "edit", "cause"),
    [
        ("audit_events.jsonl", lambda data: data.replace(b'"at": "2', b'"at": "1', 1), "changed"),
        ("manifest.json", lambda data: data.replace(b'head": "', b'head": "1'), "manifest"),
    ],
)
def test_an_edited_audit_log_is_restored_only_on_request(saved, database_url, tmp_path, member, edit, cause):
    path = edited(saved.path, tmp_path / "edited.zip", member, edit)
    with pytest.raises(audit.BrokenChainError, match=cause):
        restore(database_url, path)
    restore(database_url, path, accept_broken_log=True)
    with closing(open_database(database_url)) as database, database.read() as session:
        last = session.get_one(AuditEvent, audit.current_head(session).seq)
        assert last.action == "store.restore" and cause in json.loads(last.detail)["broken_log"][0]


def test_an_anchor_exposes_a_log_that_was_rewritten_whole(saved, tmp_path):
    url, other = f"sqlite:///{tmp_path}/new.db", f"{saved.head.partition(':')[0]}:{'0' * 64}"
    refused = greybox(url, "restore", saved.path, "--anchor", other)
    assert refused.returncode == 1 and "is not the anchor" in refused.stderr
    assert greybox(url, "restore", saved.path, "--anchor", saved.head).returncode == 0


def test_a_manifest_that_leaves_out_a_table_restores_nothing(saved, tmp_path):
    def without_the_log(data):
        manifest = json.loads(data)
        del manifest["rows"]["audit_events"]
        return json.dumps(manifest)

    with pytest.raises(InputError, match="not a whole backup"):
        restore(
            f"sqlite:///{tmp_path}/new.db",
            edited(saved.path, tmp_path / "b.zip", "manifest.json", without_the_log),
        )


def test_a_backup_from_a_later_release_is_refused(saved, tmp_path):
    later = edited(
        saved.path, tmp_path / "b.zip", "manifest.json", lambda d: d.replace(b'ision": "', b'ision": "9')
    )
    with pytest.raises(InputError, match="later release"):
        restore(f"sqlite:///{tmp_path}/new.db", later)


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_a_damaged_file_gives_a_clear_error_or_the_same_store(saved, tmp_path_factory, place, cut):
    folder, data = tmp_path_factory.mktemp("damaged"), bytearray(saved.path.read_bytes())
    # Half of the damage falls on the directory at the end.
    index = int(len(data) * place) if place < 0.5 else len(data) - 1 - int(2000 * (place - 0.5))
    data[index:] = b"" if cut else bytes([data[index] ^ 0x55]) + data[index + 1 :]
    (folder / "b.zip").write_bytes(data)
    url = f"sqlite:///{folder}/new.db"
    try:
        restore(url, folder / "b.zip")
    except InputError as error:
        assert "b.zip" in str(error)
    else:
        assert contents(url) == contents(saved.url)
