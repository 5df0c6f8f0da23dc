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
from dataclasses import dataclass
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


@dataclass
class Elements:
    """A cell array or a struct array, with its elements in MATLAB's order: down each column in turn."""

    shape: tuple[int, ...]
    items: list[object]
    is_cell: bool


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
            yield from _flattened(name, _tree(value, 0))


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


def _tree(value: object, depth: int) -> object:
    """SciPy's value as a numeric array, a dictionary of fields, or `Elements`; None for anything else."""
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.kind in "iufc":
        return value
    if type(value) is not np.ndarray or depth >= _DEEPEST_STRUCT:
        return None
    flat = value.ravel(order="F")
    if fields := value.dtype.names:
        return Elements(value.shape, [{f: _tree(item[f], depth + 1) for f in fields} for item in flat], False)
    return (
        Elements(value.shape, [_tree(item, depth + 1) for item in flat], True)
        if flat.dtype == object
        else None
    )


def _flattened(name: str, node: object) -> Named:
    if isinstance(node, np.ndarray):
        yield name, node
    elif isinstance(node, dict):
        for field, value in node.items():
            yield from _flattened(f"{name}.{field}", value)
    elif isinstance(node, Elements):
        parts = [dict(_flattened("", item)) for item in node.items]
        if stacked := _stacked(node, parts):
            yield from ((name + suffix, array) for suffix, array in stacked.items())
            return
        for index, part in enumerate(parts, 1):
            place = f"{{{index}}}" if node.is_cell else f"({index})"
            prefix = name if len(parts) == 1 else name + place
            yield from ((prefix + suffix, array) for suffix, array in part.items())


def _stacked(node: Elements, parts: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    """Elements that are samples of one thing, as arrays shaped F×N×N. Empty if they are anything else."""
    shapes = [{suffix: array.shape for suffix, array in part.items()} for part in parts]
    if len(parts) < 2 or any(shape != shapes[0] for shape in shapes):
        return {}
    arrays = parts[0].values()
    is_list = max(node.shape) == len(parts)
    if is_list and all(array.ndim == 2 and array.shape[0] == array.shape[1] for array in arrays):
        return {suffix: np.stack([part[suffix] for part in parts]) for suffix in parts[0]}
    is_matrix = node.is_cell and len(node.shape) == 2 and node.shape[0] == node.shape[1]
    if is_matrix and list(parts[0]) == [""] and np.squeeze(parts[0][""]).ndim == 1:
        # Y{i, j} is the vector of one element.
        by_column = np.stack([part[""].ravel() for part in parts], axis=1).reshape(-1, *node.shape)
        return {"": by_column.transpose(0, 2, 1)}
    return {}


def _version_7_3(data: bytes, most_bytes: int) -> Named:
    import h5py

    bytes_left = most_bytes

    def read(dataset: Any) -> NDArray[Any]:
        nonlocal bytes_left
        # References may name one dataset many times over, so every reading counts, however small.
        bytes_left -= dataset.size * dataset.dtype.itemsize + _HEADER_BYTES
        if bytes_left < 0:
            raise TooLargeError
        values = np.asarray(dataset[()])
        # MATLAB stores its arrays with the dimensions reversed.
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    def tree(item: Any, depth: int) -> object:
        if depth > _DEEPEST_STRUCT:
            return None
        if isinstance(item, h5py.Group):
            return struct_of(item, depth)
        if not isinstance(item, h5py.Dataset) or not _holds_values(item):
            return None
        if h5py.check_dtype(ref=item.dtype) is h5py.Reference:
            references = read(item)
            items = [tree(file[each], depth + 1) if each else None for each in references.ravel(order="F")]
            # A field of a struct array is stored as a cell array is, but with no class of its own.
            return Elements(references.shape, items, "MATLAB_class" in item.attrs)
        return read(item) if item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag") else None

    def struct_of(group: Any, depth: int) -> object:
        # Links and external storage could name any other file on this computer.
        names = [n for n in group if n[0] != "#" and isinstance(group.get(n, getlink=True), h5py.HardLink)]
        fields = {name: tree(group[name], depth + 1) for name in names}
        columns = [field for field in fields.values() if isinstance(field, Elements) and not field.is_cell]
        if not depth or not columns or len(columns) < len(fields):
            return fields
        records = zip(*(column.items for column in columns), strict=True)
        return Elements(columns[0].shape, [dict(zip(names, each, strict=True)) for each in records], False)

    with h5py.File(io.BytesIO(data), "r") as file:
        for name, array in _flattened("", struct_of(file, 0)):
            yield name.removeprefix("."), array


def _holds_values(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or dataset.shape is None:
        return False
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    return not is_text and not {"MATLAB_empty", "MATLAB_object_decode"} & {*dataset.attrs}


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
