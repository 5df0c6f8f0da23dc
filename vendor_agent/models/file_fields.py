"""The fields of a state space's file, as nested dictionaries.

The scan readers give numbers alone, and start a process for each MATLAB file. This adds the states' names,
and reads a file that passes its checksums directly, since a vendor may have hundreds.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from shared_io.scans.array_files import matlab_arrays, numpy_arrays
from shared_io.text import read_bytes
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.limits import MAX_FILE_BYTES

_HEADER_BYTES = 128
_VERSION_5 = (b"\x00\x01IM", b"\x01\x00MI")
_COMPRESSED = 15


def read_fields(path: Path) -> dict[str, Any]:
    """A struct is a dictionary. In a .npz file, which has no structs, `a.b` names field b of a."""
    data = read_bytes(path)
    try:
        return _from_npz(data, path) if data.startswith(b"PK") else _from_mat(data, path)
    except GreyboxError:
        raise
    except Exception:  # The parsers raise errors of a dozen kinds for a damaged file.
        raise InputError(f"{path}: is not a .mat or .npz file, or is damaged", Code.MALFORMED_FILE) from None


def _from_npz(data: bytes, path: Path) -> dict[str, Any]:
    fields = _nested(numpy_arrays(data, str(path)))
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return fields | {key: archive[key] for key in archive.files if key == "states"}


def _from_mat(data: bytes, path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    if not _is_intact(data):
        # Damage can crash the parser, so a file with no checksums is first read in another process.
        numeric = matlab_arrays(data, str(path))
        if data[124:128] not in _VERSION_5:
            return _nested(numeric)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return dict(loadmat(io.BytesIO(data), simplify_cells=True))


def _is_intact(data: bytes) -> bool:
    """Whether every variable is compressed, as MATLAB saves them, passes its checksum, and is not huge."""
    at, room = _HEADER_BYTES, MAX_FILE_BYTES
    while data[124:128] == _VERSION_5[0] and at + 8 <= len(data) and room > 0:
        kind, length = struct.unpack_from("<II", data, at)
        if kind != _COMPRESSED:
            return False
        stream = zlib.decompressobj()
        room -= len(stream.decompress(data[at + 8 : at + 8 + length], room))
        if not stream.eof:
            return False
        at += 8 + length
    return at == len(data)


def _nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, array in flat.items():
        *parents, leaf = key.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[leaf] = array
    return tree
