from concurrent.futures import ThreadPoolExecutor

import pytest

from server.analysis import fit
from server.analysis.fit import scheduling
from server.store.fits import StoredFits
from shared_schema.submission import Submission
from tests.support.exchange import CIRCUITS, SmallStudy, open_exchange


@pytest.fixture(scope="module")
def exchange(module_database_url):
    with open_exchange(module_database_url) as opened:
        yield opened


@pytest.fixture
def fitted(monkeypatch):
    """The apparatus of each fit that is really made."""
    made, fit_apparatus = [], fit.fit_apparatus
    monkeypatch.setattr(
        scheduling, "fit_apparatus", lambda s, *a, **k: made.append(s.apparatus) or fit_apparatus(s, *a, **k)
    )
    return made


def stored(exchange):
    study = SmallStudy(exchange)
    study.submit_all()
    return study, [Submission.model_validate(study.submission(key)) for key in CIRCUITS]


def test_workers_that_meet_the_same_submissions_fit_each_once(exchange, fitted):
    study, submissions = stored(exchange)
    database, by_digest = exchange.services.database, {one.digest(): one for one in submissions}
    with ThreadPoolExecutor(4) as pool:
        calls = [pool.submit(scheduling.fit_all, by_digest, StoredFits(database)) for _ in range(3)]
        calls.append(pool.submit(StoredFits(database).obtain, submissions[0]))
    assert not any(call.exception() for call in calls)
    study.analyse()
    assert sorted(fitted) == sorted(study.unit.values())


def test_a_new_fitter_fits_again(exchange, fitted, monkeypatch):
    submission, fits = stored(exchange)[1][0], StoredFits(exchange.services.database)
    fits.obtain(submission)
    assert fits.get(submission.digest()) is not None
    monkeypatch.setattr(fit, "FIT_VERSION", "next")
    assert fits.get(submission.digest()) is None
    fits.obtain(submission)
    fits.obtain(submission)
    assert fitted == [submission.apparatus] * 2


def test_a_fit_that_ends_after_a_withdrawal_is_not_kept(exchange):
    study, (submission, *_) = stored(exchange)
    study.party["a"].call("DELETE", f"/vendor{study.path}/submissions")
    fits = StoredFits(exchange.services.database)
    fits.obtain(submission)
    assert fits.get(submission.digest()) is None
