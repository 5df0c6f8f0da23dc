"""How one process's numerical work is shared among the cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController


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
def beside(work: Callable[[], object]) -> Iterator[None]:
    """Does `work` in a thread during the block. LAPACK and large arrays leave the interpreter free for it."""
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(copy_context().run, work)
        yield
        job.result()
