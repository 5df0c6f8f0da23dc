"""Writes CSV and Excel, in which a user's text never becomes a formula."""

import csv
import io
from collections.abc import Sequence
from itertools import islice
from typing import Any, get_args

from server.export.rows import Results, Row, TableName, Value, table_rows
from shared_schema.compliance import Finding

__all__ = ["TABLES", "TableName", "export_csv", "export_xlsx"]

TABLES: tuple[TableName, ...] = get_args(TableName)

# Spreadsheets run a CSV cell that starts with one of these, quoted or not. The last four are full-width.
_FORMULA_STARTS = tuple("=+-@\t\r\n＝＋－＠")
# Excel's limits, less the header row.
_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
_COLUMN_WIDTH = 18


def export_csv(results: Results, findings: Sequence[Finding], table: TableName = "modes") -> bytes:
    """UTF-8 with a byte-order mark, without which Excel reads it in a code page."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(value) for value in row] for row in table_rows(table, results, findings))
    return text.getvalue().encode("utf-8-sig")


def _inert(value: Value) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, Excel starts a new cell at each one, quoted or not.
    parts = (
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in value.split(";")
    )
    return ";".join(parts)


def export_xlsx(results: Results, findings: Sequence[Finding]) -> bytes:
    """A sheet for each table. One that passes Excel's row limit goes on in further sheets."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for table in TABLES:
        rows = table_rows(table, results, findings)
        header, part = next(rows), 1
        while (page := list(islice(rows, _SHEET_ROWS))) or part == 1:
            _fill(book.create_sheet(table if part == 1 else f"{table} {part}"), header, page)
            part += 1
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, header: Row, rows: list[Row]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Value) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value[:_CELL_CHARACTERS])
        text.data_type = "s"  # The library would store "=..." as a formula, and "#N/A" as an error.
        return text

    sheet.freeze_panes = "A2"
    for column in range(1, len(header) + 1):
        sheet.column_dimensions[get_column_letter(column)].width = _COLUMN_WIDTH
    for row in (header, *rows):
        sheet.append([cell(value) for value in row])
