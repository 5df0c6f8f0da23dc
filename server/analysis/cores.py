"""The processor's cores: how many may be used, and how work is shared among them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController

Answer = TypeVar("Answer")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, which is fastest on small matrices and gives the same digits on any number of cores.

    Overflow is not warned of: a value that is not finite is dealt with where it is used.
    """
    with _controller().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@contextmanager
def beside(work: Callable[..., Answer], *arguments: Any) -> Iterator[Future[Answer]]:
    """Does `work` in a thread during the block. LAPACK and large arrays leave the interpreter free for it."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, work, *arguments)
