"""Plain tables of buses and branches and, optionally, of generators, loads and shunts."""

import math
from collections import Counter

from server.grid.importing.draft import BusType, Draft, phasor
from server.grid.importing.tabular.columns import Record, aliases, plain
from server.grid.importing.tabular.layouts import sort_rows
from server.grid.importing.units import Nameplate, technology_named
from shared_io.table import Table
from shared_schema.errors import Code, InputError
from shared_schema.grid.importing import ImportOptions
from shared_schema.network import Apparatus

_TYPE_WORDS = aliases(
    slack="swing ref reference slackbus swingbus",
    pv="2 gen generator pvbus",
    pq="0 load pqbus",
    isolated="4",
)
_TYPES: dict[str, BusType] = {"slack": "slack", "pv": "pv", "pq": "pq", "isolated": "pq"}
_WANTED = {"bus": "bus and type", "branch": "from, to and x"}


def read_tables(tables: list[Table], source: str, options: ImportOptions) -> Draft:
    draft = Draft(source)
    records, settings = sort_rows(draft, tables)
    for kind, columns in _WANTED.items():
        if not records[kind]:
            raise InputError(
                f"{source}: no {kind} table was found; it needs rows below the headings {columns}. "
                "Give all the tables together, "
                "or a MATPOWER, PSS/E, pandapower, CGMES, UCTE, PowerFactory DGS or Simplus file",
                Code.MALFORMED_FILE,
            )
    draft.state_base(settings.get("base"), options)
    draft.nominal_hz = settings.get("frequency")
    types = _TYPE_WORDS | _numbered_types(draft, records["bus"])
    for record in records["bus"]:
        with draft.reading(record.place):
            _bus(draft, record, types, with_units=not records["generator"])
    draft.end_of_buses()
    for kind, read in (("generator", _generator), ("load", _load), ("shunt", _shunt), ("branch", _branch)):
        for number, record in enumerate(records[kind], 1):
            with draft.reading(record.place):
                read(draft, record, number)
    return draft


def _numbered_types(draft: Draft, buses: list[Record]) -> dict[str, str]:
    """MATPOWER's slack is 3, and most textbooks' is 1. Only the one that a single bus has can be meant."""
    counts = Counter(record.key("type") for record in buses if record.text("type"))
    if not counts["1"] and not counts["3"]:
        return {}
    single = [code for code in "13" if counts[code] == 1]
    if len(single) != 1:
        raise InputError(
            f"{buses[0].header.table.place()}: bus type 1 is the slack in some tools and 3 in others, "
            "and this table does not show which; write slack, pv and pq",
            Code.AMBIGUOUS_INPUT,
        )
    draft.note("bus-type", f"Bus type {single[0]} is read as the slack, since one bus alone has it")
    return {"1": "pq", "3": "pq", single[0]: "slack"}


def _power(draft: Draft, record: Record, p: str, q: str) -> complex:
    return complex(*(record.number(name, mva=1.0, pu=draft.base_mva) for name in (p, q)))


def _q_range(draft: Draft, record: Record) -> tuple[float, float]:
    low = record.number("q_min", -math.inf, mva=1.0, pu=draft.base_mva)
    high = record.number("q_max", math.inf, mva=1.0, pu=draft.base_mva)
    return (low, high) if low or high else (-math.inf, math.inf)


def _voltage(record: Record, default: float, kv: float | None) -> float:
    return record.number("v", default, pu=1.0, kv=1 / kv if kv else None)


def _base_ohm(draft: Draft, bus: str) -> float | None:
    return kv**2 / draft.base_mva if (kv := draft.bus(bus).kv) else None


def _shunt_admittance(draft: Draft, record: Record, bus: str) -> complex:
    """MATPOWER's Gs and Bs are in MW and Mvar; any other heading without a unit is per unit."""
    parts = []
    for name in "gb":
        factors = {"pu": 1.0, "mva": 1 / draft.base_mva, "siemens": _base_ohm(draft, bus)}
        if record.text(name) and plain(record.header.row.text(record.header.columns[name][0])) == f"{name}s":
            factors = {"mva": factors["mva"]}
        parts.append(record.number(name, 0.0, **factors))
    return complex(*parts)


