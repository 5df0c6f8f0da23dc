"""Child interpreters that fit submissions on the other cores.

They are plain processes fed through pipes. Unlike those of `multiprocessing`, they need no fork, may be
started by a worker's own child, and do not run the caller's main script again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread

from server.analysis.cores import numerics, usable_cores
from server.analysis.fit import Fit, fit_apparatus
from shared_schema.errors import GreyboxError
from shared_schema.submission import Submission

_MOST_PROCESSES = 7

# A submission, and whether its fit must be passive.
Task = tuple[Submission, bool]


class FitPool:
    """A queue of submissions. The caller fits from it too, and takes over what no process finishes."""

    def __init__(self, tasks: Mapping[str, Task]) -> None:
        self._tasks = tasks
        self._processes: list[tuple[subprocess.Popen[bytes], Thread]] = []
        self._waiting: SimpleQueue[str] = SimpleQueue()
        self._answers: SimpleQueue[tuple[str, Fit | None]] = SimpleQueue()
        for digest in tasks:
            self._waiting.put(digest)

    def grow_to(self, size: int) -> None:
        """Starts processes, as far as there are cores for them."""
        # -P keeps the working folder, which may be anybody's case, off the child's import path.
        command = [sys.executable, "-P", "-m", __name__]
        settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        pipe = subprocess.PIPE
        with suppress(OSError):
            while len(self._processes) < min(size, usable_cores() - 1, _MOST_PROCESSES):
                child = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | settings
                )
                feeder = Thread(target=self._feed, args=(child,), daemon=True)
                feeder.start()
                self._processes.append((child, feeder))

    def next(self) -> tuple[str, Fit | None]:
        """A digest with the fit that a process made, or with None if the caller is to make it."""
        if self._answers.empty():
            with suppress(Empty):
                return self._waiting.get_nowait(), None
        return self._answers.get()

    def close(self) -> None:
        """Ends the processes."""
        for child, feeder in self._processes:
            child.kill()
            feeder.join()
            with suppress(OSError):
                child.communicate()

    def _feed(self, child: subprocess.Popen[bytes]) -> None:
        if child.stdin is None or child.stdout is None or not child.stdout.read(1):
            return
        with suppress(Empty, OSError, EOFError, pickle.UnpicklingError):
            while True:
                digest, fit = self._waiting.get_nowait(), None
                try:
                    child.stdin.write(pickle.dumps(self._tasks[digest]))
                    child.stdin.flush()
                    fit = pickle.load(child.stdout)
                finally:
                    self._answers.put((digest, fit))


def _serve() -> None:
    """A child's side: one byte to say that it is ready, then an answer to each submission."""
    pipe = sys.stdout.buffer
    with numerics(), suppress(EOFError):
        pipe.write(b"+")
        while True:
            pipe.flush()
            fit = None
            # The caller meets the same error when it takes the work over.
            with suppress(GreyboxError):
                fit = fit_apparatus(*pickle.load(sys.stdin.buffer))
            pickle.dump(fit, pipe)


if __name__ == "__main__":
    _serve()
