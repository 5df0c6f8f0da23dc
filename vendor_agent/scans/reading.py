"""Recognises a scan file by its content, and reads it."""

from pathlib import Path

import numpy as np

from shared_io.archives import check_archive
from shared_io.table import Table
from shared_io.tables import parse_tables
from shared_io.text import decode, read_bytes
from shared_schema.errors import Code, InputError
from vendor_agent.scans.array_files import (
    NUMPY_MAGIC,
    Arrays,
    is_matlab,
    is_npz,
    matlab_arrays,
    numpy_arrays,
)
from vendor_agent.scans.facts import Facts, Spelling, as_flag
from vendor_agent.scans.labels.columns import listed
from vendor_agent.scans.layouts.arrays import read_arrays
from vendor_agent.scans.layouts.imtb import read_imtb
from vendor_agent.scans.layouts.touchstone import is_touchstone, read_touchstone
from vendor_agent.scans.layouts.ztool import read_ztool
from vendor_agent.scans.limits import (
    MAX_COLUMNS,
    MAX_SCAN_BYTES,
    MAX_SCAN_CELLS,
    MAX_SCAN_ROWS,
    MAX_UNPACKED_BYTES,
    limit,
)
from vendor_agent.scans.scan import ONE_CHANNEL, Scan
from vendor_agent.scans.source import Layout
from vendor_agent.scans.tables.cells import MAX_HEADER_ROWS, data_rows, is_data, is_number, read_columns
from vendor_agent.scans.tables.general import COLUMNS_EXAMPLE, read_table
from vendor_agent.scans.tables.header import find_header

# Blank lines, comments, and Touchstone's continuation lines.
_LINES_A_ROW = 5


def read_scans(path: Path, layout: Layout, sheet: str | None = None, spell: Spelling = as_flag) -> list[Scan]:
    """One scan, or one for each sheet of a workbook that holds any."""
    data, place = read_bytes(path, MAX_SCAN_BYTES), str(path)
    facts = Facts(place, layout, spell)
    is_numpy = data.startswith(NUMPY_MAGIC) or is_npz(data)
    if not is_numpy and data.startswith((b"PK", b"\xd0\xcf")):
        if data.startswith(b"PK"):
            check_archive(data, place, MAX_UNPACKED_BYTES)
        return _sheets(parse_tables(data, place, cells=MAX_SCAN_CELLS), path, facts, sheet)
    if sheet is not None:
        raise facts.refusal(f"is not a workbook, so it has no sheet {sheet!r}", Code.INVALID_INPUT)
    if is_numpy or is_matlab(path.name, data):
        facts.understood["layout"] = "NumPy arrays" if is_numpy else "MATLAB arrays"
        arrays = (numpy_arrays if is_numpy else matlab_arrays)(data, place)
        return [read_arrays(arrays | _frequency_file(path.parent, layout), facts)]
    text = decode(data, place)
    limit(text.count("\n") // _LINES_A_ROW, MAX_SCAN_ROWS, "rows", place)
    limit(len(text.split(None, MAX_SCAN_CELLS)), MAX_SCAN_CELLS, "cells", place)
    if is_touchstone(path.name, text):
        return [read_touchstone(text, facts)]
    table = parse_tables(text.encode(), place, cells=MAX_SCAN_CELLS)[0]
    return [_table(table, path, facts) or _unheaded(table, facts)]


def _table(table: Table, path: Path, facts: Facts) -> Scan | None:
    """None if the table has no headings of a scan."""
    limit(max(len(row.cells) for row in table.rows), MAX_COLUMNS, "columns", facts.place)
    stated = facts.given.columns
    if stated is None and (scan := read_ztool(table, facts)):
        return scan
    if (header := find_header(table, stated)) is None:
        return None
    facts.understood["layout"] = "table"
    return read_imtb(table, header, facts, path.parent) or read_table(table, header, facts)


def _unheaded(table: Table, facts: Facts) -> Scan:
    widths = [len(row.cells) for row in table.rows if is_data(row)]
    if not widths:
        raise facts.refusal("is not a scan in any known layout: it has no rows of numbers")
    if max(widths) <= 3:
        raise facts.refusal(ONE_CHANNEL)
    if facts.given.columns:
        raise facts.refusal(f"has {max(widths)} columns, but {len(facts.given.columns)} were named")
    how = facts.spell("columns", COLUMNS_EXAMPLE)
    cause = f"has no headings that say what its {max(widths)} columns hold; name them in order, as in {how}"
    raise facts.refusal(cause, Code.AMBIGUOUS_INPUT)


def _sheets(tables: list[Table], path: Path, whole: Facts, wanted: str | None) -> list[Scan]:
    names = [table.sheet or "" for table in tables]
    if wanted is not None:
        tables = [table for table in tables if (table.sheet or "").strip().lower() == wanted.strip().lower()]
        if not tables:
            raise whole.refusal(f"has no sheet {wanted!r}; it has {listed(names)}", Code.INVALID_INPUT)
    scans, skipped, errors = [], [], []
    for table in tables:
        facts = Facts(table.place(), whole.given, whole.spell)
        try:
            if len(tables) == 1:
                scans.append(_table(table, path, facts) or _unheaded(table, facts))
            elif sum(map(is_data, table.rows[:MAX_HEADER_ROWS])) > 1 and (scan := _table(table, path, facts)):
                scans.append(scan)
            else:
                skipped.append(table.sheet or "")
        except InputError as error:
            errors.append(error)
    if errors:
        raise merged(errors, f"{path} cannot be read")
    if not scans:
        raise whole.refusal(f"none of its sheets ({listed(names)}) has the headings of a scan")
    if skipped:
        scans[0].facts.understood["sheets without a scan"] = listed(skipped)
    return scans


def merged(errors: list[InputError], message: str) -> InputError:
    if len(errors) == 1:
        return errors[0]
    return InputError(
        message, errors[0].code, [problem for error in errors for problem in error.as_problems()]
    )


def _frequency_file(folder: Path, layout: Layout) -> Arrays:
    if layout.frequency_file is None:
        return {}
    path = folder / layout.frequency_file
    data = read_bytes(path, MAX_SCAN_BYTES)
    if data.startswith(NUMPY_MAGIC):
        return {name or "frequency": array for name, array in numpy_arrays(data, str(path)).items()}
    table = parse_tables(data, str(path), cells=MAX_SCAN_CELLS)[0]
    heading, rows = table.rows[0], data_rows(table.rows)
    name, rows = ("frequency", rows) if is_number(heading.cell(0)) else (heading.text(0), rows[1:])
    return {name: np.real(read_columns(table, rows, {0: "frequency"}, [], 1)[0])}
