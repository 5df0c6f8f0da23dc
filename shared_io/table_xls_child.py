"""A program that turns an Excel 97–2003 workbook on standard input into JSON on standard output.

It writes a list of [sheet's name, rows of cells]. Its arguments are the most cells, past which it writes
nothing, and the most bytes of memory. A damaged workbook can send the parser round a loop of sectors.
"""

import io
import json
import sys
from typing import Any


def _value(cell: Any, book: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        # A spreadsheet turns a number such as 1.5 into a date in some countries. It must not read as 45413.
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
    return cell.value


def _main(cells_left: int, memory_bytes: int) -> None:
    import xlrd

    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))
    book = xlrd.open_workbook(
        file_contents=sys.stdin.buffer.read(), logfile=io.StringIO(), ragged_rows=True, on_demand=True
    )
    sheets = []
    for sheet in book:
        cells_left -= sum(map(sheet.row_len, range(sheet.nrows)))
        if cells_left < 0:
            return
        sheets.append([sheet.name, [[_value(cell, book) for cell in row] for row in sheet.get_rows()]])
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
