"""Reads CSV, TSV and Excel files as people save them."""

import csv
import io
import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from shared_io.archives import check_archive
from shared_io.child import parse_in_child
from shared_io.numbers import looks_numeric
from shared_io.table import Cell, Row, Table
from shared_io.text import decode, read_bytes
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS

__all__ = ["Cell", "Row", "Table", "parse_tables", "read_tables"]

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_OLD_WORKBOOK_MEMORY_BYTES = 2**29
_SNIFFED_CHARACTERS = 200_000
_SNIFFED_LINES = 400
_INVISIBLE = " \t\n\u00a0\u202f\u200b\ufeff"


def read_tables(path: Path | str, limit: int = MAX_FILE_BYTES, encoding: str | None = None) -> list[Table]:
    """One table for a text file, or one for each sheet that holds anything."""
    return parse_tables(read_bytes(path, limit), str(path), encoding)


def parse_tables(
    data: bytes, source: str, encoding: str | None = None, *, cells: int | None = None
) -> list[Table]:
    """`cells` is a caller's own limit, in place of the usual one."""
    budget = _Budget(source, cells or MAX_TABLE_CELLS)
    if data.startswith(_OLD_OFFICE):
        found = _old_sheets(data, source, budget)
    elif data.startswith(_ZIP):
        found = _sheets(data, source, budget)
    else:
        found = [_text(decode(data, source, encoding), source, budget)]
    tables = [table for table in found if table.rows]
    if not tables:
        raise InputError(f"{source}: is empty", Code.MALFORMED_FILE)
    return tables


def _text(text: str, source: str, budget: "_Budget") -> Table:
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = hint[1], text[hint.end() - 1 :]
    else:
        delimiter = _delimiter([line for line in text[:_SNIFFED_CHARACTERS].split("\n") if line.strip()])
    if text.count("\n") + (text.count(delimiter) if delimiter != " " else 0) > budget.most:
        raise _too_many_cells(budget)
    return Table(source, None, _rows(_split(text, delimiter, source), budget), delimiter)


def _delimiter(lines: list[str]) -> str:
    """A comma or space may be part of a number, so the other delimiters are believed first."""
    lines = lines[:_SNIFFED_LINES]
    # Titles and comments come first and may hold anything, so the later lines decide.
    body = [line for line in lines if not line.lstrip().startswith("#")] or lines
    body = [re.sub(r'"[^"]*"', "q", line) for line in body[len(body) // 2 :]]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in body) > len(body):
            return delimiter
    if 2 * sum("," in line for line in body) <= len(body):
        return " " if any(looks_numeric(word) for line in body for word in line.split()) else ","
    # Decimal commas between spaces: split at the commas, these would be two numbers in a cell.
    spaced = sum(bool(re.search(r"\d +[+-]?\d+,\d", line)) and ", " not in line for line in body)
    numeric = all(looks_numeric(word) and word.count(",") <= 2 for line in body for word in line.split())
    return " " if numeric and 2 * spaced > len(body) else ","


def _split(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}", Code.MALFORMED_FILE) from None


def _sheets(data: bytes, source: str, budget: "_Budget") -> list[Table]:
    from openpyxl import load_workbook

    check_archive(data, source)
    tables = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, which are not read.
            for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some writers state them wrongly.
                rows = _rows(enumerate(sheet.iter_rows(values_only=True), 1), budget)
                tables.append(Table(source, sheet.title, rows))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything from zip, XML or the library.
        raise InputError(
            f"{source}: is not a readable .xlsx workbook ({error})", Code.MALFORMED_FILE
        ) from None
    return tables


def _old_sheets(data: bytes, source: str, budget: "_Budget") -> list[Table]:
    written = parse_in_child("table_xls_child.py", [budget.most, _OLD_WORKBOOK_MEMORY_BYTES], data, source)
    if written is None:
        cause = "is damaged, has a password, or is not an Excel workbook; save it as .xlsx with no password"
        raise InputError(f"{source}: {cause}", Code.MALFORMED_FILE)
    if not written:
        raise _too_many_cells(budget)
    return [Table(source, name, _rows(enumerate(rows, 1), budget)) for name, rows in json.loads(written)]


class _Budget:
    """Counts a file's cells, blank ones too, since those cost time as well."""

    def __init__(self, source: str, most: int) -> None:
        self.source, self.most, self.left = source, most, most

    def spend(self, cells: int) -> None:
        self.left -= cells or 1
        if self.left < 0:
            raise _too_many_cells(self)


def _too_many_cells(budget: _Budget) -> InputError:
    return InputError(f"{budget.source}: has more than {budget.most} cells", Code.TOO_LARGE)


def _rows(numbered: Iterable[tuple[int, Iterable[object]]], budget: _Budget) -> tuple[Row, ...]:
    rows = []
    for number, values in numbered:
        cells = [_cell(value) for value in values]
        budget.spend(len(cells))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, tuple(cells)))
    return tuple(rows)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return "" if value is None else str(value).strip(_INVISIBLE)
