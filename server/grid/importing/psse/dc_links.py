"""PSS/E's two-terminal DC links. A record is three lines: the DC line, and then each converter."""

import math
from dataclasses import replace

from server.grid.importing.draft import Draft
from server.grid.importing.psse.records import Line, RawFile
from server.grid.importing.units import Nameplate

# A line-commutated converter draws about this much Q for its P, at the usual firing and overlap angles.
_CONVERTER_Q_SHARE = 0.5
# The TYPE of each converter of a VSC link.
_HOLDS_VOLTAGE = 1
_SETS_POWER = 2
_END = Nameplate(technology="dc-link")


def read_line_commutated_link(draft: Draft, record: list[Line], _: RawFile) -> None:
    """The rectifier sets the power, and the inverter the voltage. Q depends on controls not solved here."""
    head, *converters = record
    name, mode, setting, kv = f"DC{head.text(0)}", head.number(1), head.number(3), head.number(4)
    if not draft.in_service(f"DC link {name}", mode != 0, *(line.bus(0) for line in converters)):
        return
    power_mw = abs(setting) if mode == 1 else setting * kv / 1000
    loss_mw = head.number(2) * (power_mw / kv) ** 2
    sent_mw = power_mw if mode == 1 and setting > 0 else power_mw + loss_mw
    ends = zip(converters, ("rectifier", "inverter"), (-sent_mw, sent_mw - loss_mw), strict=True)
    units = [
        draft.add_unit(f"{name}-{end}", line.bus(0), complex(p, -_CONVERTER_Q_SHARE * abs(p)), plate=_END)
        for line, end, p in ends
    ]
    draft.add_dc_link(name, kv, head.number(2), dict.fromkeys(map(str, units), 0.0))
    what = f"A line-commutated converter is taken to draw a Q of {_CONVERTER_Q_SHARE:g} times its P"
    draft.warn("dc-link", what, name)


def read_voltage_source_link(draft: Draft, record: list[Line], _: RawFile) -> None:
    """One converter sets the power, and the other holds the DC voltage. Each loses A + B·I, in kW."""
    head, *converters = record
    name = f"DC{head.text(0)}"
    setter, holder = sorted(converters, key=lambda line: line.number(1) != _SETS_POWER)
    live = head.number(1, 1) != 0 and (setter.number(1), holder.number(1)) == (_SETS_POWER, _HOLDS_VOLTAGE)
    if not draft.in_service(f"DC link {name}", live, *(line.bus(0) for line in converters)):
        return
    set_mw, kv = setter.number(3), holder.number(3)
    amperes = 1000 * abs(set_mw) / kv if kv > 0 else 0.0
    losses = {}
    for line in converters:
        p_mw = set_mw if line is setter else -set_mw
        setting, limits = line.number(4, 1), (line.number(12, -9999), line.number(11, 9999))
        holds = line.number(2, 1) == 1
        q_mvar = 0.0 if holds else p_mw * math.sqrt(max(1 - setting**2, 0.0)) / setting
        power, held = complex(p_mw, q_mvar), setting if holds else None
        plate = replace(_END, base_mva=line.number(8))
        unit = draft.add_unit(f"{name}-{line.bus(0)}", line.bus(0), power, held, limits, plate)
        losses[str(unit)] = max(line.number(5) + line.number(6) * amperes, line.number(7), 0.0) / 1000
    ordered = losses if converters[0] is setter else dict(reversed(losses.items()))
    draft.add_dc_link(name, kv, head.number(2), ordered)
