"""The elements of a PSS/E case. They are read here, since the libraries refuse some versions."""

import math
from collections.abc import Callable

from server.grid.dynamics.attaching import Generator
from server.grid.importing.draft import Draft, phasor
from server.grid.importing.matpower.case import ISOLATED, bus_type
from server.grid.importing.psse.dc_links import read_line_commutated_link, read_voltage_source_link
from server.grid.importing.psse.rawx import parse_rawx
from server.grid.importing.psse.records import Line, RawFile, parse_raw
from server.grid.importing.psse.transformers import read_transformer
from server.grid.importing.units import Nameplate
from shared_io.text import decode

# Values of a wind machine's WMOD: its limits, or its Q itself, follow from its power factor.
_LIMITS_BY_POWER_FACTOR = 2
_FIXED_POWER_FACTOR = 3
# A source reactance this large, usually 9999, makes a current source of the unit: it marks an inverter.
_CURRENT_SOURCE_PU = 99.0


def read_psse(data: bytes, source: str) -> Draft:
    return _read_case(parse_raw(decode(data, source), source), source)


def read_rawx(data: bytes, source: str) -> Draft:
    return _read_case(parse_rawx(data, source), source)


def _read_case(raw: RawFile, source: str) -> Draft:
    draft = Draft(source)
    with draft.reading(raw.header.place):
        if raw.header.number(0) != 0:
            # PSS/E itself writes some whole cases so, and nothing else in the file tells the two apart.
            raise ValueError(
                "this file is marked as changes to another case (IC = 1); apply it in PSS/E and save the "
                "whole case or, if it is whole, change the first field to 0"
            )
        draft.set_base(raw.header.number(1, 100))
        draft.nominal_hz = raw.header.number(5) or None
    draft.check()
    if raw.misstated_version:
        what = f"The file states version {raw.misstated_version}, but is laid out and read as {raw.version}"
        draft.warn("version", what)
    for section, read in _READERS.items():
        for record in raw.sections[section]:
            with draft.reading(record[0].place):
                read(draft, record, raw)
        if section == "bus":
            draft.end_of_buses()
    for section in ("voltage droop", "multi-terminal DC", "FACTS", "GNE device", "induction machine"):
        if records := raw.sections[section]:
            draft.warn("left-out", "Data that are not imported", f"{section} data from {records[0][0].place}")
    return draft


def _name(letter: str, line: Line) -> str:
    suffix = line.text(1, "1")
    return f"{letter}{line.bus(0)}" + ("" if suffix == "1" else f"_{suffix}")


def _bus(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    name, code, at = line.bus(0), line.number(3, 1), 8 if raw.version == 30 else 7
    voltage = phasor(line.number(at, 1), line.number(at + 1))
    draft.add_bus(name, bus_type(abs(code)), voltage, line.number(2), live=code != ISOLATED)
    if raw.version == 30:
        draft.add_shunt(f"S{name}", name, line.pair(4) / draft.base_mva)


def _load(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    name, bus, live = _name("D", line), draft.bus(line.bus(0)), line.number(2, 1) != 0
    if line.pair(7) and live:
        draft.note(
            "load-model", "The constant-current part is taken as its power at the file's voltage", name
        )
    draft.add_load(name, bus.id, line.pair(5) + line.pair(7) * bus.v_pu, live=live)
    draft.add_shunt(name, bus.id, line.pair(9) / draft.base_mva, live=live)
    if raw.version >= 34 and line.number(16) and line.pair(14):
        draft.add_load(f"{name}-generation", bus.id, -line.pair(14), live=live)


def _fixed_shunt(draft: Draft, record: list[Line], _: RawFile) -> None:
    (line,) = record
    draft.add_shunt(_name("S", line), line.bus(0), line.pair(3) / draft.base_mva, live=line.number(2, 1) != 0)


def _generator(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    later = raw.version >= 35
    name, bus, live = _name("A", line), draft.bus(line.bus(0)), line.number(14 + later, 1) != 0
    power, limits = line.pair(2), (line.number(5, -9999), line.number(4, 9999))
    if (wind := line.number(26 + 2 * later)) in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR):
        factor = line.number(27 + 2 * later, 1)
        q = power.real * math.sqrt(max(1 - factor**2, 0.0)) / factor
        limits = (q, q) if wind == _FIXED_POWER_FACTOR else (-abs(q), abs(q))
    held: float | None = line.number(6, 1)
    if bus.type != "slack" and (bus.type == "pq" or limits[0] == limits[1]):
        held, power = None, power if bus.type == "pq" else complex(power.real, limits[0])
    elif live and line.bus(7) not in ("0", bus.id):
        held = abs(draft.recorded.get(bus.id, 1.0))
        draft.note("remote-control", "Regulates another bus, so holds its own at the file's voltage", name)
    if live and line.pair(11 + later):
        draft.note(
            "step-up", "The step-up transformer in the generator's record is part of the apparatus", name
        )
    base_mva = line.number(8 + later) or draft.base_mva
    impedance, step_up = complex(line.number(9 + later), line.number(10 + later, 1)), line.pair(11 + later)
    inverter = wind != 0 or impedance.imag >= _CURRENT_SOURCE_PU
    plate = Nameplate(base_mva, line.number(16 + later), "inverter" if inverter else None, impedance, step_up)
    added = draft.add_unit(name, bus.id, power, held, limits, plate, live=live)
    tap = line.number(13 + later, 1)
    draft.generators.append(Generator(bus.id, line.text(1, "1"), added, base_mva, impedance, step_up, tap))


def _branch(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    ends, at = (line.bus(0), line.bus(1)), 19 if raw.version >= 34 else 9
    name, live = f"L{ends[0]}-{ends[1]}-{line.text(2, '1')}", line.number(at + 4, 1) != 0
    impedance, charging = complex(line.number(3), line.number(4, None)), 0.5j * line.number(5)
    if raw.version >= 36 and line.number(at + 5) and live:
        impedance = 0j
        draft.note("bypassed", "Bypassed, so taken to have no impedance", name)
    draft.add_branch(name, ends, impedance, (charging, charging), live=live)
    if live and all(end in draft.buses for end in ends):
        draft.add_shunt(f"{name}-from", ends[0], line.pair(at), part_of=name)
        draft.add_shunt(f"{name}-to", ends[1], line.pair(at + 2), part_of=name)


def _switching_device(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    ends = line.bus(0), line.bus(1)
    name = f"B{ends[0]}-{ends[1]}-{line.text(2, '1')}"
    draft.add_branch(
        name, ends, 1j * line.number(3), live=line.number(5 if raw.version >= 36 else 16, 1) != 0
    )


def _switched_shunt(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    status, susceptance = {30: (None, 7), 31: (None, 7), 35: (4, 11), 36: (4, 11)}.get(raw.version, (3, 9))
    name, live = f"SW{line.bus(0)}", status is None or line.number(status, 1) != 0
    draft.add_shunt(name, line.bus(0), 1j * line.number(susceptance) / draft.base_mva, live=live)
    if live:
        draft.note("switched-shunt", "Switched shunts are held at their present step", name)


_READERS: dict[str, Callable[[Draft, list[Line], RawFile], None]] = {
    "bus": _bus,
    "load": _load,
    "fixed shunt": _fixed_shunt,
    "generator": _generator,
    "branch": _branch,
    "switching device": _switching_device,
    "transformer": read_transformer,
    "switched shunt": _switched_shunt,
    "two-terminal DC": read_line_commutated_link,
    "VSC DC": read_voltage_source_link,
}
