"""Finds and reads rule packs."""

from importlib.resources import files
from pathlib import Path

from shared_io.documents import parse_toml
from shared_io.text import read_bytes
from shared_schema.errors import InputError
from shared_schema.limits import MAX_TOML_BYTES
from shared_schema.rules import RulePack
from shared_schema.validation import validate

_SHIPPED = files("server.compliance") / "shipped"
_GENERAL = ("default", "example", "connection")


def pack_names() -> list[str]:
    """The general packs first, and then those of grid codes."""
    names = sorted(entry.name.removesuffix(".toml") for entry in _SHIPPED.iterdir())
    return [*_GENERAL, *(name for name in names if name not in _GENERAL)]


def pack_text(name: str) -> str:
    """A shipped pack, comments and all. It never reads another file, so a server may pass any name."""
    if name not in pack_names():
        raise InputError(f"No rule pack is named {name!r}; the shipped ones are {', '.join(pack_names())}")
    return (_SHIPPED / f"{name}.toml").read_text("utf-8")


def shipped_pack(name: str) -> RulePack:
    return parse_pack(pack_text(name).encode(), name)


def default_pack() -> RulePack:
    return shipped_pack("default")


def load_pack(name_or_path: str | Path) -> RulePack:
    """A shipped pack by its name, or else a TOML file."""
    name, path = str(name_or_path), Path(name_or_path)
    if name in pack_names() or not (path.suffix or path.exists()):
        return shipped_pack(name)
    return parse_pack(read_bytes(path, MAX_TOML_BYTES), name)


def parse_pack(data: bytes, source: str) -> RulePack:
    return validate(RulePack, parse_toml(data, source), source)
