"""pandapower networks. A bus is named by its index, and any other element by its table and index."""

import math
from collections.abc import Callable

from server.grid.importing.draft import Draft, phasor
from server.grid.importing.pandapower.characteristics import at_present_tap
from server.grid.importing.pandapower.converters import read_dc_grids
from server.grid.importing.pandapower.tables import (
    BRANCH_TABLES,
    Element,
    Net,
    PerUnitBranch,
    per_unit_branches,
)
from server.grid.importing.units import Nameplate, technology_named

_ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_NOT_IMPORTED = ("svc", "tcsc", "ssc", "vsc_stacked", "vsc_bipolar", "load_dc", "source_dc", "controller")
# pandapower's own defaults: R/X of a switch that has an impedance, and of an external grid.
_SWITCH_R_OVER_X = 2.0
_GRID_R_OVER_X = 0.1


def read_pandapower(data: bytes, source: str) -> Draft:
    net, draft = Net(data, source), Draft(source)
    draft.set_base(net.setting("sn_mva"))
    draft.nominal_hz = net.setting("f_hz")
    tables = {name: net.elements(name) for name in ("bus", "switch", *BRANCH_TABLES, *_INJECTIONS)}
    results = {result.index: result for result in net.elements("res_bus")}

    def each(table: str, read: Callable[[Draft, Element], object]) -> None:
        for element in tables[table]:
            with draft.reading(f"{source}, {table} {element.index}"):
                read(draft, element)

    each("bus", lambda _, bus: _bus(draft, bus, results.get(bus.index)))
    draft.end_of_buses()
    for table, read in _INJECTIONS.items():
        each(table, read)
    read_dc_grids(draft, net)
    opened: set[tuple[str, str]] = set()
    each("switch", lambda _, switch: _switch(draft, switch, opened))
    for table in BRANCH_TABLES:
        each(table, lambda _, element: [draft.bus(element.bus(end)) for end in _ENDS[element.table]])
    curves = net.saved_objects("characteristic")
    for table in ("trafo", "trafo3w"):
        for k, element in enumerate(tables[table]):
            with draft.reading(f"{source}, {table} {element.index}"):
                tables[table][k] = at_present_tap(element, curves)
    draft.check()
    converted = per_unit_branches(net, tables)
    for table in BRANCH_TABLES:
        each(table, lambda _, element: _branch(draft, element, converted[element.name], opened))
    for element in (element for table in _NOT_IMPORTED for element in net.elements(table) if element.live):
        draft.warn("left-out", "Elements of a kind that is not imported", element.name)
    return draft


def _bus(draft: Draft, bus: Element, result: Element | None) -> None:
    voltage = phasor(result.number("vm_pu", 0.0), result.number("va_degree", 0.0)) if result else 0.0
    draft.add_bus(str(bus.index), "pq", voltage, bus.number("vn_kv"), live=bus.live)


def _switch(draft: Draft, switch: Element, opened: set[tuple[str, str]]) -> None:
    kind, closed = switch.cells.get("et"), bool(switch.cells.get("closed"))
    if kind == "b":
        ohm = switch.number("z_ohm", 0.0) * complex(_SWITCH_R_OVER_X, 1) / math.hypot(_SWITCH_R_OVER_X, 1)
        impedance = ohm / _base_ohm(draft, switch.bus())
        draft.add_branch(switch.name, (switch.bus(), switch.bus("element")), impedance, live=closed)
    elif kind not in _SWITCHED:
        raise ValueError("et is not b, l, t or t3")
    elif not closed:
        opened.add((_SWITCHED[kind] + switch.bus("element"), switch.bus()))


