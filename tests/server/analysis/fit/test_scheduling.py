import multiprocessing
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from server.analysis.cores import allowing_processes, numerics
from server.analysis.fit import fit_apparatus, pool
from server.analysis.fit import scheduling as fitting
from server.analysis.fit.cache import MemoryFits
from server.analysis.progress import silent
from shared_schema.errors import AnalysisError, Code
from tests.support.live import wait_for
from tests.support.whitebox_grids import generate

SUBMISSIONS = {s.digest(): s for s in generate(1, 12).submissions(frequency_hz=np.geomspace(0.1, 1000, 60))}


@pytest.fixture
def eager(monkeypatch):
    """Starts a helper for however little work."""
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    monkeypatch.setattr(fitting, "_SECONDS_FOR_EACH_PROCESS", 1e-9)


def fitted_by_a_helper(results):
    with closing(pool.FitPool({digest: (each, False) for digest, each in SUBMISSIONS.items()})) as processes:
        processes.grow_to(1)
        wait_for(lambda: processes._answers.qsize() == len(SUBMISSIONS), "the other process's fits")
        results.put({digest: fit.a for digest, fit in (processes.next() for _ in SUBMISSIONS)})


def test_a_call_can_be_told_to_start_no_process(eager, monkeypatch):
    monkeypatch.setattr(pool.subprocess, "Popen", lambda *_, **__: pytest.fail("a process was started"))
    with allowing_processes(False):
        assert fitting.fit_all(SUBMISSIONS, MemoryFits()).keys() == SUBMISSIONS.keys()


def test_overlapping_calls_give_the_caller_its_blas_threads_back():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2):
        first, second = numerics(), numerics()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in for a worker's child is made by fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_helper_started_by_a_daemon_process_gives_the_same_fits(eager):
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    worker = context.Process(target=fitted_by_a_helper, args=(results,), daemon=True)
    worker.start()
    found = results.get(timeout=180)
    worker.join()
    with numerics():
        for digest, submission in SUBMISSIONS.items():
            assert found[digest] == pytest.approx(fit_apparatus(submission).a, rel=1e-9)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
@pytest.mark.parametrize(
    "script", [None, "exit 1", "printf +; head -c 10 >/dev/null"], ids=["absent", "dead", "dies"]
)
def test_the_work_of_a_failed_helper_is_taken_over(eager, monkeypatch, tmp_path, script):
    interpreter = tmp_path / "python"
    if script:
        interpreter.write_text(f"#!/bin/sh\n{script}\n")
        interpreter.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(interpreter))
    fits = fitting.fit_all(SUBMISSIONS, MemoryFits(), lambda *_: time.sleep(0.02))
    assert fits.keys() == SUBMISSIONS.keys()


def test_every_failure_is_named_and_the_other_fits_are_kept(monkeypatch):
    def fit_machines(submission, passive):
        if submission.apparatus.startswith("W"):
            raise AnalysisError(f"{submission.apparatus}: no fit", Code.FIT_FAILED)
        return fit_apparatus(submission)

    monkeypatch.setattr(fitting, "fit_apparatus", fit_machines)
    monkeypatch.setattr(pool, "usable_cores", lambda: 1)
    cache = MemoryFits()
    with pytest.raises(AnalysisError) as raised:
        fitting.fit_all(SUBMISSIONS, cache, silent)
    assert [problem.cause[:2] for problem in raised.value.problems] == ["W0", "W1", "W2", "W3"]
    assert sum(cache.get(digest) is not None for digest in SUBMISSIONS) == 3
    monkeypatch.setattr(fitting, "fit_apparatus", lambda *_: pytest.fail("a failed fit was tried again"))
    with pytest.raises(AnalysisError):
        fitting.fit_all(SUBMISSIONS, cache, silent)
