"""The short version of benchmarks/crash.py."""

import sys

import pytest

from tests.support.crashing import crash_run
from tests.support.postgres import running_cluster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds child processes in /proc")


def check(tally):
    assert tally.submissions and tally.analyses
    assert (tally.lost, tally.wrong, tally.orphans, tally.audit_intact) == (0, 0, 0, True)


def test_kills_lose_nothing_on_sqlite(tmp_path):
    check(crash_run(tmp_path, None, kills=2))


def test_kills_and_a_crash_of_postgresql_lose_nothing(tmp_path):
    with running_cluster() as cluster:
        check(crash_run(tmp_path, cluster.new_database(), kills=2, cluster=cluster, restarts=1))
