"""The scans in a CSV, TSV or Excel table, read by its headings."""

from collections.abc import Mapping, Sequence

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.labels.columns import Plan, blocks_of, choose_frequency, choose_response, listed
from shared_io.scans.labels.figures import settled
from shared_io.scans.labels.headings import Heading, parse_heading
from shared_io.scans.labels.matrix import matrix_headings
from shared_io.scans.labels.one_channel import choose_channel, columns_refusal, is_one_channel
from shared_io.scans.labels.titles import read_conventions
from shared_io.scans.limits import MAX_SCAN_ROWS, limit
from shared_io.scans.scan import Scan
from shared_io.scans.tables.cases import Case, cases_of
from shared_io.scans.tables.cells import is_data, is_number, read_columns
from shared_io.scans.tables.header import Header
from shared_io.table import Row, Table
from shared_schema.arrays import Floats
from shared_schema.errors import Code, InputError

# The name and the values of frequencies that are kept in a file of their own.
Frequencies = tuple[str, Floats]


def read_table(
    table: Table,
    header: Header,
    facts: Facts,
    headings: Mapping[int, Heading] | None = None,
    frequencies: Frequencies | None = None,
) -> list[Scan]:
    """One scan for each case in the table. A known layout passes its own reading of the `headings`."""
    limit(len(header.body), MAX_SCAN_ROWS, "rows", facts.place)
    names = dict(enumerate(header.names))
    column, factor = _frequency_column(names, frequencies, facts)
    names = {index: name for index, name in names.items() if index != column}
    plan = _plan(table, header, names, headings, facts)
    used = {index: names[index] for element in plan for index, _ in element}
    cases = cases_of(table, header, column, set(used), facts)

    def scan_of(case: Case) -> Scan:
        own = facts.for_case(case.name)
        read_conventions(case.titles, own)
        whole = [element[0][0] for element in plan if len(element) == 1]
        wanted = used if column is None else {column: "frequency", **used}
        # Where the values are complex cells, NumPy writes the frequencies so too.
        values = read_columns(table, case.rows, wanted, list(wanted) if whole else [], len(header.names))
        if not case.rows:
            raise own.refusal("has headings but no rows of numbers")
        frequency = _separate(frequencies, case.rows, own) if column is None else values[column]
        if np.imag(frequency).any():
            raise own.refusal("its column of frequencies holds complex numbers")
        return Scan(
            own,
            np.real(frequency) * factor,
            blocks_of(plan, values, own),
            lambda index: f"row {case.rows[index].number}",
            settled(case.readings, own),
            table.sheet,
            case=case.name or None,
            ports=plan[0][0][1].ports,
        )

    return [scan_of(case) for case in cases]


def _frequency_column(
    names: Mapping[int, str], frequencies: Frequencies | None, facts: Facts
) -> tuple[int | None, float]:
    """The column, or None where the frequencies are in a file of their own, and their factor."""
    if found := choose_frequency(names, facts):
        facts.unused("it has a column of frequencies", "frequency_file")
        return found
    if frequencies is None:
        how = f"{facts.spell('frequency_variable', 'HEADING')} or {facts.spell('frequency_file', 'FILE')}"
        cause = f"has no column of frequencies among {listed(list(names.values()))}; give {how}"
        raise facts.refusal_until("frequency_variable", cause, list(names.values()), Code.MALFORMED_FILE)
    return None, (choose_frequency({0: frequencies[0]}, facts) or (0, 1.0))[1]


def _separate(frequencies: Frequencies | None, rows: Sequence[Row], facts: Facts) -> Floats:
    values = frequencies[1] if frequencies else np.zeros(0)
    if len(values) != len(rows):
        raise facts.refusal(f"has {len(rows)} rows, but its file of frequencies has {len(values)}")
    return values


def _plan(
    table: Table, header: Header, names: Mapping[int, str], known: Mapping[int, Heading] | None, facts: Facts
) -> Plan[int]:
    headings = (
        known or matrix_headings(names) or {index: parse_heading(name) for index, name in names.items()}
    )
    if all(heading.element is None for heading in headings.values()):
        width = max((len(row.cells) for row in header.body if is_data(row)), default=0)
        if width <= len(header.names) and is_one_channel(names, headings):
            return choose_channel(names, known, facts)
        raise unnamed_columns(table, "its headings name no element (dd, dq, qd, qq)", facts)
    facts.unused("it holds the whole matrix", "balanced")
    plan = choose_response(headings, facts, facts.given.variable)
    starts = [min(index for index, _ in element) for element in plan]
    by_columns = (
        plan[0][0][1].family == "dq" and len(plan) == 4 and starts[0] < starts[2] < starts[1] < starts[3]
    )
    if by_columns and known is None and facts.given.transpose is None and not facts.given.columns:
        facts.warn(
            "element-order",
            "The columns come in the order dd, qd, dq, qq, as in tools that name an element's input first. "
            f"dq is taken as row d, column q. If it is row q, column d, give {facts.spell('transpose', '')}.",
        )
    return plan


def unnamed_columns(table: Table, cause: str, facts: Facts) -> InputError:
    """The refusal of a table whose columns nothing names, with names that would fit its width."""
    rows = [row for row in table.rows if is_data(row)]
    if not rows:
        return facts.refusal("is not a scan in any known layout: it has no rows of numbers")
    width = max(len(row.cells) for row in rows)
    is_complex = any(isinstance(c, str) and is_number(c) and {*c} & {*"ijIJ"} for c in rows[-1].cells)
    return columns_refusal(cause, width, is_complex, facts, balanced=True)
