"""Waveforms in a CSV, TSV or Excel table: a column of times, and one for each channel."""

import io
import warnings
from pathlib import Path

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.limits import MAX_RECORDING_CHANNELS, MAX_RECORDING_SAMPLES, limit
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, data_rows, header_texts, is_data, read_columns
from shared_io.table import Table
from shared_io.tables import parse_tables
from shared_io.text import decode, read_bytes
from shared_schema.arrays import Floats
from shared_schema.errors import Code
from vendor_agent.measure.channels import ChannelSet, find_channels, parse_channel, state_unit

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def read_csv_recording(path: Path, facts: Facts) -> tuple[Floats, Floats, ChannelSet]:
    """The times in seconds, and the terminal's channels as columns."""
    data, place = read_bytes(path), str(path)
    text = None if data.startswith((b"PK", b"\xd0\xcf")) else decode(data, place)
    lines = [] if text is None else text.split("\n", 2 * MAX_HEADER_ROWS)
    limit(0 if text is None else text.count("\n") - MAX_HEADER_ROWS, MAX_RECORDING_SAMPLES, "samples", place)
    head = parse_tables(data if text is None else "\n".join(lines[: 2 * MAX_HEADER_ROWS]).encode(), place)[0]
    names, end = _headings(head, facts)
    channels = [parse_channel(name) for name in names]
    time = next(index for index, channel in enumerate(channels) if channel.kind == "t")
    state_unit(channels[time], "t", facts)
    if facts.peek("time_unit") is None:
        facts.suggest("time_unit", "s", "custom")
    chosen = find_channels(channels, facts)
    columns = [time, *chosen.channels]
    values = (
        None
        if text is None
        else _quickly("\n".join(lines[head.rows[end - 1].number if end else 0 :]), head, columns, len(names))
    )
    if values is None:
        table = head if text is None else parse_tables(text.encode(), place)[0]
        cells = read_columns(
            table, data_rows(table.rows[end:]), {c: names[c] for c in columns}, [], len(names)
        )
        values = np.column_stack([cells[column].real for column in columns])
    values = values[np.argsort(values[:, 0], kind="stable")]
    # A row that was written twice says nothing new.
    values = values[np.diff(values, axis=0, prepend=np.nan).any(axis=1)]
    return values[:, 0] * _SECONDS[facts.need("time_unit") or "s"], values[:, 1:], chosen


def _headings(table: Table, facts: Facts) -> tuple[list[str], int]:
    """The names, with the units of a row below them, and the index of the first row after those."""
    limit(max(len(row.cells) for row in table.rows), MAX_RECORDING_CHANNELS, "columns", table.source)
    if stated := facts.given.columns:
        first = next((index for index, row in enumerate(table.rows) if is_data(row)), 0)
        candidates = [(stated, first)]
    else:
        candidates = [
            (header_texts(table, row), index + 1) for index, row in enumerate(table.rows[:MAX_HEADER_ROWS])
        ]
    for names, end in candidates:
        if len(names) >= 5 and any(parse_channel(name).kind == "t" for name in names):
            below = header_texts(table, table.rows[end]) if end < len(table.rows) else []
            units = [text.strip("()[] ") for text in below]
            if (
                units
                and all(len(unit) <= 4 and not any(map(str.isdigit, unit)) for unit in units)
                and "s" in "".join(units).lower()
            ):
                return [
                    f"{name} ({unit})" for name, unit in zip(names, units + [""] * len(names), strict=False)
                ], end + 1
            return list(names), end
    how = facts.spell("columns", "time,va,vb,vc,ia,ib,ic")
    raise facts.refusal(
        f"{table.source} has no row of headings with a time and four or more channels; give {how}",
        Code.AMBIGUOUS_INPUT,
    )


def _quickly(body: str, head: Table, columns: list[int], width: int) -> Floats | None:
    """Plain numbers go through NumPy. Anything else is left to the reader that names a bad cell."""
    if head.decimal is None or (head.decimal == "," and ("." in body or head.delimiter == ",")):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plain = body.replace(",", ".") if head.decimal == "," else body
            values = np.loadtxt(
                io.StringIO(plain),
                delimiter=(head.delimiter or "").strip(" ") or None,
                ndmin=2,
                comments=None,
            )
    except (ValueError, TypeError, Warning):
        return None
    return values[:, columns] if values.shape[1] == width and np.isfinite(values[:, columns]).all() else None
