"""Recognises a scan file by its content, and reads it."""

from pathlib import Path
from typing import NoReturn

import numpy as np

from shared_io.archives import check_archive
from shared_io.scans.array_files import (
    NUMPY_MAGIC,
    is_matlab,
    is_npz,
    matlab_arrays,
    numpy_arrays,
)
from shared_io.scans.facts import Facts, Spelling, as_flag
from shared_io.scans.labels.columns import listed
from shared_io.scans.labels.headings import frequency_heading
from shared_io.scans.layouts.arrays import read_arrays
from shared_io.scans.layouts.imtb import read_imtb
from shared_io.scans.layouts.motulator import read_motulator
from shared_io.scans.layouts.touchstone import is_touchstone, read_touchstone
from shared_io.scans.layouts.ztool import read_ztool
from shared_io.scans.limits import (
    MAX_COLUMNS,
    MAX_SCAN_BYTES,
    MAX_SCAN_CELLS,
    MAX_SCAN_ROWS,
    MAX_UNPACKED_BYTES,
    limit,
)
from shared_io.scans.questions import merged
from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanSource
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, data_rows, is_data, is_number, read_columns
from shared_io.scans.tables.general import Frequencies, read_table, unnamed_columns
from shared_io.scans.tables.header import find_header
from shared_io.table import Table
from shared_io.tables import parse_tables
from shared_io.text import decode, read_bytes
from shared_schema.errors import Code, InputError

# Blank lines, comments, and Touchstone's continuation lines.
_LINES_A_ROW = 5


def read_scans(
    path: Path, source: ScanSource, sheet: str | None = None, spell: Spelling = as_flag
) -> list[Scan]:
    """Every scan in the file: a workbook may have one on each sheet, and a table several."""
    return parse_scans(read_bytes(path, MAX_SCAN_BYTES), str(path), source, sheet, spell, path.parent)


def parse_scans(
    data: bytes,
    place: str,
    source: ScanSource,
    sheet: str | None,
    spell: Spelling,
    folder: Path | None = None,
) -> list[Scan]:
    """The same from the file's bytes and name. Files that belong beside it are read only from `folder`."""
    facts = Facts(place, source, spell)
    is_numpy = data.startswith(NUMPY_MAGIC) or is_npz(data)
    if not is_numpy and data.startswith((b"PK", b"\xd0\xcf")):
        if data.startswith(b"PK"):
            check_archive(data, place, MAX_UNPACKED_BYTES)
        return _sheets(parse_tables(data, place, cells=MAX_SCAN_CELLS), folder, facts, sheet)
    if sheet is not None:
        raise facts.refusal(f"is not a workbook, so it has no sheet {sheet!r}", Code.INVALID_INPUT)
    if is_numpy or is_matlab(place, data):
        facts.understood["layout"] = "NumPy arrays" if is_numpy else "MATLAB arrays"
        arrays = (numpy_arrays if is_numpy else matlab_arrays)(data, place)
        separate = _frequency_file(folder, source)
        return read_arrays(arrays | dict([separate] if separate else []), facts)
    text = decode(data, place)
    limit(text.count("\n") // _LINES_A_ROW, MAX_SCAN_ROWS, "rows", place)
    limit(len(text.split(None, MAX_SCAN_CELLS)), MAX_SCAN_CELLS, "cells", place)
    if is_touchstone(place, text):
        return [read_touchstone(text, facts)]
    table = parse_tables(text.encode(), place, cells=MAX_SCAN_CELLS)[0]
    return _table(table, folder, facts) or _unheaded(table, facts)


def _table(table: Table, folder: Path | None, facts: Facts) -> list[Scan] | None:
    """None if the table has no headings of a scan."""
    limit(max(len(row.cells) for row in table.rows), MAX_COLUMNS, "columns", facts.place)
    stated = facts.given.columns
    if stated is None and (scans := read_ztool(table, facts)):
        return scans
    if (header := find_header(table, stated)) is None:
        return None
    facts.understood["layout"] = "table"
    return (
        read_imtb(table, header, facts, folder)
        or (read_motulator(table, header, facts) if stated is None else None)
        or read_table(table, header, facts, frequencies=_frequency_file(folder, facts.given))
    )


def _unheaded(table: Table, facts: Facts) -> NoReturn:
    cause = "has no headings that say what its columns hold"
    if facts.given.columns:
        cause = f"has fewer columns than the {len(facts.given.columns)} that were named"
    raise unnamed_columns(table, cause, facts)


def _sheets(tables: list[Table], folder: Path | None, whole: Facts, wanted: str | None) -> list[Scan]:
    names = [table.sheet or "" for table in tables]
    if wanted is not None:
        tables = [table for table in tables if (table.sheet or "").strip().lower() == wanted.strip().lower()]
        if not tables:
            raise whole.refusal(f"has no sheet {wanted!r}; it has {listed(names)}", Code.INVALID_INPUT)
    scans: list[Scan] = []
    skipped, errors = [], []
    for table in tables:
        facts = Facts(table.place(), whole.given, whole.spell)
        try:
            if len(tables) == 1:
                scans += _table(table, folder, facts) or _unheaded(table, facts)
            elif sum(map(is_data, table.rows[:MAX_HEADER_ROWS])) > 1 and (
                found := _table(table, folder, facts)
            ):
                scans += found
            else:
                skipped.append(table.sheet or "")
        except InputError as error:
            errors.append(error)
    if errors:
        raise merged(errors, f"{whole.place} cannot be read")
    if not scans:
        raise whole.refusal(f"none of its sheets ({listed(names)}) has the headings of a scan")
    if skipped:
        scans[0].facts.understood["sheets without a scan"] = listed(skipped)
    return scans


def _frequency_file(folder: Path | None, source: ScanSource) -> Frequencies | None:
    if source.frequency_file is None or folder is None:
        return None
    path = folder / source.frequency_file
    data = read_bytes(path, MAX_SCAN_BYTES)
    # The file's name, such as f_hz.txt or w.npy, stands in for a heading that it lacks.
    unnamed = path.stem if frequency_heading(path.stem) else "frequency"
    if data.startswith(NUMPY_MAGIC):
        vectors = [(name or unnamed, np.squeeze(a)) for name, a in numpy_arrays(data, str(path)).items()]
        if len(vectors) != 1 or vectors[0][1].ndim != 1:
            raise InputError(f"{path}: must hold one vector of frequencies", Code.MALFORMED_FILE)
        return vectors[0][0], vectors[0][1].real.astype(float)
    table = parse_tables(data, str(path), cells=MAX_SCAN_CELLS)[0]
    if len(table.rows) == 1 and is_data(only := table.rows[0]):
        return unnamed, np.array([table.number(only, c, "frequency") for c in range(len(only.cells))])
    heading, rows = table.rows[0], data_rows(table.rows)
    name, rows = (unnamed, rows) if is_number(heading.cell(0)) else (heading.text(0), rows[1:])
    return name, np.real(read_columns(table, rows, {0: "frequency"}, [], 1)[0])
