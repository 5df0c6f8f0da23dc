"""Excel 97–2003 workbooks."""

import io
import struct

import pytest
import xlwt

from shared_io.tables import parse_tables
from shared_schema.errors import Code, InputError


def workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("P=1 Ω")
    for column, value in enumerate([" f (Hz) ", 1.25, True]):
        sheet.write(2, column, value)
    sheet.write(2, 3, 45413, xlwt.easyxf(num_format_str="D-MMM"))
    sheet.row(2).set_cell_error(4, "#DIV/0!")
    book.add_sheet("empty")
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_cells_keep_their_place_and_only_numbers_read_as_numbers():
    (table,) = parse_tables(workbook(), "old.xls")
    assert table.place(table.rows[0]) == "old.xls, sheet 'P=1 Ω', row 3"
    assert table.rows[0].cells == ("f (Hz)", 1.25, "True", "2024-05-01 00:00:00", "#DIV/0!")


def test_the_limit_on_cells_holds():
    with pytest.raises(InputError) as caught:
        parse_tables(workbook(), "old.xls", cells=3)
    assert caught.value.code == Code.TOO_LARGE


@pytest.mark.parametrize("damage", [lambda d: d[:900], lambda d: d[:48] + struct.pack("<i", 2**30) + d[52:]])
def test_a_damaged_workbook_is_refused(damage):
    with pytest.raises(InputError, match=r"old\.xls: is damaged"):
        parse_tables(damage(workbook()), "old.xls")
