"""The limits that a child process puts on itself."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# Requests get three times the processor share of the numerics, which still move on a busy host.
_NICENESS = 5


def confine(memory_mb: int, lifeline: int) -> None:
    if sys.platform != "win32":
        import resource

        os.nice(_NICENESS)
        # A core file would hold spectra.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        import fcntl
        import signal

        # Unlike the address space, this leaves out what a library reserves and never uses.
        ceiling = resource.getrlimit(resource.RLIMIT_DATA)[1]
        wanted = memory_mb * 2**20
        limit = wanted if ceiling == resource.RLIM_INFINITY else min(wanted, ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
        # If the host runs out of memory, the kernel should take this process and spare the server.
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
        # When the parent dies the lifeline closes, and the kernel ends this process group with SIGIO.
        # No Python has to run for that, so it works in the middle of an eigendecomposition.
        signal.signal(signal.SIGIO, signal.SIG_DFL)
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
