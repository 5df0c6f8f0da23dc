"""The numeric arrays of a MATLAB file."""

import io
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_UNPACKED_BYTES

MAX_VARIABLES = 5_000
_SECONDS = 30


def read_matlab(data: bytes, source: str, limit: int = MAX_UNPACKED_BYTES) -> dict[str, NDArray[Any]]:
    """Field b of struct a is named "a.b".

    The parsers are C code that a damaged file can crash or stall, so they run in a process of their own.
    """
    program = str(Path(__file__).with_name("matlab_child.py"))
    command = [sys.executable, "-P", program, str(limit), str(MAX_VARIABLES)]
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
    if child.returncode:
        raise InputError(f"{source}: is not a MATLAB file, or is damaged or cut short", Code.MALFORMED_FILE)
    if not child.stdout:
        cause = f"unpacks to more than {limit // 2**20} MiB or {MAX_VARIABLES} variables"
        raise InputError(f"{source}: {cause}; save only the variables needed", Code.TOO_LARGE)
    with np.load(io.BytesIO(child.stdout), allow_pickle=False) as arrays:
        return dict(arrays)
