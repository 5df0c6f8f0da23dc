"""Workbooks of the Simplus Grid Tool, in its earlier layout and in today's."""

import cmath
import math
import re

from server.grid.importing.draft import BusType, Draft, phasor
from server.grid.importing.tabular.columns import Header, Record, aliases, plain
from server.grid.importing.units import Nameplate
from shared_io.table import Table
from shared_schema.errors import Code, InputError
from shared_schema.grid.importing import ImportOptions
from shared_schema.network import Technology

# The reverse of MATPOWER's.
_BUS_TYPES: dict[float, BusType] = {1: "slack", 2: "pv", 3: "pq"}
_INFINITE_BUS, _NO_APPARATUS, _DC_BUS = 90, 100, 2
# Apparatus types are numbered in tens.
_TECHNOLOGIES: dict[float, Technology] = {0: "synchronous", 1: "inverter", 2: "grid-forming"}
_COLUMNS = aliases(
    bus="busno busnumber",
    type="bustype devicetype apparatustype",
    v="vsp voltage",
    angle="theta",
    p_gen="pgi",
    q_gen="qgi",
    p_load="pli",
    q_load="qli",
    q_min="",
    q_max="",
    current="acordc acdc",
    start="frombus",
    end="tobus",
    r="",
    x="wl",
    b="wc",
    g="",
    tap="turnsratio",
)
_BUS_COLUMNS = ("bus", "type", "v", "angle", "p_gen", "q_gen", "p_load", "q_load")
_LINE_COLUMNS = ("start", "end", "r", "x", "b", "g")


def is_simplus(tables: list[Table]) -> bool:
    return _sheet(tables, "networkline", "networklineieee", "networklineieeeform") is not None


def read_simplus(tables: list[Table], options: ImportOptions) -> Draft:
    draft = Draft(tables[0].source)
    kv = _settings(draft, _required(tables, "Basic"), options)
    kinds: dict[str, float] = {}
    for record in _records(_required(tables, "Apparatus", "Device"), "bus", "type"):
        with draft.reading(record.place):
            # A converter between an AC and a DC bus names both in one cell.
            kinds.update(dict.fromkeys(re.findall(r"\d+", record.key("bus")), record.number("type", None)))
    for record in _records(_required(tables, "Bus", "PowerFlow"), *_BUS_COLUMNS):
        with draft.reading(record.place):
            _bus(draft, record, kinds, kv)
    draft.end_of_buses()
    # Its voltages are set points and starting values, never a solution.
    draft.recorded.clear()
    ieee = _sheet(tables, "networklineieee", "networklineieeeform")
    sheet, read = (
        (ieee, _pi_line) if ieee and _enabled(ieee) else (_required(tables, "NetworkLine"), _series_line)
    )
    for number, record in enumerate(_records(sheet, *_LINE_COLUMNS), 1):
        with draft.reading(record.place):
            read(draft, record, number)
    draft.note(
        "left-out", "The apparatus's control parameters are not imported; their vendors submit spectra"
    )
    return draft


def _sheet(tables: list[Table], *names: str) -> Table | None:
    return next((table for table in tables if plain(table.sheet or "") in map(plain, names)), None)


def _required(tables: list[Table], *names: str) -> Table:
    if (table := _sheet(tables, *names)) is None:
        raise InputError(
            f"{tables[0].source}: has no sheet {' or '.join(map(repr, names))}", Code.MALFORMED_FILE
        )
    return table


def _records(table: Table, *needed: str) -> list[Record]:
    for k, row in enumerate(table.rows):
        if set(needed) <= (header := Header.of(table, row, _COLUMNS)).columns.keys():
            return header.records(list(table.rows[k + 1 :]))
    raise InputError(f"{table.place()}: has no row of headings for {', '.join(needed)}", Code.MALFORMED_FILE)


def _enabled(table: Table) -> bool:
    """The IEEE form replaces the other sheet when the cell below "Enable:" is 1."""
    for above, row in zip(table.rows, table.rows[1:], strict=False):
        if plain(above.text(-1)) == "enable":
            return table.number(row, len(above.cells) - 1, "Enable") == 1
    return True


