"""A warm child process that runs one function at a time, within a time and a memory limit.

SciPy holds the interpreter lock for minutes on end and cannot be interrupted, so numerics never run in
the server's own process. Calls and answers are pickles on private pipes.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import IO, Any, TypeVar, cast

from shared_schema.errors import AnalysisError, Code

Answer = TypeVar("Answer")

_WATCH_SECONDS = 0.25
# More cores are used by running more workers; threads within BLAS would only compete with them.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_log = logging.getLogger(__name__)


class CrashError(AnalysisError):
    """The child died without an answer."""


class Stopped(BaseException):
    """The child was closed, as this process is shutting down. Like an interrupt, it is no job's failure."""


class Child:
    def __init__(self, memory_mb: int, preload: Sequence[ModuleType] = ()):
        """The child imports the modules in `preload` as it starts, so that the first call need not wait."""
        self._memory_mb = memory_mb
        self._preload = [module.__name__ for module in preload]
        self._guard = threading.Lock()
        self._closed = False
        self._process: _Process | None = None
        self.progress: tuple[str, float] | None = None

    def warm(self) -> "_Process":
        """Start the process unless it runs. Its imports go on in the background."""
        with self._guard:
            if self._closed:
                raise Stopped
            if self._process is not None and self._process.ended():
                self._process.kill()
                self._process = None
            self._process = self._process or _Process(self._memory_mb, self._preload)
            return self._process

    def call(
        self, function: Callable[[], Answer], seconds: float, watch: Callable[[], None] = lambda: None
    ) -> Answer:
        """The answer of `function`, which must pickle. `watch` runs meanwhile, and may raise to end it."""
        request = pickle.dumps(function)
        process, self.progress = self.warm(), None
        try:
            process.send(request)
            kind, value = self._outcome(process, seconds, watch)
        except BaseException:
            process.kill()
            raise
        if kind == "value":
            return cast(Answer, value)
        if kind == "error":
            raise value
        # After running out of memory, or a bug, nothing that the child holds can be trusted.
        process.kill()
        if kind == "memory":
            message = f"The computation needs more than {self._memory_mb} MB; raise GREYBOX_JOB_MEMORY_MB"
            raise AnalysisError(message, Code.LIMIT_EXCEEDED)
        _log.error("computation failed", extra={"fields": value})
        message = (
            f"The computation stopped on an internal error ({value['error']}); the server's log says where"
        )
        raise AnalysisError(message, Code.INTERNAL)

    def close(self) -> None:
        with self._guard:
            self._closed = True
            if self._process is not None:
                self._process.kill()

    def _outcome(self, process: "_Process", seconds: float, watch: Callable[[], None]) -> tuple[str, Any]:
        watched = started = time.monotonic()
        while True:
            try:
                kind, value = process.messages.get(timeout=_WATCH_SECONDS)
            except Empty:
                kind, value = "progress", self.progress
            if self._closed:
                raise Stopped
            if kind == "gone":
                raise CrashError(f"The computation's process {process.cause_of_death()}", Code.CRASHED)
            if kind != "progress":
                return kind, value
            self.progress, now = value, time.monotonic()
            if now - started > seconds:
                raise AnalysisError(
                    f"The computation passed its time limit of {seconds:g} s", Code.LIMIT_EXCEEDED
                )
            if now - watched >= _WATCH_SECONDS:
                watched = now
                watch()


class _Process:
    def __init__(self, memory_mb: int, preload: Sequence[str]):
        # Nothing is ever written to the lifeline. It closes when this process dies, however it dies.
        lifeline, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        # A group of its own keeps Ctrl-C from the child, so that the server decides when it stops.
        posix: dict[str, Any] = {"pass_fds": [lifeline], "process_group": 0} if os.name == "posix" else {}
        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), str(memory_mb), str(lifeline), *preload],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Libraries' warnings may quote a party's data.
                stderr=subprocess.DEVNULL,
                env={**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                **posix,
            )
        finally:
            os.close(lifeline)
        self._requests = cast(IO[bytes], self._popen.stdin)
        self.messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, request: bytes) -> None:
        # The listener reports a child that has died.
        with suppress(OSError, ValueError):
            pickle.dump(request, self._requests)
            self._requests.flush()

    def ended(self) -> bool:
        return self._popen.poll() is not None

    def kill(self) -> None:
        if sys.platform != "win32" and not self.ended():
            # With any processes that the numerics started.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._popen.pid, signal.SIGKILL)
        self._popen.kill()
        self._popen.wait()
        self._lifeline.close()
        with suppress(OSError):
            self._requests.close()

    def cause_of_death(self) -> str:
        self.kill()
        code = self._popen.returncode
        return (
            f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with {code}"
        )

    def _listen(self) -> None:
        try:
            with cast(IO[bytes], self._popen.stdout) as answers, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self.messages.put(pickle.load(answers))
        finally:
            self.messages.put(("gone", None))
