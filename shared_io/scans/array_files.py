"""The numeric arrays in a MATLAB or NumPy file, by name. Nothing in the file is ever executed."""

import io
import warnings
import zipfile
from math import prod
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from shared_io.archives import check_archive
from shared_io.matlab import read_matlab
from shared_io.scans.limits import MAX_UNPACKED_BYTES, MAX_VARIABLES, limit
from shared_schema.errors import Code, GreyboxError, InputError

Arrays = dict[str, NDArray[Any]]

NUMPY_MAGIC = b"\x93NUMPY"


def is_npz(data: bytes) -> bool:
    # The first member's name follows a zip's 30-byte header.
    return data.startswith(b"PK\x03\x04") and data[30 : 30 + int.from_bytes(data[26:28], "little")].endswith(
        b".npy"
    )


def is_matlab(name: str, data: bytes) -> bool:
    return (
        name.lower().endswith(".mat")
        or data[124:128] in (b"\x00\x01IM", b"\x00\x02IM", b"\x01\x00MI")
        or data.startswith(b"\x89HDF")
    )


def numpy_arrays(data: bytes, place: str) -> Arrays:
    """A .npy file's one array has the name ""; a record array gives one array for each field."""
    try:
        if data.startswith(NUMPY_MAGIC):
            return _npy(io.BytesIO(data), "", place)
        check_archive(data, place, MAX_UNPACKED_BYTES)
        arrays: Arrays = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limit(len(archive.infolist()), MAX_VARIABLES, "variables", place)
            for member in archive.infolist():
                arrays |= _npy(io.BytesIO(archive.read(member)), member.filename.removesuffix(".npy"), place)
        return arrays
    except GreyboxError:
        raise
    except Exception:  # zip, zlib and the header's parser raise errors of a dozen kinds for a damaged file.
        raise InputError(
            f"{place}: is not a NumPy file, or is damaged or cut short", Code.MALFORMED_FILE
        ) from None


def _npy(file: IO[bytes], name: str, place: str) -> Arrays:
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern headers that Python 2 wrote.
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{place}: holds pickled Python objects, which could run code and are never loaded; "
                "save plain arrays with numpy.savez",
                Code.MALFORMED_FILE,
            )
        # The header is checked first, since NumPy would reserve whatever memory it asks for.
        limit(prod(shape) * max(dtype.itemsize, 1), MAX_UNPACKED_BYTES, "bytes in an array", place)
        file.seek(0)
        array = formats.read_array(file, allow_pickle=False)
    fields = (
        {f"{name}.{key}".lstrip("."): array[key] for key in dtype.names} if dtype.names else {name: array}
    )
    return {key: values for key, values in fields.items() if values.dtype.kind in "iufc"}


def matlab_arrays(data: bytes, place: str) -> Arrays:
    """Field b of struct a is named "a.b"."""
    return read_matlab(data, place, MAX_UNPACKED_BYTES)
