import colorsys
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from server.isolation.child import Child, CrashError, Stopped
from shared_io.documents import parse_json
from shared_schema.errors import AnalysisError, Code, InputError
from tests.support import numerics
from tests.support.live import PATIENCE_SECONDS, is_alive, wait_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")


@pytest.fixture(scope="module")
def child():
    with closing(Child(memory_mb=1024)) as started:
        yield started


def call(child, function, *args, seconds=PATIENCE_SECONDS):
    return child.call(partial(function, *args), seconds)


def test_it_stays_warm_through_answers_prints_and_clear_errors(child):
    pid = call(child, os.getpid)
    assert call(child, os.write, 1, b"noise") == 5
    with pytest.raises(InputError, match="body") as raised:
        call(child, parse_json, b"{", "body")
    assert raised.value.code is Code.MALFORMED_FILE
    assert call(child, os.getpid) == pid != os.getpid()


def test_it_preloads_only_what_it_is_told_to(child):
    question = "'colorsys' in __import__('sys').modules"
    with closing(Child(memory_mb=1024, preload=[colorsys])) as told:
        assert (call(told, eval, question), call(child, eval, question)) == (True, False)


@linux_only
def test_it_yields_the_processor_to_requests(child):
    assert call(child, os.nice, 0) == min(19, os.nice(0) + 5)


def test_a_watcher_sees_progress_and_can_end_the_call(child):
    pid = call(child, os.getpid)

    def watch():
        if child.progress == ("Spinning", 0.5):
            raise AnalysisError("enough", Code.CANCELLED)

    with pytest.raises(AnalysisError, match="enough"):
        child.call(numerics.spin, PATIENCE_SECONDS, watch)
    assert not is_alive(pid)


def test_the_time_limit_ends_code_that_holds_the_interpreter_lock(child):
    with pytest.raises(AnalysisError, match=r"time limit of 0\.5 s") as raised:
        call(child, numerics.spin, seconds=0.5)
    assert raised.value.code is Code.LIMIT_EXCEEDED


@linux_only
def test_the_memory_limit(child):
    with pytest.raises(AnalysisError, match="more than 1024 MB") as raised:
        call(child, bytearray, 2**30)
    assert raised.value.code is Code.LIMIT_EXCEEDED


def test_a_bug_is_logged_by_place_and_its_message_goes_nowhere(child, caplog):
    with pytest.raises(AnalysisError, match="ValueError") as raised:
        call(child, float, "secret figure")
    (record,) = caplog.records
    assert record.fields["stack"]
    assert "secret" not in f"{raised.value} {record.fields}"


def test_a_crash_names_its_signal_and_the_next_call_works(child):
    with pytest.raises(CrashError, match=f"signal {signal.SIGABRT:d}"):
        call(child, os.abort)
    assert call(child, abs, -2) == 2


def test_closing_ends_the_call_in_hand():
    child = Child(memory_mb=1024)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(call, child, time.sleep, 60)
        child.close()
        assert isinstance(waiting.exception(), Stopped)


@linux_only
def test_a_busy_child_does_not_outlive_a_killed_parent(request):
    command = [sys.executable, "-m", "tests.support.numerics"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=request.config.rootpath) as parent:
        try:
            pid = int(parent.stdout.readline())
            assert is_alive(pid)
        finally:
            parent.kill()
    try:
        wait_for(lambda: not is_alive(pid), "the child to end", seconds=20)
    finally:
        if is_alive(pid):
            os.kill(pid, signal.SIGKILL)
