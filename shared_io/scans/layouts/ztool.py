"""Z-tool's admittance files: "f" and the N channels' names, over 1 + N² columns of complex cells.

A channel is named after its scan block and that block's side, as in "MMC2-2_d", "MMC2-2_q" and "2DC-1_dc".
"""

import re
from dataclasses import replace
from itertools import pairwise

from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import FilePorts, Heading
from shared_io.scans.limits import limit
from shared_io.scans.scan import ONE_CHANNEL, Scan
from shared_io.scans.tables.cells import MAX_HEADER_ROWS, header_texts, is_data
from shared_io.scans.tables.general import read_table
from shared_io.scans.tables.header import Header
from shared_io.table import Table
from shared_schema.ports import MAX_CHANNELS

# A scan of a single apparatus has no name for its port.
_PORT = re.compile(r"(?:(.+?)(?:-[12])?_)?(d|q|dc)", re.IGNORECASE)
_CUSTOMS = {
    "unit": "siemens",
    "q_axis": "lagging",
    "current": "inward",
    "frequency_unit": "hz",
    "scaling": "peak",
}


def read_ztool(table: Table, facts: Facts) -> list[Scan] | None:
    """None if the table is not in this layout."""
    top = table.rows[:MAX_HEADER_ROWS]
    for row, below in pairwise(top):
        first, *rest = header_texts(table, row) or [""]
        ports = [port for name in rest if (port := _PORT.fullmatch(name))]
        matrix = is_data(below) and len(below.cells) == 1 + len(rest) ** 2
        if (
            first.lower() == "f"
            and ports
            and len(ports) == len(rest)
            and (matrix or (len(ports) == 2 and ports[0][1]))
        ):
            return _read(
                table, table.rows.index(row), [(port[1] or "", port[2].lower()) for port in ports], facts
            )
    return None


def _ports(channels: list[tuple[str, str]], facts: Facts) -> FilePorts:
    axes = [axis for _, axis in channels]
    if axes in (["d"], ["q"]):
        raise facts.refusal(ONE_CHANNEL)
    limit(len(axes), MAX_CHANNELS, "channels", facts.place)
    if not re.fullmatch(r"(?:d,q,|dc,)+", ",".join(axes) + ","):
        raise facts.refusal(f"has the channels {', '.join(axes)}, but each AC port needs d and then q")
    return tuple((name, "dc" if axis == "dc" else "ac") for name, axis in channels if axis != "q")


def _read(table: Table, at: int, channels: list[tuple[str, str]], facts: Facts) -> list[Scan]:
    matrix = Heading("numbered", width=len(channels), ports=_ports(channels, facts))
    facts.understood["layout"] = "Z-tool"
    for key, value in _CUSTOMS.items():
        facts.suggest(key, value, "Z-tool's convention")
    facts.state("quantity", "admittance", "Z-tool's convention")
    facts.state("frame", "dq")
    names = matrix.element_names()
    headings = {index + 1: replace(matrix, element=index) for index in range(len(names))}
    scans = read_table(table, Header(["f", *names], [], table.rows[at + 1 :]), facts, headings)
    # Z-tool holds each scanned terminal with an ideal voltage source, to which it adds its perturbation.
    return [replace(scan, stiff_source_by="Z-tool's convention") for scan in scans]