def _settings(draft: Draft, table: Table, options: ImportOptions) -> float:
    """Returns the base voltage in kV. Simplus has 1 VA and 1 V where no base was given."""
    values = {}
    for row in table.rows:
        for column in range(len(row.cells) - 1):
            if found := re.match("base(frequency|power|voltage)", plain(row.text(column))):
                values[found[1]] = table.number(row, column + 1, f"the base {found[1]}")
    draft.nominal_hz = values.get("frequency")
    draft.state_base(None if values.get("power", 1) == 1 else values["power"] / 1e6, options)
    return 0.0 if values.get("voltage", 1) == 1 else values["voltage"] / 1e3


def _bus(draft: Draft, record: Record, kinds: dict[str, float], kv: float) -> None:
    name, code, v_pu = record.key("bus"), record.number("type", None), record.number("v", None)
    if code not in _BUS_TYPES:
        raise ValueError(f"bus type {code:g} is not 1 (slack), 2 (PV) or 3 (PQ)")
    alternating = record.number("current", 1) != _DC_BUS
    if not alternating:
        draft.warn("left-out", "DC buses belong to the apparatus that feeds them, and are left out", name)
    angle_deg = record.number("angle", rad=math.degrees(1), deg=1.0)
    draft.add_bus(name, _BUS_TYPES[code], phasor(v_pu, angle_deg), kv, live=alternating)
    mva = {"pu": draft.base_mva, "mva": 1.0}
    generated, drawn = (
        complex(*(record.number(f"{part}_{of}", **mva) for part in "pq")) for of in ("gen", "load")
    )
    draft.add_load(f"D{name}", name, drawn)
    kind, holds = kinds.get(name, _NO_APPARATUS), _BUS_TYPES[code] != "pq"
    if kind == _INFINITE_BUS:
        draft.add_source(f"grid{name}", name, p_mw=generated.real)
    elif kind != _NO_APPARATUS or generated or holds:
        limits = record.number("q_min", -math.inf, **mva), record.number("q_max", math.inf, **mva)
        # Both are zero where they do not apply.
        limits = limits if any(limits) else (-math.inf, math.inf)
        plate = Nameplate(technology=_TECHNOLOGIES.get(kind // 10))
        draft.add_unit(f"A{name}", name, generated, v_pu if holds else None, limits, plate)


def _pi_line(draft: Draft, record: Record, number: int) -> None:
    ends, tap = (record.key("start"), record.key("end")), record.number("tap", 1.0)
    shunt = complex(record.number("g"), record.number("b"))
    if ends[0] == ends[1]:
        draft.add_shunt(f"S{ends[0]}", ends[0], shunt)
        return
    impedance = complex(record.number("r", None), record.number("x", None))
    # Simplus puts the charging on the buses themselves, outside the transformer.
    shunts = shunt / 2 * tap**2, shunt / 2
    draft.add_branch(f"L{number}", ends, impedance, shunts, (tap, 0.0), live=cmath.isfinite(impedance))


def _series_line(draft: Draft, record: Record, number: int) -> None:
    """R and wL in series with the parallel of G and wC. An empty or infinite G shorts that pair."""
    ends, name = (record.key("start"), record.key("end")), f"L{number}"
    impedance = complex(record.number("r", None), record.number("x", None))
    pair = complex(record.number("g", math.inf), record.number("b", math.inf))
    if not pair:
        draft.in_service(f"branch {name}", False, *ends)
        return
    rest = 1 / pair if cmath.isfinite(pair) else 0j
    if (impedance and ends[0] == ends[1]) or (ends[0] != ends[1] and rest.real and rest.imag):
        draft.note("equivalent", "Replaced by a simpler circuit, equal at the nominal frequency", name)
    if ends[0] == ends[1]:
        draft.add_shunt(f"S{ends[0]}", ends[0], 1 / (impedance + rest) if impedance else pair)
    else:
        draft.add_branch(
            name, ends, impedance + rest.real, ratio=(record.number("tap", 1.0), 0.0), xc=-rest.imag
        )
