"""A scan in a CSV, TSV or Excel table, read by its headings."""

from collections.abc import Mapping

from shared_io.table import Table
from vendor_agent.scans.facts import Facts
from vendor_agent.scans.labels.columns import blocks_of, choose_frequency, choose_response, listed
from vendor_agent.scans.labels.headings import Heading, parse_heading
from vendor_agent.scans.labels.titles import read_titles
from vendor_agent.scans.limits import MAX_SCAN_ROWS, limit
from vendor_agent.scans.scan import Scan
from vendor_agent.scans.tables.cells import read_columns
from vendor_agent.scans.tables.header import Header

COLUMNS_EXAMPLE = "f_hz,dd_re,dd_im,dq_re,dq_im,qd_re,qd_im,qq_re,qq_im"


def read_table(
    table: Table, header: Header, facts: Facts, headings: Mapping[int, Heading] | None = None
) -> Scan:
    """A known layout passes its own reading of the `headings`."""
    limit(len(header.rows), MAX_SCAN_ROWS, "rows", facts.place)
    names = dict(enumerate(header.names))
    frequency = choose_frequency(names, facts)
    if frequency is None:
        how = facts.spell("frequency_variable", "HEADING")
        raise facts.refusal(f"has no column of frequencies among {listed(header.names)}; give {how}")
    column, factor = frequency
    if headings is None:
        headings = {index: parse_heading(name) for index, name in names.items() if index != column}
        if len(headings) >= 4 and all(heading.element is None for heading in headings.values()):
            how = facts.spell("columns", COLUMNS_EXAMPLE)
            raise facts.refusal(f"none of its headings names an element (dd, dq, qd, qq); give {how}")
    plan = choose_response(headings, facts, facts.given.variable)
    figures = read_titles(header.titles, facts)
    used = {column: "frequency", **{index: names[index] for element in plan for index, _ in element}}
    whole = [element[0][0] for element in plan if len(element) == 1]
    # Where the values are complex cells, NumPy writes the frequencies so too.
    values = read_columns(table, header.rows, used, [*whole, column] if whole else [], len(names))
    if not header.rows:
        raise facts.refusal("has headings but no rows of numbers")
    if values[column].imag.any():
        raise facts.refusal(f"column {column + 1} should hold frequencies, but its numbers are complex")
    return Scan(
        facts,
        values[column].real * factor,
        blocks_of(plan, values, facts),
        lambda index: f"row {header.rows[index].number}",
        figures,
        table.sheet,
    )
