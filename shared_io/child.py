"""Runs a file's parser in a process of its own, where a damaged file can crash or stall it without harm."""

import os
import subprocess
import sys
from pathlib import Path

from shared_schema.errors import Code, InputError

_SECONDS = 30


def parse_in_child(program: str, arguments: list[int], data: bytes, source: str) -> bytes | None:
    """What `program`, a module of this package, writes when it reads `data`; None if it fails."""
    command = [sys.executable, "-P", str(Path(__file__).with_name(program)), *map(str, arguments)]
    # Each thread of the linear algebra library would reserve memory that counts against the child's cap.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            command, input=data, capture_output=True, env=environment, timeout=_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{source}: could not be read in {_SECONDS} s; is it damaged?", Code.MALFORMED_FILE
        ) from None
    return None if child.returncode else child.stdout
