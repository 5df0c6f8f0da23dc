"""The `greybox` command."""

import os
import sys


def main() -> None:
    """Runs the command in `sys.argv`, as the only work of this process."""
    # The analysis shares the cores out itself, and threads within BLAS would compete with it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    execute()


def execute() -> None:
    from server.cli.app import build
    from shared_io.terminal import run

    run(build(sys.argv[1] if len(sys.argv) > 1 else None), "greybox")
