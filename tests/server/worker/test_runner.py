import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from sqlalchemy import select, text, update

from server import jobs
from server.settings import Settings
from server.store.tables import RunRow
from server.worker.runner import MAX_CRASHES, MAX_STARTS, Runner
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import children_of, is_alive, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds child processes in /proc")


@pytest.fixture(scope="module")
def study(module_database_url):
    with open_exchange(module_database_url) as exchange:
        made = SmallStudy(exchange)
        made.submit_all()
        yield made


@pytest.fixture
def analysis(study):
    return study.operator.post(f"{study.path}/analyses")["id"]


def info(study, analysis):
    return study.operator.get(f"/analyses/{analysis}")


@contextmanager
def performing(study, analysis, **settings):
    """Runs the analysis's job on a thread, until the block ends. Yields a wait for each new child process."""
    database, known = study.exchange.services.database, set(children_of(os.getpid()))
    with database.read() as session:
        job = jobs.Job("run", session.scalar(select(RunRow.id).filter_by(analysis=analysis)))

    def next_child():
        pid = wait_for(lambda: set(children_of(os.getpid())) - known, "a new child").pop()
        known.add(pid)
        return pid

    runner = Runner(database, Settings(**settings))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(runner.perform, job)
        try:
            yield next_child
        finally:
            runner.stop()


def failure(study, analysis):
    wait_for(lambda: info(study, analysis)["status"] not in ("queued", "running"), "the analysis to end")
    assert info(study, analysis)["status"] == "failed"
    return info(study, analysis)["error"]


def test_a_job_that_keeps_crashing_fails_with_the_reason(study, analysis):
    with performing(study, analysis) as next_child:
        for _ in range(MAX_CRASHES):
            os.kill(next_child(), signal.SIGKILL)
        error = failure(study, analysis)
    assert error["code"] == "crashed" and "signal 9" in error["message"]


def test_a_job_whose_worker_keeps_dying_fails_with_the_reason(study, analysis):
    with study.exchange.services.database.write() as session:
        session.execute(update(RunRow).filter_by(analysis=analysis).values(attempts=MAX_STARTS))
    with performing(study, analysis):
        assert "worker died" in failure(study, analysis)["message"]


def test_a_job_past_its_time_fails(study, analysis):
    with performing(study, analysis, job_seconds=0.01):
        assert failure(study, analysis)["code"] == "limit-exceeded"


def test_cancelling_ends_the_computation(study, analysis):
    with performing(study, analysis) as next_child:
        child = next_child()
        os.kill(child, signal.SIGSTOP)
        study.operator.post(f"/analyses/{analysis}/cancel")
        wait_for(lambda: not is_alive(child), "the child to end")
        assert failure(study, analysis)["code"] == "cancelled"


def queued(database):
    table = "workflow_status" if database.is_sqlite else "dbos.workflow_status"
    with database.read() as session:
        return sorted(
            name.split(":")[1] for name in session.scalars(text(f"SELECT workflow_uuid FROM {table}"))
        )


def test_a_job_commits_or_rolls_back_with_its_rows(study):
    database = study.exchange.services.database
    with suppress(ZeroDivisionError), database.write() as session:
        jobs.enqueue_run(session, "undone")
        raise ZeroDivisionError
    with database.write() as session:
        jobs.enqueue_run(session, "kept")
    assert {"undone", "kept"} & set(queued(database)) == {"kept"}
