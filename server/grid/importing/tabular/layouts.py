"""Which plain table is which: their headings, and how each is told from the others."""

import re
from collections import defaultdict
from pathlib import PurePath

from server.grid.importing.draft import Draft
from server.grid.importing.tabular.columns import (
    Aliases,
    Header,
    Record,
    aliases,
    heading,
    plain,
    row_of_units,
)
from shared_io.table import Row, Table

_BUS = "busid busi busno busnumber busnum busname node"
_STATUS = "inservice service"
_Q_RANGE = {"q_min": "minq", "q_max": "maxq"}
_P_LOAD, _Q_LOAD = "pd pl pli loadp load pdemand", "qd ql qli loadq qdemand"
_P_GEN, _Q_GEN = "pg pgi genp gen generation", "qg qgi genq"
_VOLTAGE = "vm vsp vset vg voltage vmag voltagemagnitude"
_LAYOUTS: dict[str, Aliases] = {
    "branch": aliases(
        id="name branch line branchid lineid branchno lineno no",
        start="from frombus fbus busfrom fromnode",
        end="to tobus tbus busto tonode",
        r="resistance brr",
        x="reactance brx",
        b="susceptance charging linecharging brb",
        half_b="b2 12b bhalf",
        g="conductance",
        tap="ratio tapratio turnsratio",
        shift="angle phaseshift",
        xc="",
        status=f"{_STATUS} brstatus",
    ),
    "bus": aliases(
        bus="busid busi busno busnumber busnum node id no number",
        label="name busname",
        type="bustype kind",
        v=_VOLTAGE,
        angle="va theta delta voltageangle",
        kv="basekv vn vnom vbase basevoltage nominalvoltage",
        p_load=_P_LOAD,
        q_load=_Q_LOAD,
        p_gen=_P_GEN,
        q_gen=_Q_GEN,
        g="gs gsh gshunt",
        b="bs bsh bshunt",
        status=_STATUS,
        **_Q_RANGE,
    ),
    "generator": aliases(
        id="name generator unit apparatus genid",
        bus=f"{_BUS} genbus",
        p=f"pgen {_P_GEN}",
        q=f"qgen {_Q_GEN}",
        v=_VOLTAGE,
        rating="mbase sn",
        p_max="maxp",
        technology="fuel",
        vendor="",
        status=f"{_STATUS} genstatus",
        **_Q_RANGE,
    ),
    "load": aliases(id="name loadid", bus=_BUS, p=f"pload {_P_LOAD}", q=f"qload {_Q_LOAD}", status=_STATUS),
    "shunt": aliases(id="name shuntid", bus=_BUS, g="gs", b="bs", status=_STATUS),
}
# What a table must have to be of a kind, where its file or sheet is named for that kind.
_NEEDED = {
    "branch": {"start", "end", "x"},
    "bus": {"bus", "type"},
    "generator": {"bus", "p"},
    "load": {"bus", "p"},
    "shunt": {"bus", "b"},
}
# Otherwise a generator and a load are told apart only by one of these headings.
_TELLING = {
    "generator": aliases(p=f"pgen {_P_GEN}", vendor="", **_Q_RANGE),
    "load": aliases(p=f"pload {_P_LOAD}"),
    "shunt": _LAYOUTS["shunt"],
}
_TITLES = {"generator": "gen|apparatus|machine", "load": "load|demand", "shunt": "shunt"}
_SETTINGS = aliases(
    base="basemva basepower sbase mvabase systembase", frequency="nominalhz nominalfrequency fhz"
)
# Ratings, limits and labels, which a linear analysis has no use for.
_OF_NO_USE = re.compile(
    r"(rat(e|ing)|area|zone|owner|[vp]m(ax|in)|ang(min|max)|comment|note|descr|unnamed).*"
)
# A wider row is data, and is not searched for headings.
_MAX_HEADINGS = 200


def sort_rows(draft: Draft, tables: list[Table]) -> tuple[dict[str, list[Record]], dict[str, float]]:
    """The records of each kind, and the settings. A sheet may hold several tables, one below another."""
    records: dict[str, list[Record]] = defaultdict(list)
    settings: dict[str, float] = {}
    for table in tables:
        found: dict[str, float] = {}
        blocks = _blocks(table, found)
        settings |= found
        if not blocks and not found:
            draft.warn("left-out", "Not recognised as a table of the network, so left out", table.place())
        for kind, header, rows in blocks:
            records[kind] += header.records(rows)
            for name in header.others:
                report = draft.note if _OF_NO_USE.fullmatch(plain(name)) else draft.warn
                report("column", f"Columns of the {kind} table that are not used", name)
    return records, settings


def _blocks(table: Table, settings: dict[str, float]) -> list[tuple[str, Header, list[Row]]]:
    blocks: list[tuple[str, Header, list[Row]]] = []
    title = table.sheet or PurePath(table.source).stem
    for row in table.rows:
        filled = [k for k, cell in enumerate(row.cells[:_MAX_HEADINGS]) if cell != ""]
        if len(filled) == 2 and (setting := heading(row.text(filled[0]), _SETTINGS)):
            header = Header(table, row, {setting[0]: (filled[1], setting[1])})
            settings[setting[0]] = Record(header, row).number(setting[0], None, mva=1.0, hz=1.0)
        elif blocks and not blocks[-1][2] and row_of_units(row) is not None:
            blocks[-1][2].append(row)
        elif len(filled) == 1 and not row.text(filled[0])[:1].isdigit():
            title = row.text(filled[0])
        elif found := _header(table, row, title):
            blocks.append((*found, []))
        elif blocks:
            blocks[-1][2].append(row)
    return blocks


def _header(table: Table, row: Row, title: str) -> tuple[str, Header] | None:
    if len(row.cells) > _MAX_HEADINGS or any(
        re.fullmatch(r"[-+\d.,]+", row.text(k)) for k in range(len(row.cells))
    ):
        return None
    headers = {kind: Header.of(table, row, known) for kind, known in _LAYOUTS.items()}
    fitting = [kind for kind, header in headers.items() if _NEEDED[kind] <= header.columns.keys()]
    named = [kind for kind in fitting if kind in _TITLES and re.search(_TITLES[kind], title.casefold())]
    if "branch" in fitting or ("bus" in fitting and (len(named) != 1 or "bus" in title.casefold())):
        return fitting[0], headers[fitting[0]]
    told = named or [
        kind for kind in fitting if kind in _TELLING and Header.of(table, row, _TELLING[kind]).columns
    ]
    return (told[0], headers[told[0]]) if len(told) == 1 else None
