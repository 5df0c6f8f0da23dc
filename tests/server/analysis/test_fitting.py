import multiprocessing
import sys
import time
from collections import deque
from queue import SimpleQueue

import numpy as np
import pytest

from server.analysis import fitting
from server.analysis.cores import numerics
from server.analysis.fit import fit_apparatus
from server.analysis.fit_cache import MemoryFits
from server.analysis.progress import silent
from shared_schema.errors import AnalysisError, Code
from tests.support.whitebox_grids import generate

SUBMISSIONS = {s.digest(): s for s in generate(1, 12).submissions(frequency_hz=np.geomspace(0.1, 1000, 60))}


@pytest.fixture
def eager(monkeypatch):
    """Starts a helper for however little work."""
    monkeypatch.setattr(fitting, "usable_cores", lambda: 2)
    monkeypatch.setattr(fitting, "_SECONDS_FOR_EACH_HELPER", 1e-9)


def fitted_by_a_helper(results):
    waiting, answers = deque(SUBMISSIONS.items()), SimpleQueue()
    with fitting._helper(waiting, answers):
        results.put({job[0]: fit.a for job, fit in (answers.get(timeout=120) for _ in SUBMISSIONS)})


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in for a worker's child is made by fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_helper_started_by_a_daemon_process_gives_the_same_fits():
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
    def fit_machines(submission):
        if submission.apparatus.startswith("W"):
            raise AnalysisError(f"{submission.apparatus}: no fit", Code.FIT_FAILED)
        return fit_apparatus(submission)

    monkeypatch.setattr(fitting, "fit_apparatus", fit_machines)
    monkeypatch.setattr(fitting, "usable_cores", lambda: 1)
    cache = MemoryFits()
    with pytest.raises(AnalysisError) as raised:
        fitting.fit_all(SUBMISSIONS, cache, silent)
    assert [problem.cause[:2] for problem in raised.value.problems] == ["W0", "W1", "W2", "W3"]
    assert sum(cache.get(digest) is not None for digest in SUBMISSIONS) == 3
