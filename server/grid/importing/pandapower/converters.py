"""pandapower's DC grids: the tables `bus_dc`, `line_dc` and `vsc`."""

from server.grid.importing.draft import DcSide, Draft
from server.grid.importing.pandapower.tables import Element, Net
from server.grid.importing.units import Nameplate

_AC_MODES = ("vm_pu", "q_mvar", "slack")
_DC_MODES = ("vm_pu", "p_mw")


def read_dc_grids(draft: Draft, net: Net) -> None:
    """The AC buses must be in the draft already."""
    buses: dict[str, str | None] = {}
    results = {result.index: result for result in net.elements("res_vsc")}
    for element in (element for table in ("bus_dc", "line_dc", "vsc") for element in net.elements(table)):
        with draft.reading(f"{draft.source}, {element.table} {element.index}"):
            if element.table == "bus_dc":
                live = draft.in_service(element.name, element.live)
                added = draft.add_dc_bus(f"dc{element.index}", element.number("vn_kv")) if live else None
                buses[str(element.index)] = added
            elif element.table == "line_dc":
                _line(draft, element, [_dc_bus(buses, element, f"{end}_bus_dc") for end in ("from", "to")])
            else:
                _converter(draft, element, _dc_bus(buses, element, "bus_dc"), results.get(element.index))


def _dc_bus(buses: dict[str, str | None], element: Element, column: str) -> str | None:
    """None if it is out of service."""
    if (index := element.bus(column)) not in buses:
        raise ValueError(f"there is no DC bus {index}")
    return buses[index]


def _line(draft: Draft, line: Element, ends: list[str | None]) -> None:
    if draft.in_service(line.name, line.live and all(ends)):
        r_ohm = line.number("r_ohm_per_km") * line.number("length_km") / line.number("parallel", 1.0)
        draft.add_dc_branch(line.name, [str(end) for end in ends], r_ohm)


def _converter(draft: Draft, vsc: Element, dc_bus: str | None, result: Element | None) -> None:
    """Set points and results are of power drawn from each bus. The reactor is a part of the apparatus."""
    if not draft.in_service(vsc.name, vsc.live and dc_bus is not None, bus := vsc.bus()) or dc_bus is None:
        return
    ac_mode, dc_mode = vsc.cells.get("control_mode_ac"), vsc.cells.get("control_mode_dc")
    if ac_mode not in _AC_MODES or dc_mode not in _DC_MODES:
        raise ValueError(f"the control modes must be one of {_AC_MODES} and one of {_DC_MODES}")
    ac_value, dc_value = vsc.number("control_value_ac"), vsc.number("control_value_dc")
    loss_mw = result.number("p_dc_mw", 0.0) + result.number("p_mw", 0.0) if result else 0.0
    if not loss_mw > 0:
        loss_mw = vsc.number("pl_dc_mw", 0.0)
        draft.note("dc-link", "The file is not solved, so a converter has its no-load loss alone", vsc.name)
    power = complex(
        dc_value - loss_mw if dc_mode == "p_mw" else 0.0, -ac_value if ac_mode == "q_mvar" else 0.0
    )
    held = None if ac_mode == "q_mvar" else ac_value
    name = draft.add_unit(vsc.name, bus, power, held, plate=Nameplate(technology="dc-link"))
    if ac_mode == "slack":
        draft.set_slack(bus, ac_value, 0.0)
    draft.dc_sides[str(name)] = DcSide(dc_bus, loss_mw, dc_value if dc_mode == "vm_pu" else None)
