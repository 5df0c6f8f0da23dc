"""The `greybox` command."""

import atexit
import os
import sys

from server.isolation.collector import collect_seldom, spare_what_exists


def main() -> None:
    """Tunes the whole process for the command in `sys.argv`, and runs it."""
    collect_seldom()
    atexit.register(spare_what_exists)  # No last collection of memory that is about to go anyway.
    # The analysis shares the cores out itself. Set before NumPy loads, this also saves starting a pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    execute()


def execute() -> None:
    from server.cli.app import build
    from shared_io.terminal import run

    run(build(sys.argv[1] if len(sys.argv) > 1 else None), "greybox")
