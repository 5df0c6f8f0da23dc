import pytest
from sqlalchemy import text

from server.worker import housekeeping
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import wait_for


@pytest.mark.slow
def test_a_worker_prunes_ended_jobs_and_applies_retention_by_itself(database_url, monkeypatch):
    monkeypatch.setattr(housekeeping, "EVERY_SECONDS", 0.1)
    with open_exchange(database_url, worker=True) as exchange:
        database, operator, study = exchange.services.database, exchange.operator, SmallStudy(exchange)

        def jobs_kept():
            table = "workflow_status" if database.is_sqlite else "dbos.workflow_status"
            with database.read() as session:
                return session.scalar(text(f"SELECT count(*) FROM {table}"))

        study.submit_all()
        analysis = operator.post(f"{study.path}/analyses")["id"]
        assert jobs_kept() > 0
        wait_for(lambda: jobs_kept() == 0, "the jobs to be pruned")
        assert operator.get(f"/analyses/{analysis}")["status"] == "done"
        assert {s["feedback"] for s in operator.items(f"{study.path}/submissions")} == {"ready"}

        operator.call("PATCH", f"{study.path}/settings", {"retention_days": 1e-9})
        wait_for(lambda: operator.items(f"{study.path}/analyses") == [], "the analysis to be erased")
