"""Splits a table that holds several scans: by its columns of P, Q and V, by a column of names, or by titles.

A case is one scan of such a table, most often one operating point.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.labels.figures import (
    PointColumn,
    Readings,
    overlaid,
    point_column,
    take_figures,
    title_text,
)
from shared_io.scans.limits import MAX_CASES, limit
from shared_io.scans.scan import SAME_POINT_PU
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, data_rows, is_data, is_number
from shared_io.scans.tables.header import Header
from shared_io.table import Cell, Row, Table
from shared_schema.arrays import Floats
from shared_schema.limits import MIN_FREQUENCIES


@dataclass(frozen=True)
class Case:
    """`name` is empty for the only case of a table. `titles` are all those that apply to it."""

    name: str
    rows: list[Row]
    titles: list[str]
    readings: Readings


def cases_of(table: Table, header: Header, frequency: int | None, used: set[int], facts: Facts) -> list[Case]:
    """`frequency` is the column of frequencies, if there is one, and `used` are the response's columns."""
    spare = {
        column: name for column, name in enumerate(header.names) if column not in used and column != frequency
    }
    cases: list[Case] = []
    for block in _blocks(table, header, frequency):
        cases += _by_columns(table, block, spare, frequency, used, facts)
        limit(len(cases), MAX_CASES, "scans", facts.place)
    if len(cases) == 1:
        return [replace(cases[0], name="")]
    names = [case.name for case in cases]
    if "" in names or len({name.lower() for name in names}) < len(names):
        names = [f"{number} {name}".strip() for number, name in enumerate(names, 1)]
    return [replace(case, name=name) for case, name in zip(cases, names, strict=True)]


def _blocks(table: Table, header: Header, frequency: int | None) -> list[Case]:
    """Scans one below another, each after a title with its operating point or after the headings again."""
    above = {row.cells for row in table.rows[: len(table.rows) - len(header.body)]}
    context = title_text(header.titles)
    first, _ = take_figures(context)
    blocks = [Case(_point_name(first), [], header.titles, first)]
    runs = [list(run) for _, run in groupby(header.body, _is_text)]
    breaks = 0
    for at, run in enumerate(runs):
        if (
            not _is_text(run[0])
            or at + 1 == len(runs)
            or len(run) > MAX_HEADER_ROWS
            or breaks > 10 * MAX_CASES
        ):
            blocks[-1].rows.extend(run)
            continue
        breaks += 1
        titles = [" ".join(map(row.text, range(len(row.cells)))) for row in run]
        own, _ = take_figures(title_text(titles), context)
        stated = overlaid(first, own)
        if _point_name(own) and not blocks[-1].rows:
            blocks[-1] = Case(_point_name(stated), [], header.titles + titles, stated)
        elif _point_name(own) and stated != blocks[-1].readings:
            blocks.append(Case(_point_name(stated), [], header.titles + titles, stated))
        elif not _point_name(own) and not any(row.cells in above for row in run):
            blocks[-1].rows.extend(run)  # Comments, or bad rows, which the reader of the cells will name.
        elif _starts_again(blocks[-1].rows, runs[at + 1], frequency):
            base = {key: values for key, values in first.items() if key == "base_mva"}
            blocks.append(Case("", [], header.titles + titles, stated if _point_name(own) else base))
    return [replace(block, rows=data_rows(block.rows)) for block in blocks]


def _is_text(row: Row) -> bool:
    return not is_number(row.cell(0)) and not is_data(row)


def _starts_again(earlier: Sequence[Row], later: Sequence[Row], frequency: int | None) -> bool:
    """Headings that are repeated on each page do not start another scan, but repeated frequencies do."""
    if frequency is None:
        return bool(earlier)
    seen = {row.cell(frequency) for row in earlier}
    return sum(row.cell(frequency) in seen for row in later) >= MIN_FREQUENCIES


def _point_name(readings: Readings) -> str:
    units = {"p_mw": "MW", "q_mvar": "Mvar"}
    return " ".join(
        f"{key[0].upper()}={max(values):g}{units.get(key, 'pu')}"
        for key, values in sorted(readings.items())
        if key != "base_mva"
    )


def _by_columns(
    table: Table, block: Case, spare: Mapping[int, str], frequency: int | None, used: set[int], facts: Facts
) -> Iterator[Case]:
    rows = block.rows
    filled = {column: cells for column in spare if (cells := _filled_down(rows, column))}
    points = {c: found for c in filled if (found := point_column(spare[c], facts.given.kv))}
    numbers = {
        c: np.array([table.number(row, c, "the operating point") for row in filled[c]]) for c in points
    }
    levels = [_levels(numbers[c], points[c], facts.given.base_mva) for c in points]
    labels = {column: [row.text(column) for row in cells] for column, cells in filled.items()}
    context = title_text(block.titles)
    for at_point in _grouped(range(len(rows)), levels) or [[]]:
        naming = [] if frequency is None else _naming_columns(rows, at_point, labels, frequency, used)
        for members in _grouped(at_point, [labels[column] for column in naming]) or [[]]:
            readings = block.readings
            for column, found in points.items():
                readings = overlaid(
                    readings, found.readings(float(np.median(numbers[column][members])), context)
                )
            names = [labels[column][members[0]] for column in naming if column not in points]
            name = " ".join(names) or (_point_name(readings) if points else block.name)
            yield Case(name, [rows[index] for index in members], block.titles, readings)


def _filled_down(rows: Sequence[Row], column: int) -> list[Row]:
    """For each row, the row that holds its cell: a merged cell has its value in its first row only."""
    first = next((row for row in rows if row.cell(column) != ""), None)
    if first is None:
        return []
    return list(accumulate(rows, lambda held, row: held if row.cell(column) == "" else row, initial=first))[
        1:
    ]


def _levels(cells: Floats, column: PointColumn, base_mva: float) -> list[int]:
    """Numbers each cell's operating point. A measured P, Q or V wanders a little within one scan."""
    per_unit = cells * column.factor / (1 if column.key.endswith("_pu") else base_mva)
    distinct = np.unique(per_unit)
    starts = distinct[1:][np.diff(distinct) > SAME_POINT_PU]
    return [int(level) for level in np.searchsorted(starts, per_unit, side="right")]


def _grouped(members: Sequence[int], keys: Sequence[Sequence[Hashable]]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in members:
        groups[tuple(key[index] for key in keys)].append(index)
    return list(groups.values())


def _naming_columns(
    rows: Sequence[Row], members: list[int], labels: Mapping[int, list[str]], frequency: int, used: set[int]
) -> list[int]:
    """The columns, such as "Case" or "SCR", that part rows which give one frequency different values."""

    def clashes(group: list[int]) -> bool:
        seen: dict[Cell, list[Cell]] = {}
        samples = ((rows[index].cell(frequency), [rows[index].cell(c) for c in used]) for index in group)
        return any(seen.setdefault(hertz, values) != values for hertz, values in samples)

    def parts(columns: list[int]) -> list[list[int]]:
        return _grouped(members, [labels[column] for column in columns])

    if not clashes(members):
        return []
    candidates = [
        c for c in labels if len(split := parts([c])) > 1 and min(map(len, split)) >= MIN_FREQUENCIES
    ]
    choices = [*([column] for column in candidates), candidates]
    return next((columns for columns in choices if not any(map(clashes, parts(columns)))), [])
