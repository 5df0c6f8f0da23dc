"""The stored form of a fit: a checksum, a JSON tree of its dataclasses, then their arrays. No code."""

import json
import struct
import zlib
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from server.analysis.fit.algebra.modal import Basis, Modal
from shared_schema.base import Band
from shared_schema.errors import Code, InputError

Stored = TypeVar("Stored")

# The version, the checksum of all that follows, and the length of the JSON.
_HEADER = struct.Struct("<III")
_DTYPES = {False: "<f8", True: "<c16"}


def pack(value: object, version: int) -> bytes:
    """A tree of dataclasses, tuples, arrays and plain values as bytes."""
    arrays = bytearray()

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            start, is_complex = len(arrays), bool(np.iscomplexobj(item))
            arrays.extend(item.astype(_DTYPES[is_complex]).tobytes())
            return {"array": start, "shape": item.shape, "complex": is_complex}
        if isinstance(item, Band):
            return {"type": "Band", "fields": item.model_dump()}
        if is_dataclass(item):
            return {
                "type": type(item).__name__,
                "fields": {f.name: encode(getattr(item, f.name)) for f in fields(item)},
            }
        return [encode(part) for part in item] if isinstance(item, tuple) else item

    tree = json.dumps(encode(value)).encode()
    return _HEADER.pack(version, zlib.crc32(tree + arrays), len(tree)) + tree + arrays


def unpack(data: bytes, version: int, root: type[Stored], parts: tuple[type, ...]) -> Stored:
    """The inverse of `pack`. It builds no type but `root`, `parts` and those of a modal form."""
    body = data[_HEADER.size :]
    found, checksum, length = _HEADER.unpack_from(data.ljust(_HEADER.size))
    if found != version or checksum != zlib.crc32(body):
        raise InputError("the stored fit is damaged or from another version; fit again", Code.MALFORMED_FILE)
    types = {kind.__name__: kind for kind in (root, *parts, Band, Basis, Modal)}

    def decode(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(decode(part) for part in item)
        if not isinstance(item, dict):
            return item
        if "array" in item:
            count, dtype = int(np.prod(item["shape"])), _DTYPES[item["complex"]]
            return np.frombuffer(body, dtype, count, length + item["array"]).reshape(item["shape"]).copy()
        return types[item["type"]](**{name: decode(part) for name, part in item["fields"].items()})

    stored: Stored = decode(json.loads(body[:length]))
    return stored
