"""Computations that a request waits for, kept out of the server's process."""

import threading
from collections.abc import Callable
from functools import partial
from queue import Empty, LifoQueue
from typing import ParamSpec, TypeVar

from server.isolation.child import Child, Stopped
from server.refusals import RetryLater
from server.settings import Settings
from shared_schema.errors import Code

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_CHILDREN = 2
# Each caller holds one of the server's forty threads while it waits; the others stay free for reads.
_MAX_CALLERS = 24
_RETRY_SECONDS = 5


class Numerics:
    def __init__(self, settings: Settings):
        self._seconds = settings.request_seconds
        self._children = [Child(settings.job_memory_mb) for _ in range(_CHILDREN)]
        self._callers = threading.Semaphore(_MAX_CALLERS)
        # Last in, first out: the second child starts only when two calls overlap.
        self._idle: LifoQueue[Child] = LifoQueue()
        for child in self._children:
            self._idle.put(child)

    def call(
        self, function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Answer:
        """Run a module-level function in a child, within the limits. Its GreyboxError is raised here."""
        busy = RetryLater("The server is busy with other computations", Code.UNAVAILABLE, _RETRY_SECONDS)
        if not self._callers.acquire(blocking=False):
            raise busy
        try:
            child = self._idle.get(timeout=self._seconds)
            try:
                return child.call(partial(function, *args, **kwargs), self._seconds)
            finally:
                self._idle.put(child)
        except (Empty, Stopped):
            raise busy from None
        finally:
            self._callers.release()

    def close(self) -> None:
        for child in self._children:
            child.close()