def _branch(draft: Draft, element: Element, parts: list[PerUnitBranch], opened: set[tuple[str, str]]) -> None:
    name, buses = element.name, [element.bus(end) for end in _ENDS[element.table]]
    # A line stays energised from one end when the other is switched off, or on a bus that is out of service.
    cut = [
        (name, bus) in opened or (element.table in ("line", "trafo3w") and bus not in draft.buses)
        for bus in buses
    ]
    if not draft.in_service(
        name, element.live and not all(cut), *(b for b, c in zip(buses, cut, strict=True) if not c)
    ):
        return
    ends = [draft.add_open_end(name, bus) if is_cut else bus for bus, is_cut in zip(buses, cut, strict=True)]
    if len(ends) == 2:
        links = {name: (ends[0], ends[1])}
    else:
        star = draft.add_inner_bus(name, "star")
        links = {f"{name}.hv": (ends[0], star), f"{name}.mv": (star, ends[1]), f"{name}.lv": (star, ends[2])}
    for (label, link), part in zip(links.items(), parts, strict=True):
        draft.add_branch(
            label, link, part.impedance, part.shunts, part.ratio, part_of=None if label == name else name
        )
        if not part.symmetric:
            draft.warn(
                "asymmetric", "The impedance differs by direction; that from the first bus is used", name
            )


def _base_ohm(draft: Draft, bus: str) -> float:
    return (draft.bus(bus).kv or 0.0) ** 2 / draft.base_mva


def _power(element: Element, p: str = "p_mw", q: str = "q_mvar") -> complex:
    return complex(element.number(p), element.number(q, 0.0)) * element.number("scaling", 1.0)


def _q_range(element: Element, low: str = "min_q_mvar", high: str = "max_q_mvar") -> tuple[float, float]:
    return element.number(low, -math.inf), element.number(high, math.inf)


def _external_grid(draft: Draft, grid: Element) -> None:
    if not draft.in_service(grid.name, grid.live, grid.bus()):
        return
    draft.set_slack(grid.bus(), grid.number("vm_pu"), grid.number("va_degree", 0.0))
    if fault_mva := grid.number("s_sc_max_mva", 0.0):
        r_over_x = grid.number("rx_max", _GRID_R_OVER_X)
        impedance = draft.base_mva / fault_mva * complex(r_over_x, 1) / math.hypot(r_over_x, 1)
        draft.add_source(grid.name, grid.bus(), impedance)
        draft.note("external-grid", "Became a source behind its largest short-circuit power", grid.name)
    else:
        draft.add_unit(grid.name, grid.bus(), 0, grid.number("vm_pu"))
        draft.note("external-grid", "Has no short-circuit power, so is taken as a generator", grid.name)


def _nameplate(unit: Element) -> Nameplate:
    """A static generator is a converter unless the file says otherwise, as in pandapower's fault studies."""
    technology = technology_named(str(unit.cells.get("type")))
    rotating = unit.cells.get("current_source") is False or unit.cells.get("generator_type") == "async"
    if unit.table == "storage" or (unit.table == "sgen" and not technology and not rotating):
        technology = "inverter"
    figures = unit.number("sn_mva", 0.0), unit.number("max_p_mw", 0.0)
    return Nameplate(*figures, technology, 1j * unit.number("xdss_pu", 0.0))


def _generator(draft: Draft, unit: Element) -> None:
    v_pu = unit.number("vm_pu")
    draft.add_unit(
        unit.name, unit.bus(), _power(unit), v_pu, _q_range(unit), _nameplate(unit), live=unit.live
    )
    if unit.live and unit.cells.get("slack") and unit.bus() in draft.buses:
        draft.set_slack(unit.bus(), v_pu, draft.buses[unit.bus()].angle_deg)


def _static_generator(draft: Draft, unit: Element) -> None:
    power = _power(unit) * (-1 if unit.table == "storage" else 1)
    draft.add_unit(unit.name, unit.bus(), power, plate=_nameplate(unit), live=unit.live)


