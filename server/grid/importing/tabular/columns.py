"""Finds a table's columns by their headings, and reads its cells in the units that the headings state."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from shared_io.table import Row, Table
from shared_schema.errors import Code, InputError, Problem

# Each unit as (what it measures in, how many of those it is).
_UNITS = {
    **dict.fromkeys(("mw", "mvar", "mva"), ("mva", 1.0)),
    **dict.fromkeys(("kw", "kvar", "kva"), ("mva", 1e-3)),
    **dict.fromkeys(("w", "var", "va"), ("mva", 1e-6)),
    **dict.fromkeys(("ohm", "ohms", "ω"), ("ohm", 1.0)),
    **dict.fromkeys(("s", "siemens", "mho"), ("siemens", 1.0)),
    **dict.fromkeys(("us", "μs"), ("siemens", 1e-6)),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1.0)),
    **dict.fromkeys(("rad", "radians"), ("deg", 180 / math.pi)),
    **dict.fromkeys(("%", "percent"), ("pu", 0.01)),
    "ms": ("siemens", 1e-3),
    "pu": ("pu", 1.0),
    "kv": ("kv", 1.0),
    "v": ("kv", 1e-3),
    "hz": ("hz", 1.0),
}
_YES = {"1", "true", "yes", "y", "on", "closed", "inservice", "in"}
_NO = {"0", "false", "no", "n", "off", "open", "outofservice", "out"}
_MAX_HEADING = 100

Aliases = Mapping[str, str]


def aliases(**names: str) -> dict[str, str]:
    """From each column's name and its other spellings, a look-up by spelling."""
    return {plain(word): name for name, others in names.items() for word in (name, *others.split())}


def plain(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def heading(text: str, known: Aliases) -> tuple[str, str] | None:
    """The column's name and unit, as in "P load (kW)" or "r_ohm"; None if it is not known."""
    text = _folded(text).replace("p.u.", "pu").replace("p.u", "pu").strip()
    if found := re.fullmatch(r"(.+?)[\s_/,(\[]+(?:in )?([^\s_/,()\[\]]+)[)\]]?", text):
        stem, unit = plain(found[1]), found[2]
        if (
            unit in _UNITS
            and stem in known
            and (plain(text) not in known or known[plain(text)] == known[stem])
        ):
            return known[stem], unit
    return (known[plain(text)], "") if plain(text) in known else None


def row_of_units(row: Row) -> dict[int, str] | None:
    """The units by position, if this row holds nothing but units and dashes, as a row of units does."""
    filled = [k for k in range(len(row.cells)) if row.text(k)]
    words = {k: _folded(row.text(k)).strip("()[] -‐–—−").replace(".", "") for k in filled}
    units = {k: word for k, word in words.items() if word}
    # One word alone in the first column is a name or a title, even if it is "S" or "V".
    if not filled or (units and filled == [0]) or not all(word in _UNITS for word in units.values()):
        return None
    return units


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:_MAX_HEADING]).casefold()


@dataclass(frozen=True)
class Header:
    """`columns` gives each known column's position and unit; `others` are the headings not known."""

    table: Table
    row: Row
    columns: dict[str, tuple[int, str]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, row: Row, known: Aliases) -> "Header":
        header = cls(table, row)
        for position, cell in enumerate(row.cells):
            if not isinstance(cell, str) or not cell:
                continue
            if (found := heading(cell, known)) is None:
                header.others.append(cell[:_MAX_HEADING])
            elif header.columns.setdefault(found[0], (position, found[1]))[0] != position:
                header.repeated.append(position)
        return header

    def records(self, rows: list[Row]) -> list["Record"]:
        if self.repeated:
            cause = "means the same as an earlier column; remove one"
            problems = [
                Problem(self.table.place(self.row, k), f"{self.row.text(k)!r} {cause}") for k in self.repeated
            ]
            raise InputError(f"{self.table.source} has a column twice", Code.AMBIGUOUS_INPUT, problems)
        if rows and (units := row_of_units(rows[0])) is not None:
            columns = {name: (k, units.get(k) or unit) for name, (k, unit) in self.columns.items()}
            return replace(self, columns=columns).records(rows[1:])
        width = len(self.row.cells)
        if wide := [row for row in rows if self.table.delimiter and len(row.cells) > width]:
            problems = [
                Problem(self.table.place(row), f"has more cells than the {width} headings") for row in wide
            ]
            raise InputError(f"{self.table.source} has uneven rows", Code.MALFORMED_FILE, problems)
        return [
            Record(self, row)
            for row in rows
            if not row.text(0).startswith("#") and row.cells != self.row.cells
        ]


@dataclass(frozen=True)
class Record:
    """One row. Its methods raise ValueError or InputError, which `Draft.reading` gathers."""

    header: Header
    row: Row

    @property
    def place(self) -> str:
        return self.header.table.place(self.row)

    def text(self, name: str) -> str:
        if name not in self.header.columns:
            return ""
        # An accented letter may be one character or two, as programs differ, and is the same letter.
        return unicodedata.normalize("NFC", self.row.text(self.header.columns[name][0])).replace(
            "\u00a0", " "
        )

    def key(self, name: str) -> str:
        """A cell that names something. Bus 7 is the same bus when a program has written it as 7.0."""
        if not (text := self.text(name)):
            raise ValueError(f"{name} is empty")
        return re.sub(r"^'?(\d+)(?:[.,]0{1,2})?$", r"\1", text)

    def number(self, name: str, default: float | None = 0.0, **factors: float | None) -> float:
        """`factors` converts from each unit that makes sense here; the first is for a heading with none."""
        if not self.text(name):
            if default is None:
                raise ValueError(f"{name} is empty")
            return default
        position, unit = self.header.columns[name]
        measure, size = _UNITS.get(unit, (next(iter(factors), ""), 1.0))
        if factors and measure not in factors:
            raise ValueError(f"{name} cannot be given in {unit}")
        if (factor := factors.get(measure, 1.0)) is None:
            raise ValueError(f"{name} is in {unit}, which needs the bus's kv")
        if infinite := re.fullmatch(r"([+-]?)inf(?:inity)?", self.text(name), re.IGNORECASE):
            return float(f"{infinite[1]}inf")
        return self.header.table.number(self.row, position, name) * size * factor

    def flag(self, name: str) -> bool:
        """True unless the cell says otherwise."""
        word = plain(self.key(name)) if self.text(name) else "1"
        if word not in _YES | _NO or self.text(name).startswith("-"):
            raise ValueError(f"{name} {self.text(name)[:40]!r} is neither 1 nor 0")
        return word in _YES
