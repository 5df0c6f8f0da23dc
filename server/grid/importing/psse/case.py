"""PSS/E RAW files. They are read here, since the libraries refuse the older versions and are an extra."""

import math
from collections.abc import Callable

from server.grid.importing.draft import Draft, phasor
from server.grid.importing.matpower.case import ISOLATED, bus_type
from server.grid.importing.psse.records import Line, RawFile, parse_raw
from server.grid.importing.psse.transformers import read_transformer
from shared_io.text import decode

# A line-commutated converter draws about this much Q for its P, at the usual firing and overlap angles.
_CONVERTER_Q_SHARE = 0.5
# The TYPE of the one converter of a VSC link that sets its power.
_SETS_POWER = 2
# Values of a wind machine's WMOD: its limits, or its Q itself, follow from its power factor.
_LIMITS_BY_POWER_FACTOR = 2
_FIXED_POWER_FACTOR = 3


def read_psse(data: bytes, source: str) -> Draft:
    raw, draft = parse_raw(decode(data, source), source), Draft(source)
    with draft.reading(raw.header.place):
        if raw.header.number(0):
            raise ValueError("this file holds changes to another case (IC = 1), not a whole case")
        draft.set_base(raw.header.number(1, 100))
        draft.nominal_hz = raw.header.number(5) or None
    draft.check()
    for section, read in _READERS.items():
        for record in raw.sections[section]:
            with draft.reading(record[0].place):
                read(draft, record, raw)
        if section == "bus":
            draft.end_of_buses()
    for section in ("multi-terminal DC", "FACTS", "GNE device", "induction machine"):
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
    draft.add_unit(name, bus.id, power, held, limits, line.number(8 + later), live=live)


def _branch(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    ends, at = (line.bus(0), line.bus(1)), 19 if raw.version >= 34 else 9
    name, live = f"L{ends[0]}-{ends[1]}-{line.text(2, '1')}", line.number(at + 4, 1) != 0
    charging = 0.5j * line.number(5)
    draft.add_branch(
        name, ends, complex(line.number(3), line.number(4, None)), (charging, charging), live=live
    )
    if live and all(end in draft.buses for end in ends):
        draft.add_shunt(f"{name}-from", ends[0], line.pair(at), part_of=name)
        draft.add_shunt(f"{name}-to", ends[1], line.pair(at + 2), part_of=name)


def _switching_device(draft: Draft, record: list[Line], _: RawFile) -> None:
    (line,) = record
    ends = line.bus(0), line.bus(1)
    name = f"B{ends[0]}-{ends[1]}-{line.text(2, '1')}"
    draft.add_branch(name, ends, 1j * line.number(3), live=line.number(16, 1) != 0)


def _switched_shunt(draft: Draft, record: list[Line], raw: RawFile) -> None:
    (line,) = record
    status, susceptance = {30: (None, 7), 31: (None, 7), 35: (4, 11)}.get(raw.version, (3, 9))
    name, live = f"SW{line.bus(0)}", status is None or line.number(status, 1) != 0
    draft.add_shunt(name, line.bus(0), 1j * line.number(susceptance) / draft.base_mva, live=live)
    if live:
        draft.note("switched-shunt", "Switched shunts are held at their present step", name)


def _line_commutated_link(draft: Draft, record: list[Line], _: RawFile) -> None:
    """Each converter is an apparatus at the scheduled power. Its Q depends on controls not solved here."""
    head, *converters = record
    name, mode, setting, kv = f"DC{head.text(0)}", head.number(1), head.number(3), head.number(4)
    if not draft.in_service(f"DC link {name}", mode != 0, *(line.bus(0) for line in converters)):
        return
    power_mw = abs(setting) if mode == 1 else setting * kv / 1000
    loss_mw = head.number(2) * (power_mw / kv) ** 2
    sent_mw = power_mw if mode == 1 and setting > 0 else power_mw + loss_mw
    for line, end, p_mw in zip(
        converters, ("rectifier", "inverter"), (-sent_mw, sent_mw - loss_mw), strict=True
    ):
        draft.add_unit(f"{name}-{end}", line.bus(0), complex(p_mw, -_CONVERTER_Q_SHARE * abs(p_mw)))
    what = f"A DC link became two apparatus, each taken to draw a Q of {_CONVERTER_Q_SHARE:g} times its P"
    draft.warn("dc-link", what, name)


def _voltage_source_link(draft: Draft, record: list[Line], _: RawFile) -> None:
    head, *converters = record
    name = f"DC{head.text(0)}"
    setters = [line for line in converters if line.number(1) == _SETS_POWER]
    live = head.number(1, 1) != 0 and len(setters) == 1 and all(line.number(1) for line in converters)
    if not draft.in_service(f"DC link {name}", live, *(line.bus(0) for line in converters)):
        return
    for line in converters:
        p_mw = setters[0].number(3) * (1 if line is setters[0] else -1)
        setting, limits = line.number(4, 1), (line.number(12, -9999), line.number(11, 9999))
        holds = line.number(2, 1) == 1
        q_mvar = 0.0 if holds else p_mw * math.sqrt(max(1 - setting**2, 0.0)) / setting
        power, held = complex(p_mw, q_mvar), setting if holds else None
        draft.add_unit(f"{name}-{line.bus(0)}", line.bus(0), power, held, limits, line.number(8))
    draft.warn("dc-link", "A VSC link became two apparatus, without its losses", name)


_READERS: dict[str, Callable[[Draft, list[Line], RawFile], None]] = {
    "bus": _bus,
    "load": _load,
    "fixed shunt": _fixed_shunt,
    "generator": _generator,
    "branch": _branch,
    "switching device": _switching_device,
    "transformer": read_transformer,
    "switched shunt": _switched_shunt,
    "two-terminal DC": _line_commutated_link,
    "VSC DC": _voltage_source_link,
}
