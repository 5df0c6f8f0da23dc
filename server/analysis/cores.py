"""The processor's cores: how many may be used, and keeping the linear algebra library from fighting for them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be limited)
from threadpoolctl import ThreadpoolController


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
