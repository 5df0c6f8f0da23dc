"""PostgreSQL as others may run it: with other defaults, behind a pooler, or frozen."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import func, select, text

from server.store import audit
from server.store import postgres as connections
from server.store.engine_setup import open_database
from server.store.tables import AuditEvent
from server.store.throttle import Counters
from shared_schema.errors import InputError
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import wait_for
from tests.support.postgres import running_cluster


@pytest.mark.parametrize("isolation", ["repeatable read", "serializable"])
def test_concurrent_writers_succeed_under_any_default_isolation(postgres, isolation):
    url = postgres.new_database(default_transaction_isolation=isolation)

    def audited_reads(_):
        with closing(open_database(url)) as own, closing(Counters(own)) as counters:
            start.wait()
            for _ in range(20):
                assert counters.spend("token", 1000) == 0
                with own.write() as session:
                    audit.record(session, "spectra.read")

    start = threading.Barrier(4, timeout=120)
    with closing(open_database(url)) as database, closing(Counters(database)) as counters:
        counters.create()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(audited_reads, range(4)))
        with database.read() as session:
            assert audit.verify(session).seq == session.scalar(select(func.count(AuditEvent.seq))) == 80


@pytest.mark.parametrize(("default", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_a_commit_always_waits_for_the_disk(postgres, default, used):
    with closing(open_database(postgres.new_database(synchronous_commit=default))) as database:
        queue = database.queue_engine()
        for engine in (database.writer, queue, database.writer):
            with engine.connect() as connection:
                assert connection.scalar(text("SHOW synchronous_commit")) == used
        queue.dispose()


def test_a_study_runs_under_unusual_time_limits_and_date_styles(postgres):
    url = postgres.new_database(DateStyle="German", idle_session_timeout="50s", statement_timeout="50s")
    with open_exchange(url) as exchange:
        assert SmallStudy(exchange).operator.items("/tokens")
        with exchange.services.database.read() as session:
            limits = [session.scalar(text(f"SHOW {kind}_timeout")) for kind in ("idle_session", "statement")]
    assert limits == ["0", "0"]


@pytest.mark.parametrize("ring", [0, 1])
def test_a_pooler_that_shares_sessions_is_refused(postgres, ring):
    import psycopg

    settings = ("pool_mode = transaction", f"server_round_robin = {ring}")
    with postgres.pooled(postgres.new_database(), *settings) as url:

        def keep_a_session_busy(_):
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute("SELECT pg_sleep(0.1)")

        # The pooler then holds one idle session, two, and so on.
        for sessions in (1, 2, 3, 4):
            with ThreadPoolExecutor(sessions) as pool:
                list(pool.map(keep_a_session_busy, range(sessions)))
            with pytest.raises(InputError, match="pool_mode to session"):
                open_database(url)


def test_a_pooler_in_session_mode_works(postgres):
    with (
        postgres.pooled(postgres.new_database(), "pool_mode = session") as url,
        open_exchange(url) as exchange,
    ):
        SmallStudy(exchange).submit_all()
        assert exchange.client.get("/readyz").status_code == 200


@pytest.mark.slow
def test_a_frozen_server_gives_503_and_needs_no_restart(monkeypatch, caplog):
    monkeypatch.setattr(connections, "PING_SECONDS", 1)
    monkeypatch.setitem(connections._CONNECTION, "connect_timeout", 2)
    with running_cluster() as cluster, open_exchange(cluster.new_database()) as exchange:
        client = exchange.client
        assert client.get("/readyz").status_code == 200
        with ThreadPoolExecutor(3) as pool, cluster.frozen():
            asked = [pool.submit(client.get, path) for path in ("/healthz", "/readyz")]
            asked.append(pool.submit(exchange.operator.send, "GET", "/studies"))
            assert [answer.result(timeout=60).status_code for answer in asked] == [200, 503, 503]
        wait_for(lambda: client.get("/readyz").status_code == 200, "readiness")
        SmallStudy(exchange).submit_all()

        assert "fsync" not in caplog.text
        cluster.execute("ALTER SYSTEM SET fsync = off")
        cluster.stop()
        cluster.start()
        open_database(exchange.services.database.url).close()
        assert "fsync=off" in caplog.text