def _load(draft: Draft, load: Element) -> None:
    draft.add_load(load.name, load.bus(), _power(load), live=load.live)
    if load.live and any(load.number(column, 0.0) for column in load.cells if column.startswith("const_")):
        draft.note("load-model", "Depends on voltage, but is taken at its stated power", load.name)


def _motor(draft: Draft, motor: Element) -> None:
    p_mw = motor.number("pn_mech_mw") * motor.number("loading_percent") / motor.number("efficiency_percent")
    power = p_mw * motor.number("scaling", 1.0) * complex(1, math.tan(math.acos(motor.number("cos_phi"))))
    draft.add_load(motor.name, motor.bus(), power, live=motor.live)
    draft.note("load-model", "Motors are taken as static loads", motor.name)


def _unbalanced(draft: Draft, element: Element) -> None:
    power = sum(_power(element, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
    add = draft.add_load if element.table == "asymmetric_load" else draft.add_unit
    add(element.name, element.bus(), power, live=element.live)
    draft.note("unbalanced", "Taken as balanced, at the sum of its phases", element.name)


def _shunt(draft: Draft, shunt: Element) -> None:
    kv = draft.bus(shunt.bus()).kv or 0.0
    y = (
        _power(shunt).conjugate()
        * shunt.number("step", 1.0)
        * (kv / shunt.number("vn_kv", kv)) ** 2
        / draft.base_mva
    )
    draft.add_shunt(shunt.name, shunt.bus(), y, live=shunt.live)
    if shunt.live and shunt.number("max_step", 1.0) > 1:
        draft.note("switched-shunt", "Switched shunts are held at their present step", shunt.name)
    if shunt.live and shunt.cells.get("step_dependency_table"):
        draft.warn("left-out", "The table of steps is not applied; all steps are taken as equal", shunt.name)


def _ward(draft: Draft, ward: Element) -> None:
    if not draft.in_service(ward.name, ward.live, bus := ward.bus()):
        return
    draft.add_load(ward.name, bus, _power(ward, "ps_mw", "qs_mvar"))
    draft.add_shunt(ward.name, bus, _power(ward, "pz_mw", "qz_mvar").conjugate() / draft.base_mva)
    if ward.table == "xward":
        draft.add_bus(inner := draft.free_bus_name(ward.name), "pq", 0.0, draft.buses[bus].kv or 0.0)
        impedance = complex(ward.number("r_ohm"), ward.number("x_ohm")) / _base_ohm(draft, bus)
        draft.add_branch(ward.name, (bus, inner), impedance)
        draft.add_source(ward.name, inner, v_pu=ward.number("vm_pu"))


def _dc_line(draft: Draft, link: Element) -> None:
    sent_mw = link.number("p_mw")
    received_mw = abs(sent_mw) * (1 - link.number("loss_percent") / 100) - link.number("loss_mw")
    for end, p_mw in zip(
        ("from", "to")[:: 1 if sent_mw > 0 else -1], (-abs(sent_mw), received_mw), strict=True
    ):
        limits = _q_range(link, f"min_q_{end}_mvar", f"max_q_{end}_mvar")
        draft.add_unit(
            f"{link.name}-{end}",
            link.bus(f"{end}_bus"),
            p_mw,
            link.number(f"vm_{end}_pu"),
            limits,
            Nameplate(p_max_mw=link.number("max_p_mw", 0.0), technology="dc-link"),
            live=link.live,
        )
    if link.live:
        draft.note(
            "dc-link", "The file has nothing of a DC link's DC side, so its ends stand apart", link.name
        )


_INJECTIONS: dict[str, Callable[[Draft, Element], None]] = {
    "ext_grid": _external_grid,
    "gen": _generator,
    "sgen": _static_generator,
    "storage": _static_generator,
    "load": _load,
    "motor": _motor,
    "asymmetric_load": _unbalanced,
    "asymmetric_sgen": _unbalanced,
    "shunt": _shunt,
    "ward": _ward,
    "xward": _ward,
    "dcline": _dc_line,
}
