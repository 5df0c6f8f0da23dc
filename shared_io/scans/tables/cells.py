"""The numbers in a table's data rows, with every bad cell named."""

from collections.abc import Mapping, Sequence
from itertools import dropwhile

import numpy as np

from shared_io.numbers import looks_numeric
from shared_io.table import Cell, Row, Table
from shared_schema.arrays import Complexes
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_PROBLEMS

# Titles and headings end within this many rows.
MAX_HEADER_ROWS = 200


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or looks_numeric(cell.removeprefix("'").replace("*", "").strip("[]"))


def is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) > 1 and 2 * sum(map(is_number, filled)) > len(filled) and not _is_comment(row)


def _is_comment(row: Row) -> bool:
    first = row.text(0)
    # A spreadsheet's errors, such as #N/A and #DIV/0!, start as a comment does.
    return first.startswith(("#", "%", "!", "//")) and not (first[1:2].isupper() and first.isupper())


def data_rows(rows: Sequence[Row]) -> list[Row]:
    """Without comments, and without the notes that follow the last row of numbers."""

    def is_note(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        return not is_number(filled[0]) and len(filled) <= 3

    kept = (row for row in reversed(rows) if not _is_comment(row))
    return list(dropwhile(is_note, kept))[::-1]


def header_texts(table: Table, row: Row) -> list[str]:
    """A row's cells as headings. Between spaces, "f (Hz)" is one heading and a leading "#" is none."""
    texts = [row.text(column) for column in range(len(row.cells))]
    texts[0] = texts[0].lstrip("#%! ")
    if table.delimiter != " ":
        return texts
    joined: list[str] = []
    for text in filter(None, texts):
        if joined and text.startswith(("(", "[")):
            joined[-1] += f" {text}"
        else:
            joined.append(text)
    return joined


def read_columns(
    table: Table, rows: Sequence[Row], names: Mapping[int, str], complex_columns: Sequence[int], width: int
) -> dict[int, Complexes]:
    """The named columns. `width` is the header's, beyond which a number means that the cells have slipped."""
    values = {column: np.zeros(len(rows), np.complex128) for column in names}
    readers = {c: table.complex_number if c in complex_columns else table.number for c in sorted(names)}
    # A heading is the file's text, and must not reach the terminal as control codes.
    shown = {column: "".join(filter(str.isprintable, name[:40])) for column, name in names.items()}
    problems: list[Problem] = []
    for index, row in enumerate(rows):
        if table.sheet is None and any(cell != "" and is_number(cell) for cell in row.cells[width:]):
            cause = f"has {len(row.cells)} cells under {width} headings"
            problems.append(Problem(table.place(row), cause))
        else:
            for column, read in readers.items():
                try:
                    values[column][index] = read(row, column, shown[column])
                except InputError as error:
                    problems += error.problems
        if len(problems) >= MAX_PROBLEMS:
            problems[MAX_PROBLEMS - 1 :] = [Problem(table.place(row), "reading stopped here")]
            break
    if problems:
        raise InputError(f"{table.place()} has bad cells", Code.MALFORMED_FILE, problems)
    return values
