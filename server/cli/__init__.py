"""The `greybox` command."""

import atexit
import gc
import os
import sys

from server.analysis.fit.pool import crew
from server.isolation.collector import collect_seldom, spare_what_exists

# A helper idles until a thread of this process gets its turn to send more work. Python's default is 5 ms.
_HANDOVER_SECONDS = 0.0005


def main() -> None:
    """Tunes the whole process for the command in `sys.argv`, and runs it."""
    collect_seldom()
    atexit.register(spare_what_exists)  # No last collection of memory that is about to go anyway.
    # The analysis shares the cores out itself. Set before NumPy loads, this also saves starting a pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] != ["analyse"]:
        execute()
        return
    sys.setswitchinterval(_HANDOVER_SECONDS)
    gc.disable()  # One analysis makes many objects and hardly any cycles.
    with crew() as helpers:
        helpers.grow_to(1)  # It loads its libraries on another core, while this process loads its own.
        execute()


def execute() -> None:
    from server.cli.app import build
    from shared_io.terminal import run

    run(build(sys.argv[1] if len(sys.argv) > 1 else None), "greybox")
