import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from server.refusals import RetryLater
from server.services.throttle import Throttle
from server.settings import Settings
from server.store.engine_setup import open_database
from server.store.throttle import Counters


@pytest.fixture(scope="module")
def database(module_database_url):
    with closing(open_database(module_database_url)) as opened:
        yield opened


@pytest.fixture
def counters(database):
    with closing(Counters(database)) as made:
        made.create()
        yield made


@pytest.fixture
def clock(monkeypatch):
    now = [1.8e9]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


def test_an_allowance_is_shared_exactly_between_connections(database, counters, clock):
    def spend(_):
        with closing(Counters(database)) as own:
            return sum(own.spend("shared", 50) == 0 for _ in range(20))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(spend, range(4))) == 50


def test_the_default_allows_a_burst_of_600(counters, clock):
    allowed = Settings.model_fields["requests_per_minute"].default
    assert not any(counters.spend("burst", allowed) for _ in range(600))


def test_waiting_as_told_is_enough_and_refusals_cost_nothing(counters, clock):
    throttle = Throttle(counters, Settings(requests_per_minute=2))
    throttle.admit("patient")
    throttle.admit("patient")
    for _ in range(3):
        with pytest.raises(RetryLater) as raised:
            throttle.admit("patient")
    assert 1 < raised.value.retry_after <= 30
    throttle.admit("another")
    clock[0] += raised.value.retry_after
    throttle.admit("patient")


def test_pruning_forgets_no_debt(counters, clock):
    assert counters.spend("pruned", 1) == 0
    clock[0] += 10
    counters.prune()
    assert counters.spend("pruned", 1) > 0


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"), ("192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2")],
)
def test_failed_sign_ins_count_by_subscriber(counters, clock, first, same, other):
    throttle = Throttle(counters, Settings(failed_sign_ins_per_minute=1))
    throttle.failed_sign_in(first)
    throttle.failed_sign_in(other)
    with pytest.raises(RetryLater):
        throttle.failed_sign_in(same)
