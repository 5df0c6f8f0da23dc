"""PSS/E's two-terminal DC links. A record is three lines: the DC line, and then each converter."""

import math

from server.grid.importing.draft import Draft
from server.grid.importing.psse.records import Line, RawFile
from server.grid.importing.units import Nameplate

# A line-commutated converter draws about this much Q for its P, at the usual firing and overlap angles.
_CONVERTER_Q_SHARE = 0.5
# The TYPE of the one converter of a VSC link that sets its power.
_SETS_POWER = 2


def read_line_commutated_link(draft: Draft, record: list[Line], _: RawFile) -> None:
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
        draft.add_unit(
            f"{name}-{end}",
            line.bus(0),
            complex(p_mw, -_CONVERTER_Q_SHARE * abs(p_mw)),
            plate=Nameplate(technology="dc-link"),
        )
    what = f"A DC link became two apparatus, each taken to draw a Q of {_CONVERTER_Q_SHARE:g} times its P"
    draft.warn("dc-link", what, name)


def read_voltage_source_link(draft: Draft, record: list[Line], _: RawFile) -> None:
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
        draft.add_unit(
            f"{name}-{line.bus(0)}",
            line.bus(0),
            power,
            held,
            limits,
            Nameplate(line.number(8), technology="dc-link"),
        )
    draft.warn("dc-link", "A VSC link became two apparatus, without its losses", name)
