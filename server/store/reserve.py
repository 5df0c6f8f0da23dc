"""Disk space kept beside a SQLite store, so that it still opens and revokes tokens when the disk is full."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A revocation adds some 30 kB to the log, and opening the store needs under 100 kB.
RESERVE_BYTES = 2**20


def is_nearly_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < RESERVE_BYTES


@contextmanager
def reserve_lent(folder: Path, needed: bool = False) -> Iterator[None]:
    """Free the reserve for the block if it is `needed` or the disk is full, then take back what is left."""
    reserve = folder / "reserve"
    if needed or is_nearly_full(folder):
        reserve.unlink(missing_ok=True)
    try:
        yield
    finally:
        with suppress(OSError), reserve.open("ab", buffering=0) as file:
            # A file system that compresses would set no space aside for zeros.
            file.write(os.urandom(max(0, RESERVE_BYTES - file.tell())))
