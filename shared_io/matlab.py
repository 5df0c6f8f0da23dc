"""The numeric arrays of a MATLAB file."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_io.child import parse_in_child
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_UNPACKED_BYTES

MAX_VARIABLES = 5_000


def read_matlab(data: bytes, source: str, limit: int = MAX_UNPACKED_BYTES) -> dict[str, NDArray[Any]]:
    """Field b of struct a is named "a.b", a struct array's second element "a(2)", and a cell "a{2}".

    A cell or struct array with one number or square block for each sample is stacked into one array.

    The parsers are C code that a damaged file can crash or stall, so they run in a process of their own.
    """
    packed = parse_in_child("matlab_child.py", [limit, MAX_VARIABLES], data, source)
    if packed is None:
        raise InputError(f"{source}: is not a MATLAB file, or is damaged or cut short", Code.MALFORMED_FILE)
    if not packed:
        cause = f"unpacks to more than {limit // 2**20} MiB or {MAX_VARIABLES} variables"
        raise InputError(f"{source}: {cause}; save only the variables needed", Code.TOO_LARGE)
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return dict(arrays)
