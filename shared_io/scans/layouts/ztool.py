"""Z-tool's admittance files: "f", "PORT_d" and "PORT_q" over five columns of complex cells."""

import re
from dataclasses import replace
from itertools import pairwise

from shared_io.scans.facts import Facts
from shared_io.scans.scan import DC_TERMINAL, ONE_CHANNEL, Scan
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, header_texts, is_data
from shared_io.scans.tables.general import read_table
from shared_io.scans.tables.header import Header
from shared_io.table import Table

# A scan of a single apparatus has no name for its port.
_PORT = re.compile(r"(.+_)?(d|q|dc)")
_CUSTOMS = {"unit": "siemens", "q_axis": "lagging", "current": "inward", "frequency_unit": "hz"}


def read_ztool(table: Table, facts: Facts) -> list[Scan] | None:
    """None if the table is not in this layout."""
    top = table.rows[:MAX_HEADER_ROWS]
    for row, below in pairwise(top):
        first, *rest = [name.lower() for name in header_texts(table, row)] or [""]
        ports = [port for name in rest if (port := _PORT.fullmatch(name))]
        matrix = is_data(below) and len(below.cells) == 1 + len(rest) ** 2
        if (
            first == "f"
            and ports
            and len(ports) == len(rest)
            and (matrix or (len(ports) == 2 and ports[0][1]))
        ):
            return _read(table, table.rows.index(row), [port[2] for port in ports], facts)
    return None


def _read(table: Table, at: int, axes: list[str], facts: Facts) -> list[Scan]:
    if set(axes) == {"dc"}:
        raise facts.refusal(DC_TERMINAL)
    if len(axes) == 1:
        raise facts.refusal(ONE_CHANNEL)
    if axes != ["d", "q"]:
        raise facts.refusal(
            f"is a Z-tool scan of {len(axes)} channels ({', '.join(axes[:9])}). "
            "An apparatus has one AC terminal here: scan its d and q axes alone, with any DC side connected"
        )
    facts.understood["layout"] = "Z-tool"
    for key, value in _CUSTOMS.items():
        facts.suggest(key, value, "Z-tool's convention")
    facts.state("quantity", "admittance", "Z-tool's convention")
    facts.state("frame", "dq")
    scans = read_table(table, Header(["f", "dd", "dq", "qd", "qq"], [], table.rows[at + 1 :]), facts)
    # Z-tool holds each scanned terminal with an ideal voltage source, to which it adds its perturbation.
    return [replace(scan, stiff_source_by="Z-tool's convention") for scan in scans]
