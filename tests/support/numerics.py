"""Work for a child process that only a signal can end. As a program, a parent that sets a child to it."""

import os

from server.isolation.answering import report_progress
from server.isolation.child import Child


def spin():
    """Hold the interpreter lock for some minutes, as a large eigendecomposition does."""
    report_progress("Spinning", 0.5)
    return sum(range(10**10))


if __name__ == "__main__":
    from tests.support import numerics

    child = Child(memory_mb=1024)
    pid = child.call(os.getpid, 180)
    child.call(numerics.spin, 180, lambda: child.progress and print(pid, flush=True))
