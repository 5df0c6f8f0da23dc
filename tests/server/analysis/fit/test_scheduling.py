import multiprocessing
import sys
import time

import numpy as np
import pytest

from server.analysis.cores import numerics
from server.analysis.fit import fit_apparatus
from server.analysis.fit import pool as crew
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
    monkeypatch.setattr(crew, "usable_cores", lambda: 2)
    monkeypatch.setattr(fitting, "_SECONDS_FOR_EACH_HELPER", 1e-9)


def get_ahead(helpers):
    helpers.grow_to(1)
    helpers.assign(SUBMISSIONS.values())
    wait_for(lambda: helpers._answers.qsize() == len(SUBMISSIONS), "the helper's fits")


def fitted_by_a_helper(results):
    with crew.crew() as helpers:
        get_ahead(helpers)
        results.put({one.digest(): fit.a for one, fit in (helpers.next() for _ in SUBMISSIONS)})


def test_fits_begun_ahead_are_used_and_unwanted_ones_are_dropped(eager, monkeypatch):
    wanted = dict(list(SUBMISSIONS.items())[2:])
    monkeypatch.setattr(fitting, "fit_apparatus", lambda _: pytest.fail("fitted twice"))
    with crew.crew() as helpers:
        get_ahead(helpers)
        ((child, _),) = helpers._helpers
        fits = fitting.fit_all(wanted, MemoryFits(), silent)
        assert child.poll() is not None
    assert fits.keys() == wanted.keys()
    for digest, fit in fits.items():
        s = 2j * np.pi * np.array(wanted[digest].frequency_hz)
        assert fit.admittance(s) == pytest.approx(wanted[digest].admittance(), rel=1e-5, abs=1e-6)


def test_waiting_work_is_replaced():
    first, second, *_ = SUBMISSIONS.values()
    with crew.crew() as helpers:
        helpers.assign([first, second])
        helpers.assign([second])
        assert helpers.next() == (second, None)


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
    def fit_machines(submission):
        if submission.apparatus.startswith("W"):
            raise AnalysisError(f"{submission.apparatus}: no fit", Code.FIT_FAILED)
        return fit_apparatus(submission)

    monkeypatch.setattr(fitting, "fit_apparatus", fit_machines)
    monkeypatch.setattr(crew, "usable_cores", lambda: 1)
    cache = MemoryFits()
    with pytest.raises(AnalysisError) as raised:
        fitting.fit_all(SUBMISSIONS, cache, silent)
    assert [problem.cause[:2] for problem in raised.value.problems] == ["W0", "W1", "W2", "W3"]
    assert sum(cache.get(digest) is not None for digest in SUBMISSIONS) == 3
