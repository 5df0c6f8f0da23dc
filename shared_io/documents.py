"""Reads and writes JSON and TOML documents."""

import json
import os
import re
import secrets
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from shared_io.text import decode, read_bytes
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_CONTAINERS, MAX_NESTING, MAX_STRINGS, MAX_TOML_BYTES
from shared_schema.validation import Model, validate

# The closing quote is optional, so that an unclosed string is scanned once and not once for each quote.
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_QUOTED_OR_NO_BREAK = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|\xa0""")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def read_document(model: type[Model], path: Path | str) -> Model:
    """A JSON file as a validated document."""
    return validate(model, parse_json(read_bytes(path), str(path)), str(path))


def parse_json(data: bytes, source: str) -> Any:
    """Parse within the limits. NaN passes, so that validation can name the field that holds it."""
    text = decode(data, source, names=True)
    _check_shape(text.encode(), source)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(
                f"{source}: field {key[:80]!r} is given twice in one object", Code.AMBIGUOUS_INPUT
            )
        return fields

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: {_json_cause(text, error)}", Code.MALFORMED_FILE) from None
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits", Code.MALFORMED_FILE) from None


def _json_cause(text: str, error: json.JSONDecodeError) -> str:
    if not text.strip():
        return "the JSON is empty"
    if error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+-]*+\s*+", text[error.pos :]):
        return "the JSON ends too early; was it cut short?"
    return f"not valid JSON ({error.msg})"


def _check_shape(data: bytes, source: str) -> None:
    """Refuse deep or countless containers before a parser spends memory on them."""
    if data.count(b'"') > 2 * MAX_STRINGS:
        raise InputError(f"{source}: holds more than {MAX_STRINGS} names and texts", Code.TOO_LARGE)
    bare = _STRING.sub(b"", data)
    steps = np.frombuffer(bare.translate(_DEPTH_STEPS, _NOT_BRACKETS), np.int8)
    if len(steps) > 2 * MAX_CONTAINERS:
        raise InputError(f"{source}: holds more than {MAX_CONTAINERS} lists and objects", Code.TOO_LARGE)
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise InputError(f"{source}: is nested more than {MAX_NESTING} deep", Code.TOO_LARGE)


def read_settings_file(path: Path) -> Any:
    """A file that people write themselves: TOML if it is named so, else JSON."""
    return read_toml(path) if path.suffix.lower() == ".toml" else parse_json(read_bytes(path), str(path))


def read_toml(path: Path | str) -> dict[str, Any]:
    return parse_toml(read_bytes(path, MAX_TOML_BYTES), str(path))


def parse_toml(data: bytes, source: str) -> dict[str, Any]:
    if len(data) > MAX_TOML_BYTES:
        raise InputError(f"{source}: is larger than {MAX_TOML_BYTES / 2**20:g} MiB", Code.TOO_LARGE)
    text = decode(data, source)
    # The parser's time and memory grow with the square of a dotted key's length.
    if re.search(rf"^[^=#\n.]*+(?:\.[^=#\n.,]*+){{{MAX_NESTING}}}", text, re.MULTILINE):
        raise InputError(f"{source}: is nested more than {MAX_NESTING} deep", Code.TOO_LARGE)
    try:
        return _toml(text)
    except RecursionError:
        raise InputError(f"{source}: is nested too deep", Code.TOO_LARGE) from None
    except ValueError as error:
        hint = ". Write a Windows path in 'single quotes'" if re.search(r"\\|hex", str(error)) else ""
        raise InputError(f"{source}: is not valid TOML: {error}{hint}", Code.MALFORMED_FILE) from None


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a page or a PDF has no-break spaces. Those inside quotes are left as they are.
        return tomllib.loads(_QUOTED_OR_NO_BREAK.sub(lambda found: found[1] or " ", text))


def write_document(path: Path | str, document: BaseModel, indent: int | None = None) -> None:
    write_atomic(path, document.model_dump_json(indent=indent, exclude_none=True).encode() + b"\n")


def write_atomic(path: Path | str, data: bytes, mode: int = 0o666) -> None:
    """Write all of `data` or leave the old file as it was. Missing folders are made."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A device or a pipe cannot be replaced.
        else:
            _replace(target.resolve(), data, mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace(target: Path, data: bytes, mode: int) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
