"""A program that turns a MATLAB file on standard input into a .npz of its numeric arrays on standard output.

Its arguments are the most bytes and the most variables. Past either, it writes nothing.
"""

import io
import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Named = Iterator[tuple[str, NDArray[Any]]]

_HEADER_BYTES = 128
_COMPRESSED = 15
_DEEPEST_STRUCT = 8
_MEMORY_BYTES = 2**30


class TooLargeError(Exception):
    pass


def to_npz(data: bytes, most_bytes: int, most_variables: int) -> bytes:
    # Version 7.3 is an HDF5 file, behind a text header of 512 bytes.
    is_hdf5 = data.startswith(b"\x89HDF") or data[512:516] == b"\x89HDF"
    packed, size = io.BytesIO(), 0
    with zipfile.ZipFile(packed, "w") as archive:
        for count, (name, array) in enumerate((_version_7_3 if is_hdf5 else _version_5)(data, most_bytes), 1):
            size += array.nbytes
            if size > most_bytes or count > most_variables:
                raise TooLargeError
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return packed.getvalue()


def _version_5(data: bytes, most_bytes: int) -> Named:
    from scipy.io import loadmat

    _check_unpacked_size(data, most_bytes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(io.BytesIO(data))
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _flattened(name, value, 0)


def _check_unpacked_size(data: bytes, left: int) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    at = _HEADER_BYTES
    while order and at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind == _COMPRESSED:
            left -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + length], left + 1))
            if left < 0:
                raise TooLargeError
        at += 8 + length


def _flattened(name: str, value: object, depth: int) -> Named:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif type(value) is np.ndarray and value.dtype.names and depth < _DEEPEST_STRUCT:
        for index, record in enumerate(value.ravel(order="F"), 1):
            prefix = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _flattened(f"{prefix}.{field}", record[field], depth + 1)


def _version_7_3(data: bytes, most_bytes: int) -> Named:
    import h5py

    def members(group: Any, prefix: str, depth: int) -> Named:
        for name in group:
            # Links and external storage could name any other file on this computer.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Group) and depth < _DEEPEST_STRUCT:
                yield from members(item, f"{prefix}{name}.", depth + 1)
            elif isinstance(item, h5py.Dataset) and _is_numeric(item):
                if item.size * item.dtype.itemsize > most_bytes:
                    raise TooLargeError
                values = np.asarray(item[()])
                # MATLAB stores its arrays with the dimensions reversed.
                yield (
                    prefix + name,
                    (values["real"] + 1j * values["imag"] if values.dtype.names else values).T,
                )

    with h5py.File(io.BytesIO(data), "r") as file:
        yield from members(file, "", 0)


def _is_numeric(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or dataset.shape is None:
        return False
    if dataset.attrs.get("MATLAB_class") in (b"char", "char") or {"MATLAB_empty", "MATLAB_object_decode"} & {
        *dataset.attrs
    }:
        return False
    return dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag")


def _main() -> None:
    if sys.platform == "linux":
        import resource

        # A damaged header can ask for gigabytes, which the parser would then fill.
        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, hard))
    try:
        packed = to_npz(sys.stdin.buffer.read(), int(sys.argv[1]), int(sys.argv[2]))
    except TooLargeError:
        packed = b""
    sys.stdout.buffer.write(packed)


if __name__ == "__main__":
    _main()
