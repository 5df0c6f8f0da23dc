"""The database is full, or away."""

import resource
import sys

import pytest
from sqlalchemy import text

from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import live_server
from tests.support.postgres import running_cluster
from tests.support.workload import Study, answer, coil

# What PostgreSQL raises when it cannot extend a file.
NO_SPACE = """
CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$;
CREATE TRIGGER no_space BEFORE INSERT ON audit_events EXECUTE FUNCTION no_space()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process")
def test_when_sqlite_cannot_grow_uploads_get_a_clear_error_and_the_store_still_opens(tmp_path):
    with live_server(tmp_path, worker=False) as server:
        study = Study(server)
        largest = max(path.stat().st_size for path in tmp_path.glob("greybox.db*"))
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (largest + 200_000,) * 2)
        responses = [study.upload(coil(0.05 + n / 1000)) for n in range(30)]
        acknowledged = {r.json()["id"] for r in responses if r.is_success}
        assert {(r.status_code, r.json().get("code")) for r in responses} == {
            (201, None),
            (507, "storage-full"),
        }
        assert study.get(f"/studies/{study.name}/submissions")["total"] == len(acknowledged)
    with open_exchange(server.database_url) as exchange:
        stored = exchange.operator.items(f"/studies/{study.name}/submissions")
        assert {item["id"] for item in stored} == acknowledged
        SmallStudy(exchange).submit_all()


def test_postgresql_full_then_away_then_back():
    with running_cluster() as cluster, open_exchange(cluster.new_database()) as exchange:
        study, client, database = SmallStudy(exchange), exchange.client, exchange.services.database
        submission = study.submission("a")

        def upload():
            return study.party["a"].send("POST", f"/vendor{study.path}/submissions", submission)

        with database.write() as session:
            session.execute(text(NO_SPACE))
        full = upload()
        assert (full.status_code, full.json()["code"]) == (507, "storage-full")
        with database.write() as session:
            session.execute(text("DROP TRIGGER no_space ON audit_events"))

        cluster.stop()
        away = upload()
        assert (away.status_code, away.json()["code"], away.headers["Retry-After"]) == (
            503,
            "unavailable",
            "2",
        )
        assert (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, 503)

        cluster.start()
        assert answer(upload())["outcome"] == "stored"
        assert client.get("/readyz").status_code == 200
