import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from shared_io.archives import check_archive
from shared_io.numbers import parse_complex, parse_real
from shared_io.tables import parse_tables
from shared_schema.errors import Code, InputError

numbers = st.floats(-1e12, 1e12)


def values(table, skip):
    return [[table.number(row, c) for c in range(len(row.cells))] for row in table.rows[skip:]]


@settings(max_examples=100)
@given(
    st.lists(st.lists(numbers, min_size=3, max_size=3), min_size=4, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_reads_the_same_however_it_was_saved(rows, marks, encoding):
    delimiter, decimal = marks
    body = [delimiter.join(f"{v:.16e}".replace(".", decimal) for v in row) for row in rows]
    text = "\r\n".join(["Scan 7, rig B; draft", "", delimiter.join("abc"), *body, ""])
    (table,) = parse_tables(text.encode(encoding), "t.csv")
    assert values(table, 2) == rows
    assert table.rows[2].number == 4


def test_a_stated_delimiter_is_believed():
    (table,) = parse_tables(b"sep=;\na,b;c\n", "t.csv")
    assert [(row.number, row.cells) for row in table.rows] == [(2, ("a,b", "c"))]


def test_a_bad_cell_is_named_by_file_row_and_column():
    (table,) = parse_tables(b"x,f\n\n1,n/a\n", "A29.csv")
    with pytest.raises(InputError) as caught:
        table.number(table.rows[1], 1, "frequency")
    assert str(caught.value.problems[0]) == "A29.csv, row 3, column 2: frequency 'n/a' is not a number"


def test_thousands_or_fraction_is_settled_by_the_other_cells_or_refused():
    assert values(parse_tables(b"1,234;0,5\n", "t")[0], 0) == [[1.234, 0.5]]
    assert values(parse_tables(b"1,234;0.5\n", "t")[0], 0) == [[1234, 0.5]]
    with pytest.raises(InputError, match="fraction or thousands"):
        values(parse_tables(b"1,234;5\n", "t")[0], 0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−1.5", -1.5),
        ("1.5D+02", 150),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("'7", 7),
    ],
)
def test_numbers_as_people_write_them(text, value):
    assert parse_real(text) == value


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_0", "1.2.3", "", "5%"])
def test_what_is_no_finite_number_is_refused(text):
    for parse in (parse_real, parse_complex):
        with pytest.raises(ValueError, match="number"):
            parse(text)


@pytest.mark.parametrize("text", ["(1.5-2j)", "1.5 - 2i", "1.5-j2", "1,5-2,0I", "1.5+-2*j", "[15e-1-2e0j]"])
def test_complex_cells(text):
    assert parse_complex(text) == 1.5 - 2j


def test_a_workbook_gives_a_table_for_each_sheet_with_cells():
    book, file = Workbook(), io.BytesIO()
    sheet = book.create_sheet("P=1")
    sheet["B3"], sheet["C3"] = 7, " 0,5 "
    book.save(file)
    (table,) = parse_tables(file.getvalue(), "t.xlsx")
    (row,) = table.rows
    assert (row.text(1), table.number(row, 2)) == ("7", 0.5)
    assert table.place(row, 2) == "t.xlsx, sheet 'P=1', row 3, column 3"
    with pytest.raises(InputError, match="damaged"):
        parse_tables(file.getvalue()[:-40], "t.xlsx")


def test_an_archive_that_unpacks_too_far_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2_000_000))
    with pytest.raises(InputError) as caught:
        check_archive(file.getvalue(), "t.xlsx", limit=1_000_000)
    assert caught.value.code == Code.TOO_LARGE


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
@settings(max_examples=300)
@given(st.binary(max_size=60) | st.text('012.,;"\t\n e-j(sep=', max_size=60).map(str.encode))
def test_any_bytes_give_numbers_or_an_error_that_names_the_file(data):
    try:
        for table in parse_tables(data, "the-file"):
            for row in table.rows:
                table.complex_number(row, 0)
    except InputError as error:
        assert "the-file" in str(error)