def _bus(draft: Draft, record: Record, types: dict[str, str], *, with_units: bool) -> None:
    name, kv = record.key("bus"), record.number("kv", kv=1.0)
    if (kind := types.get(plain(record.key("type")))) is None:
        raise ValueError(f"type {record.text('type')[:40]!r} is not slack, pv or pq")
    v_pu = _voltage(record, 1.0, kv)
    live = kind != "isolated" and record.flag("status")
    draft.add_bus(name, _TYPES[kind], phasor(v_pu, record.number("angle", deg=1.0)), kv, live=live)
    draft.add_load(f"D{name}", name, _power(draft, record, "p_load", "q_load"))
    draft.add_shunt(f"S{name}", name, _shunt_admittance(draft, record, name))
    generated, holds = _power(draft, record, "p_gen", "q_gen"), _TYPES[kind] != "pq"
    if with_units and holds and not record.text("v"):
        draft.warn("set-point", "No voltage is given, so 1 pu is held at bus", name)
    if with_units and (generated or holds):
        draft.add_unit(f"A{name}", name, generated, v_pu if holds else None, _q_range(draft, record))
    elif generated:
        draft.warn(
            "left-out", "The generator table is used, and not the generation in the bus table at", name
        )


def _generator(draft: Draft, record: Record, _: int) -> None:
    bus, technology = draft.bus(record.key("bus")), technology_named(record.text("technology"))
    if record.text("technology") and not technology:
        what = "The technology is not one that we know, so it is left unstated"
        draft.warn("technology", what, record.text("technology")[:40])
    p_max = record.number("p_max", mva=1.0, pu=draft.base_mva)
    name = draft.add_unit(
        record.text("id") or f"A{bus.id}",
        bus.id,
        _power(draft, record, "p", "q"),
        None if bus.type == "pq" else _voltage(record, bus.v_pu, bus.kv),
        _q_range(draft, record),
        Nameplate(record.number("rating", mva=1.0), p_max, technology),
        live=record.flag("status"),
    )
    if record.text("vendor") and name:
        draft.apparatus[-1] = Apparatus.model_validate(
            {**dict(draft.apparatus[-1]), "vendor": record.text("vendor")}
        )


def _load(draft: Draft, record: Record, _: int) -> None:
    bus = record.key("bus")
    draft.add_load(
        record.text("id") or f"D{bus}", bus, _power(draft, record, "p", "q"), live=record.flag("status")
    )


def _shunt(draft: Draft, record: Record, _: int) -> None:
    bus = record.key("bus")
    y = _shunt_admittance(draft, record, bus)
    draft.add_shunt(record.text("id") or f"S{bus}", bus, y, live=record.flag("status"))


def _branch(draft: Draft, record: Record, number: int) -> None:
    """Ohms and siemens are taken at the `to` end's voltage, which is the side that the impedance is on."""
    ends = record.key("start"), record.key("end")
    base_ohm = _base_ohm(draft, ends[1])
    series, parallel = {"pu": 1.0, "ohm": base_ohm and 1 / base_ohm}, {"pu": 1.0, "siemens": base_ohm}
    g, b, half_b = (record.number(name, 0.0, **parallel) for name in ("g", "b", "half_b"))
    shunt = complex(g, b or 2 * half_b) / 2
    draft.add_branch(
        record.text("id") or f"L{number}",
        ends,
        complex(record.number("r", 0.0, **series), record.number("x", None, **series)),
        (shunt, shunt),
        (record.number("tap", pu=1.0) or 1.0, record.number("shift", deg=1.0)),
        xc=record.number("xc", 0.0, **series),
        live=record.flag("status"),
    )
