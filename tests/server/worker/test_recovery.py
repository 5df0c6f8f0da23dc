"""Real workers, with a job held in place by stopping the process that computes it."""

import os
import signal
import sys
import time
from contextlib import ExitStack, closing

import pytest
from sqlalchemy import select

from server.store.engine import Database
from server.store.tables import RunRow
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.live import Process, is_alive, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds child processes in /proc")


def start_and_hold(study, worker):
    os.kill(worker.child, signal.SIGSTOP)
    analysis = study.operator.post(f"{study.path}/analyses")["id"]
    wait_for(lambda: status(study, analysis) == "running", "the job to start")
    return analysis


def status(study, analysis):
    return study.operator.get(f"/analyses/{analysis}")["status"]


def starts(url, analysis):
    with closing(Database(url)) as database, database.read() as session:
        return session.scalar(select(RunRow.attempts).filter_by(analysis=analysis))


def test_a_job_passes_from_a_killed_worker_to_another_and_from_a_stopped_one_to_its_restart(
    database_url, tmp_path
):
    first, second = (Process(tmp_path, database_url, shutdown_seconds=1) for _ in range(2))
    with ExitStack() as stack:
        exchange = stack.enter_context(open_exchange(database_url))
        study = SmallStudy(exchange)
        study.submit_all()
        stack.enter_context(first)
        wait_for(lambda: sum(line["message"] == "job" for line in first.log()) == 3, "the feedback jobs")
        analysis, held = start_and_hold(study, first), first.child
        stack.enter_context(second)
        # Several sweeps pass, and leave a living worker its job.
        time.sleep(2)
        assert (status(study, analysis), starts(database_url, analysis)) == ("running", 1)

        os.kill(second.child, signal.SIGSTOP)
        first.kill()
        wait_for(lambda: starts(database_url, analysis) == 2, "the other worker to take the job")
        wait_for(lambda: not is_alive(held), "the killed worker's child to end")

        held = second.child
        assert second.stop() == 0
        assert not is_alive(held) and status(study, analysis) == "running"
        assert not [line for line in second.log() if line["level"] == "error"]

        second.start()
        wait_for(lambda: status(study, analysis) == "done", "the restarted worker to finish")
        again = study.operator.post(f"{study.path}/analyses")["id"]
        wait_for(lambda: status(study, again) == "done", "an undisturbed analysis")
        recovered, undisturbed = (study.operator.get(f"/analyses/{a}/result") for a in (analysis, again))
        assert recovered["modes"] == undisturbed["modes"] != []
