"""Finds a table's headings among its titles. They may take up to three rows: element, part and unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from shared_io.scans.labels.headings import Heading, frequency_heading, parse_heading
from shared_io.scans.limits import limit
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, header_texts, is_data
from shared_io.table import Row, Table

_MOST_HEADING_ROWS = 3
_MOST_CHARACTERS = 200_000


@dataclass(frozen=True)
class Header:
    names: list[str]
    titles: list[str]
    # Every row below the headings, with any comments and further titles.
    body: Sequence[Row]


def find_header(table: Table, stated: Sequence[str] | None = None) -> Header | None:
    """None if no row names a frequency or an element. `stated` headings replace the table's own."""
    top = table.rows[:MAX_HEADER_ROWS]
    texts = [header_texts(table, row) for row in top]
    if stated is not None:
        start = next((i for i, row in enumerate(top) if is_data(row) and len(row.cells) >= len(stated)), None)
        return None if start is None else _header(table, list(stated), start, start)
    size = sum(len(name) for row, names in zip(top, texts, strict=True) if not is_data(row) for name in names)
    limit(size, _MOST_CHARACTERS, "characters of titles and headings", table.place())
    marks = [0 if is_data(row) else _marks(names) for row, names in zip(top, texts, strict=True)]
    if not any(marks):
        return None
    main = marks.index(max(marks))
    # Above the main row, a single cell is a title even if it says "Frequency scan".
    first = main - len(list(_continuing(texts[:main][::-1], 2)))
    end = main + 1 + len(list(_continuing(texts[main + 1 :], 1)))
    return _header(table, _joined(texts[first:end]) if end - first > 1 else texts[main], first, end)


def _header(table: Table, names: list[str], first: int, end: int) -> Header:
    titles = [" ".join(map(row.text, range(len(row.cells)))) for row in table.rows[:first]]
    return Header(names, [table.sheet or "", *titles], table.rows[end:])


def _marks(names: Sequence[str]) -> int:
    """How much a row looks like the main row of headings. One cell is a title, whatever it says."""
    if sum(map(bool, names)) < 2:
        return 0
    # A bare 12 is a figure in a title far more often than it is an element.
    elements = sum(parse_heading(name).element is not None and not name.isdigit() for name in names)
    frequency = any(map(frequency_heading, names))
    return 2 * elements + frequency if frequency or elements > 1 else 0


def _continuing(rows: Sequence[list[str]], fewest: int) -> Iterator[list[str]]:
    """The rows next to the main one that hold nothing but words of headings, such as "Hz, dB, deg"."""
    for names in rows[: _MOST_HEADING_ROWS - 1]:
        filled = [name for name in names if name.strip("-[]() ")]
        known = [name for name in filled if frequency_heading(name) or _is_vocabulary(parse_heading(name))]
        if len(filled) < fewest or len(known) < len(filled) or any(name[0].isdigit() for name in filled):
            return
        yield names


def _is_vocabulary(heading: Heading) -> bool:
    return not heading.label and heading != Heading()


def _joined(rows: Sequence[list[str]]) -> list[str]:
    """A merged cell, such as "Ydd" over "dB" and "deg", holds its text in its first column only."""
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    for before, cells in pairwise(columns):
        for level in range(len(rows) - 1):
            spans = not cells[level] and any(cells[level + 1 :]) and not frequency_heading(" ".join(cells))
            if spans and not frequency_heading(before[level]):
                cells[level] = before[level]
    return [" ".join(filter(None, cells)) for cells in columns]
