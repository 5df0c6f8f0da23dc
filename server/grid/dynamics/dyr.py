"""The text of a PSS/E .dyr file: records of the form `BUS 'MODEL' ID values… /`, over any number of lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from shared_schema.errors import Code, InputError, Problem

MAX_BYTES = 32 * 2**20
MAX_RECORDS = 200_000
# The longest records in PSS/E's library, those of composite loads, have under 200.
MAX_FIELDS = 2_000

# Word processors and spreadsheets put these in the place of quotes and the minus sign.
_PLAIN = str.maketrans({"\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"', "\u2212": "-"})
_TOKEN = re.compile(r"""'([^']*+)'|"([^"]*+)"|(/|@!|[,;]|['"]?[^\s,;/'"]++|['"])""")
_COMMENT = re.compile(r"\s*+(?:[#!%]|COM\b)", re.IGNORECASE)
_HEADING = re.compile(r"""\s*+\d++[\s,;]*+['"]\s*+[A-Za-z]\w{2,}+\s*+['"]""")
_MODEL = re.compile(r"[A-Za-z]\w*")


@dataclass(frozen=True)
class Entry:
    """The fields from `line` up to the next slash. An empty field is what lies between two commas."""

    line: int
    fields: list[str]

    @property
    def is_record(self) -> bool:
        """Whether it starts with a bus number and a model's name."""
        return (
            len(self.fields) > 1
            and re.fullmatch(r"[0-9]{1,9}", self.fields[0]) is not None
            and _MODEL.fullmatch(self.fields[1]) is not None
        )


def parse_dyr(text: str, source: str) -> tuple[list[Entry], list[Problem]]:
    """Every entry, with any text that is no record, and a problem for each record that is never closed."""
    entries: list[Entry] = []
    problems: list[Problem] = []
    for entry, closed in _entries(text, source):
        if closed or not entry.is_record:
            entries.append(entry)
        else:
            cause = (
                f"the {entry.fields[1][:20]} record has no closing /; add it, unless the file was cut short"
            )
            problems.append(Problem(f"{source}, line {entry.line}", cause))
        if len(entries) + len(problems) > MAX_RECORDS:
            raise InputError(f"{source}: has more than {MAX_RECORDS} records", Code.TOO_LARGE)
    return entries, problems


def _entries(text: str, source: str) -> Iterator[tuple[Entry, bool]]:
    """Each entry, and whether a slash closed it."""
    entry = Entry(0, [])
    for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1):
        if _COMMENT.match(line):
            continue
        # A title has no slash, and must not swallow the record under it.
        if entry.fields and (_HEADING.match(line) or (len(entry.fields) > 1 and not entry.is_record)):
            yield entry, False
            entry = Entry(0, [])
        if not entry.fields:
            entry = Entry(number, [])
        if (comment := _read_line(line, entry, source)) is not None and entry.fields:
            yield entry, True
            entry = Entry(number, [])
            # PSS/E ignores all that follows the slash. A record there may be meant or not, so it is reported.
            if _HEADING.match(comment):
                yield Entry(number, ["/", comment.strip()]), False
    if entry.fields:
        yield entry, False


def _read_line(line: str, entry: Entry, source: str) -> str | None:
    """Adds the line's fields to the entry. Returns what follows the slash, if there is one."""
    commas = 0
    for token in _TOKEN.finditer(line):
        if token[3] == "/":
            return line[token.end() :]
        if token[3] == "@!":
            break
        if token[3] in (",", ";"):
            commas += 1
            continue
        # Commas before a line's first field or after its last are a spreadsheet's padding.
        if commas > 1 and line[: token.start()].strip(" \t,;"):
            entry.fields.append("")
        commas = 0
        entry.fields.append((token[1] or token[2] or token[3] or "").strip(" \t'\""))
        if len(entry.fields) > MAX_FIELDS:
            raise InputError(
                f"{source}, line {entry.line}: a record has more than {MAX_FIELDS} fields", Code.TOO_LARGE
            )
    return None
