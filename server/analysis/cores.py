"""How one process's numerical work is shared among the cores."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Lock

import numpy as np
import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_processes: ContextVar[bool] = ContextVar("processes", default=True)


class _OneBlasThread:
    """The limit belongs to the whole process, so the first to enter sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_one_blas_thread = _OneBlasThread()


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, which is fastest on small matrices and gives the same digits on any number of cores.

    Overflow is not warned of: a value that is not finite is dealt with where it is used.
    """
    with _one_blas_thread, np.errstate(all="ignore"):
        yield


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def allowing_processes(allowed: bool) -> Iterator[None]:
    """Says whether the work in this block may start other processes."""
    token = _processes.set(allowed)
    try:
        yield
    finally:
        _processes.reset(token)


def may_start_processes() -> bool:
    return _processes.get()
