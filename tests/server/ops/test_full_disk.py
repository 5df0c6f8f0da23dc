"""The store lies on a small file system of its own, which really fills up."""

import errno
import lzma
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from server.store.engine_setup import open_database
from server.store.restore import restore
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import LiveServer, greybox
from tests.support.postgres import running_cluster

pytestmark = pytest.mark.slow


@pytest.fixture
def disk():
    # Not under tmp_path, which PostgreSQL's own account may not enter.
    with tempfile.TemporaryDirectory(prefix="greybox-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", folder]
        if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("needs the right to mount a small file system on Linux")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    with (disk / "filler").open("ab", buffering=0) as file, pytest.raises(OSError) as raised:
        while True:
            file.write(bytes(2**16))
    assert raised.value.errno == errno.ENOSPC and os.statvfs(disk).f_bavail == 0
    yield
    (disk / "filler").unlink()


def write_until_refused(exchange):
    for _ in range(2000):
        answer = exchange.operator.send("POST", "/tokens", {"role": "operator"})
        if not answer.is_success:
            return answer.status_code
    pytest.fail("the full disk took every write")


def test_sqlite_is_not_ready_but_still_revokes_tokens_even_after_a_restart(disk, tmp_path):
    url = f"sqlite:///{disk}/greybox.db"
    with open_exchange(url) as exchange:
        stolen = [exchange.party("operator") for _ in range(10)]
        with filled(disk):
            assert exchange.client.get("/readyz").status_code == 503
            for party in stolen:
                assert write_until_refused(exchange) == 507
                assert exchange.operator.send("DELETE", f"/tokens/{party.token_id}").status_code == 204
                assert party.send("GET", "/token").status_code == 401
            assert "disk is full" in exchange.client.get("/readyz").json()["detail"]
        assert exchange.client.get("/readyz").status_code == 200
        SmallStudy(exchange).submit_all()
        token, last = exchange.operator.token, exchange.party("operator")
    with filled(disk), LiveServer(tmp_path, url) as server:
        assert server.client(token).delete(f"/api/v1/tokens/{last.token_id}").status_code == 204


@pytest.mark.parametrize("written_by", ["this release", "0.1.0"])
def test_a_stopped_sqlite_store_is_backed_up_to_another_disk(disk, tmp_path, written_by):
    url = f"sqlite:///{disk}/greybox.db"
    stored = Path(__file__).parent / "stored" / "0.1.0" / "greybox.db.xz"
    (disk / "greybox.db").write_bytes(lzma.decompress(stored.read_bytes()))
    if written_by == "this release":
        open_database(url).close()
    assert not (disk / "greybox.db-shm").exists()
    with filled(disk):
        done = greybox(url, "backup", tmp_path / "backup.zip")
        assert done.returncode == 0, done.stderr
    manifest = restore(f"sqlite:///{tmp_path}/new.db", tmp_path / "backup.zip")
    with closing(sqlite3.connect(disk / "greybox.db")) as original:
        assert (
            manifest.rows["submissions"]
            == original.execute("SELECT count(*) FROM submissions").fetchone()[0]
            > 0
        )


def test_postgresql_is_not_ready_from_a_refused_write_until_there_is_room(disk):
    with running_cluster() as cluster, open_exchange(cluster.new_database(disk / "tables")) as exchange:
        with filled(disk):
            assert write_until_refused(exchange) == 507
            assert [exchange.client.get("/readyz").status_code for _ in range(2)] == [503, 503]
        assert exchange.client.get("/readyz").status_code == 200
        SmallStudy(exchange).submit_all()
