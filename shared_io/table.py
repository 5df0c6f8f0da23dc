"""A grid of cells that remembers where each came from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from shared_io.numbers import decimal_marks, parse_complex, parse_real
from shared_schema.errors import Code, InputError, Problem

Cell = str | float
Value = TypeVar("Value", float, complex)

_SHOWN_LENGTH = 40


@dataclass(frozen=True)
class Row:
    """`number` is as an editor or spreadsheet shows it. A cell is trimmed text, "" if empty, or a float."""

    number: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        """The cell as it is shown: bus 7 in a spreadsheet is "7", not "7.0"."""
        cell = self.cell(column)
        return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


@dataclass(frozen=True)
class Table:
    """A text file or one sheet, without its blank rows. Title and header rows are still among `rows`."""

    source: str
    sheet: str | None
    rows: tuple[Row, ...]
    delimiter: str | None = None

    @cached_property
    def decimal(self) -> str | None:
        """The table's decimal mark, or None where its cells do not settle it."""
        marks = decimal_marks(c for row in self.rows for c in row.cells if isinstance(c, str))
        if len(marks) == 1:
            return marks.pop()
        # Where a comma is the decimal mark, it is not the delimiter.
        return "." if not marks and self.delimiter == "," else None

    def place(self, row: Row | None = None, column: int | None = None) -> str:
        """Such as "scan.xlsx, sheet 'P=1', row 14, column 3". `column` counts from 0, and shows from 1."""
        parts = [self.source]
        if self.sheet is not None:
            parts.append(f"sheet {self.sheet!r}")
        if row is not None:
            parts.append(f"row {row.number}")
        if column is not None:
            parts.append(f"column {column + 1}")
        return ", ".join(parts)

    def number(self, row: Row, column: int, what: str = "") -> float:
        """Raises an InputError with one problem, which names the cell and `what` it should hold."""
        return self._parsed(parse_real, row, column, what)

    def complex_number(self, row: Row, column: int, what: str = "") -> complex:
        return self._parsed(parse_complex, row, column, what)

    def _parsed(self, parse: Callable[[str, str | None], Value], row: Row, column: int, what: str) -> Value:
        cell = row.cell(column)
        if not isinstance(cell, str):
            return cell
        try:
            return parse(cell, self.decimal)
        except ValueError as error:
            cause = f"{what} {cell[:_SHOWN_LENGTH]!r} {error}" if cell else f"{what or 'the cell'} is empty"
            problem = Problem(self.place(row, column), cause.strip())
            raise InputError(f"{self.source} has a bad cell", Code.MALFORMED_FILE, [problem]) from None
