"""The `greybox` command."""

import atexit
import gc
import os
import sys

# Imports and documents make objects by the hundred thousand and hardly any cycles. At Python's default of
# 700, collecting takes about a tenth of an analysis.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Spares the last collection, of memory that is about to go anyway.
    # The analysis shares the cores out itself. Set before NumPy loads, this also saves starting a pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from server.cli.app import build
    from shared_io.terminal import run

    run(build(sys.argv[1] if len(sys.argv) > 1 else None), "greybox")
