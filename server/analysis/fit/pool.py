"""Child interpreters that fit submissions on the other cores.

They are plain processes fed through pipes. Unlike `multiprocessing`, those need no fork, may be started by a
worker's own child, and do not import the caller's main script. This module loads no library, so that a
command can start a helper before its own imports.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from server.analysis.fit import Fit
    from shared_schema.submission import Submission

_MOST_HELPERS = 7


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """Helpers and their queue of work. One thread directs it, and takes over what no helper finishes."""

    def __init__(self) -> None:
        self._helpers: list[tuple[subprocess.Popen[bytes], Thread]] = []
        self._waiting: SimpleQueue[Submission | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Submission, bytes | None]] = SimpleQueue()
        self._assigned: dict[int, Submission] = {}

    def grow_to(self, size: int) -> None:
        """Starts helpers, as far as there are cores for them."""
        # -P keeps the working folder, which may be anybody's case, off the child's import path.
        command = [sys.executable, "-P", "-m", "server.analysis.fit.pool_process"]
        settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        pipe = subprocess.PIPE
        with suppress(OSError):
            while len(self._helpers) < min(size, usable_cores() - 1, _MOST_HELPERS):
                child = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | settings
                )
                feeder = Thread(target=self._feed, args=(child,), daemon=True)
                feeder.start()
                self._helpers.append((child, feeder))

    def assign(self, submissions: Iterable["Submission"]) -> None:
        """Replaces the work that waits. What a helper has already begun is not done twice."""
        while dropped := self._take():
            del self._assigned[id(dropped)]
        for submission in submissions:
            if id(submission) not in self._assigned:
                self._assigned[id(submission)] = submission
                self._waiting.put(submission)

    def next(self) -> tuple["Submission", "Fit | None"]:
        """An assigned submission with a helper's fit, or with None if the caller is to fit it."""
        if self._answers.empty() and (waiting := self._take()):
            return waiting, None
        submission, answer = self._answers.get()
        # Unpickled here, because it imports SciPy, which two threads must not do at once.
        return submission, pickle.loads(answer) if answer else None

    def dismiss(self) -> None:
        """Ends the helpers and forgets their work."""
        for child, _ in self._helpers:
            child.kill()
            self._waiting.put(None)
        for child, feeder in self._helpers:
            feeder.join()
            with suppress(OSError):
                child.communicate()
        self._helpers, self._assigned = [], {}
        self._waiting, self._answers = SimpleQueue(), SimpleQueue()

    def _take(self) -> "Submission | None":
        with suppress(Empty):
            return self._waiting.get_nowait()
        return None

    def _feed(self, child: subprocess.Popen[bytes]) -> None:
        if child.stdin is None or child.stdout is None or not child.stdout.read(1):
            return
        while submission := self._waiting.get():
            answer = None
            try:
                child.stdin.write(pickle.dumps(submission))
                child.stdin.flush()
                answer = pickle.load(child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                return
            finally:
                self._answers.put((submission, answer))


_at_work: ContextVar[Crew | None] = ContextVar("crew", default=None)


@contextmanager
def crew() -> Iterator[Crew]:
    """The crew of an enclosing block, with the work that it has begun, or a new one. Leaving dismisses it."""
    helpers = _at_work.get() or Crew()
    token = _at_work.set(helpers)
    try:
        yield helpers
    finally:
        _at_work.reset(token)
        helpers.dismiss()
