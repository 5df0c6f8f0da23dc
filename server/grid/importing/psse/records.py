"""The sections and records of a PSS/E RAW file, versions 30 to 36."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_TABLE_CELLS

# An apostrophe belongs to a name, and does not close it, if it is doubled, if a letter comes next, if more of
# the name follows before a closing one, or if the closing one comes next.
_APOSTROPHE = r"""''(?!\s*+,)|'(?=[^\W\d])|'(?=(?:\s*+[^\W\d]|[^\s,/'])[^,']*+')|'(?=\s*+'\s*+,)"""
_FIELD = re.compile(rf"""\s*+(?:'((?:[^']|{_APOSTROPHE})*+)'?|"([^"]*+)"?|([^\s,/'"]++)|(?=,))\s*+,?""")
_VERSION_IN_COMMENT = re.compile(r"PSS.{0,6}E[- ]*(\d\d)", re.IGNORECASE)
_START = ["bus", "load", "fixed shunt", "generator", "branch"]
_MIDDLE = ["transformer", "area", "two-terminal DC", "VSC DC"]
_LATE = [
    "impedance correction",
    "multi-terminal DC",
    "multi-section line",
    "zone",
    "transfer",
    "owner",
    "FACTS",
]
_END = ["switched shunt", "GNE device", "induction machine"]
_SECTIONS = {
    30: ["bus", "load", "generator", "branch", *_MIDDLE, "switched shunt", *_LATE],
    **dict.fromkeys((31, 32, 33), (*_START, *_MIDDLE, *_LATE, *_END)),
    **dict.fromkeys((34, 35), (*_START, "switching device", *_MIDDLE, *_LATE, *_END)),
    36: (
        *_START[:3],
        "voltage droop",
        "generator",
        "rating set",
        "branch",
        "switching device",
        *_MIDDLE,
        *_LATE,
        *_END,
    ),
}
# No line of the format has more fields that matter.
_MAX_FIELDS = 60


@dataclass(frozen=True)
class Line:
    """A field that is empty or missing takes the format's default. RAWX gives the fields `names`."""

    place: str
    fields: list[str]
    names: Sequence[str] = ()

    def text(self, index: int, default: str = "") -> str:
        return (self.fields[index] if index < len(self.fields) else "") or default

    def number(self, index: int, default: float | None = 0.0) -> float:
        if not self.text(index) and default is not None:
            return default
        try:
            value = float(self.text(index).lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{self._field(index)}, {self.text(index)[:40]!r}, is not a number")
        return value

    def pair(self, index: int) -> complex:
        return complex(self.number(index), self.number(index + 1))

    def bus(self, index: int) -> str:
        """A minus sign only marks the metered end."""
        if not (number := abs(self.number(index))).is_integer():
            raise ValueError(f"{self._field(index)}, {number:g}, is not a bus number")
        return f"{number:.0f}"

    def _field(self, index: int) -> str:
        return f"field {self.names[index] if index < len(self.names) else index + 1}"


@dataclass(frozen=True)
class RawFile:
    header: Line
    version: int
    sections: dict[str, list[list[Line]]]
    # The version in the header, where the records are laid out as an earlier one's.
    misstated_version: int | None = None

    @cached_property
    def corrections(self) -> dict[float, list[tuple[float, complex]]]:
        """Each table's pairs of a ratio or angle, and the impedance's factor there, in rising order.

        From version 34 the factors are complex, and a table goes on in lines that do not repeat its number.
        """
        width = 3 if self.version >= 34 else 2
        tables: dict[float, list[tuple[float, complex]]] = {}
        points: list[tuple[float, complex]] = []
        for line, *_ in self.sections["impedance correction"]:
            if numbered := width == 2 or len(line.fields) % width == 1:
                points = tables.setdefault(line.number(0), [])
            for k in range(numbered, len(line.fields), width):
                if factor := line.pair(k + 1) if width == 3 else line.number(k + 1):
                    points.append((line.number(k), factor))
        return {number: sorted(found, key=lambda point: point[0]) for number, found in tables.items()}


def parse_raw(text: str, source: str) -> RawFile:
    if text.count("\n") + text.count(",") > MAX_TABLE_CELLS:
        raise InputError(f"{source}: has more than {MAX_TABLE_CELLS} fields", Code.TOO_LARGE)
    numbered = [(k, line) for k, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    first = next((k for k, (_, line) in enumerate(numbered) if line.strip()), 0)
    header = _line(source, *numbered[first])
    version = _version(header, numbered[first][1])
    # Two lines of title follow, which may be blank or hold anything.
    body = [line for k, content in numbered[first + 3 :] if (line := _line(source, k, content)).fields]
    system_wide = version >= 34 and bool(body) and (_ends_section(body[0]) or body[0].text(0).isalpha())
    if system_wide:
        body = body[next((k for k, line in enumerate(body) if _ends_section(line)), len(body)) + 1 :]
    layout = _layout_under_36(body, system_wide=system_wide) if version == 36 else version
    return RawFile(
        header, layout, _sections(iter(body), layout, source), version if layout != version else None
    )


def _layout_under_36(body: list[Line], *, system_wide: bool) -> int:
    """Version 36 has its droop controls as the fourth section. Generators there show an earlier layout.

    Which one shows in the place of their status, which version 35 moved one field on.
    """
    ends = [k for k, line in enumerate(body) if _ends_section(line)]
    fourth = body[ends[2] + 1 : ends[3]] if ends[3:] else []
    # A droop control has ten fields.
    if all(len(line.fields) <= 10 for line in fourth):
        return 36
    earlier, later = (all(line.text(at) in ("0", "1") for line in fourth) for at in (14, 15))
    if later and not earlier:
        return 35
    if earlier and not later:
        return 34 if system_wide else 33
    cause = (
        "a generator is where version 36 has its voltage droop data; correct the version in the first line"
    )
    raise InputError(f"{fourth[0].place}: {cause}", Code.MALFORMED_FILE)


def _line(source: str, number: int, content: str) -> Line:
    fields: list[str] = []
    at = 0
    while len(fields) < _MAX_FIELDS and (found := _FIELD.match(content, at)):
        fields.append(((found[1] or "").replace("''", "'") or found[2] or found[3] or "").strip())
        at = found.end()
    return Line(f"{source}, line {number}", fields)


def _version(header: Line, content: str) -> int:
    stated = _VERSION_IN_COMMENT.search(content)
    version = header.text(2).partition(".")[0] or (stated[1] if stated else "")
    if version not in map(str, _SECTIONS):
        cause = (
            f"PSS/E version {version[:10]!r} is not read" if version else "the PSS/E version is not stated"
        )
        raise InputError(f"{header.place}: {cause}; save the case as version 30 to 36", Code.MALFORMED_FILE)
    return int(version)


def _ends_section(line: Line) -> bool:
    return line.text(0) == "0" and not any(line.fields[1:])


def _sections(lines: Iterator[Line], version: int, source: str) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in _SECTIONS[36]}
    order = list(_SECTIONS[version])
    for name in order:
        for line in lines:
            if [field.upper() for field in line.fields] == ["Q"]:
                return sections
            if _ends_section(line):
                break
            sections[name].append([line, *(_following(lines, line) for _ in range(_more_lines(name, line)))])
        else:
            # Writers may stop early, but never within a section or before the transformers.
            if sections[name] or order.index(name) <= order.index("transformer"):
                raise InputError(
                    f"{source}: ends within the {name} data; was it cut short?", Code.MALFORMED_FILE
                )
            break
    return sections


def _more_lines(section: str, first: Line) -> int:
    if section == "transformer":
        return 3 if first.text(2, "0") == "0" else 4
    return 2 if section in ("two-terminal DC", "VSC DC") else 0


def _following(lines: Iterator[Line], first: Line) -> Line:
    if (line := next(lines, None)) is None:
        raise InputError(
            f"{first.place}: the file ends within this record; was it cut short?", Code.MALFORMED_FILE
        )
    return line
