"""A network that pypowsybl has reduced to buses and branches, in kV, ohms and siemens."""

import io
import math
import unicodedata
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from server.grid.importing.draft import Draft, phasor
from server.grid.importing.extras import library
from server.grid.importing.units import Nameplate, technology_named
from shared_schema.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH
from shared_schema.network import Technology

Row = dict[str, Any]

_NOT_IMPORTED = ("voltage_source_converters", "dc_lines", "grounds")
_LOOKED_UP = ("buses", "voltage_levels", "substations", "boundary_lines_generation")
_EXTENSIONS = ("referencePriorities", "slackTerminal")
# Leaves room in a name for the suffixes of an element's parts.
_LONGEST_NAME = MAX_NAME_LENGTH // 2


def read_with_powsybl(
    files: Mapping[str, bytes], source: str, advice: str, nameplates: Mapping[str, Nameplate] | None = None
) -> Draft:
    """The library tells the format by the names in `files`. `nameplates` has what it leaves unread."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    packed.seek(0)
    with library("pypowsybl.network", source, advice) as networks:
        network = networks.load_from_binary_buffer(packed)
        frames = {
            t: getattr(network, f"get_{t}")(all_attributes=True)
            for t in (*_LOOKED_UP, *_READERS, *_NOT_IMPORTED)
        }
        frames |= {name: network.get_extensions(name) for name in _EXTENSIONS}
        tables = {
            t: {key: {"id": key, **row} for key, row in f.to_dict("index").items()} for t, f in frames.items()
        }
    model = _Model(Draft(source), tables, nameplates or {})
    for table, read in {"buses": _bus, **_READERS}.items():
        for row in tables[table].values():
            with model.draft.reading(f"{source}, {_name(row)}"):
                read(model, row)
    for row in (row for table in _NOT_IMPORTED for row in tables[table].values()):
        model.draft.warn("left-out", "Elements of a kind that is not imported", _name(row))
    _choose_slack(model)
    return model.draft


class _Model:
    """The library's tables, and our name for each of its buses."""

    def __init__(
        self, draft: Draft, tables: dict[str, dict[str, Row]], nameplates: Mapping[str, Nameplate]
    ) -> None:
        self.draft, self.tables, self.nameplates = draft, tables, nameplates
        self.buses: dict[str, str] = {}
        # Our name for each unit that is in service, and its P in MW.
        self.units: dict[str, tuple[str, float]] = {}

    def kv(self, row: Row, side: str = "") -> float:
        return float(self.tables["voltage_levels"][row[f"voltage_level{side}_id"]]["nominal_v"])

    def terminal(self, row: Row) -> str | None:
        """An injection's bus; None, and listed, if it is disconnected."""
        bus = self.buses.get(row["bus_id"])
        return bus if self.draft.in_service(_name(row), bus is not None) else None

    def ends(self, row: Row, sides: str) -> list[str]:
        """A branch's buses, with one of its own at each open end; none if all are open."""
        found = [self.buses.get(row[f"bus{side}_id"]) for side in sides]
        if not self.draft.in_service(_name(row), any(found)):
            return []
        return [
            bus or self.draft.add_open_end(_name(row), side) for side, bus in zip(sides, found, strict=True)
        ]

    def add_branch(
        self, row: Row, side: str, ends: tuple[str, str], kv: tuple[float, float], leg: str = ""
    ) -> None:
        """A ratio ρ∠α, then the magnetising branch, then the impedance."""
        base_ohm = kv[1] ** 2 / self.draft.base_mva
        r, x, g, b = (row[f"{name}{side}_at_current_tap"] for name in "rxgb")
        ratio = kv[1] / kv[0] / row[f"rho{side}"], -row[f"alpha{side}"] + 0.0
        name, shunts = _name(row), (complex(g, b) * base_ohm, 0j)
        self.draft.add_branch(
            name + leg, ends, complex(r, x) / base_ohm, shunts, ratio, part_of=name if leg else None
        )


def _name(row: Row) -> str:
    return " ".join(unicodedata.normalize("NFC", str(row.get("name") or row["id"])).split())[:_LONGEST_NAME]


def _known(*values: float) -> float:
    """The first that the files give, or zero."""
    return next((value for value in values if math.isfinite(value)), 0.0)


def _bus(model: _Model, row: Row) -> None:
    level = model.tables["voltage_levels"][row["voltage_level_id"]]
    station, name = model.tables["substations"].get(level["substation_id"]), _name(level)
    if station and _name(station) not in name:
        name = f"{_name(station)} {name}"[:_LONGEST_NAME]
    name = model.buses[row["id"]] = model.draft.free_bus_name(name)
    voltage = phasor(_known(row["v_mag"]) / model.kv(row), _known(row["v_angle"]))
    model.draft.add_bus(name, "pq", voltage, model.kv(row))


def _line(model: _Model, row: Row) -> None:
    if ends := model.ends(row, "12"):
        base_ohm = model.kv(row, "2") ** 2 / model.draft.base_mva
        shunts = complex(row["g1"], row["b1"]) * base_ohm, complex(row["g2"], row["b2"]) * base_ohm
        ratio = model.kv(row, "2") / model.kv(row, "1"), 0.0
        model.draft.add_branch(
            _name(row), (ends[0], ends[1]), complex(row["r"], row["x"]) / base_ohm, shunts, ratio
        )


def _transformer(model: _Model, row: Row) -> None:
    if ends := model.ends(row, "12"):
        model.add_branch(row, "", (ends[0], ends[1]), (model.kv(row, "1"), model.kv(row, "2")))


def _three_winding(model: _Model, row: Row) -> None:
    if ends := model.ends(row, "123"):
        star = model.draft.add_inner_bus(_name(row), "star")
        for side, end in zip("123", ends, strict=True):
            model.add_branch(row, side, (end, star), (model.kv(row, side), row["rated_u0"]), f".{side}")


def _boundary_line(model: _Model, row: Row) -> None:
    """Two that are paired meet at the border. One alone ends in the power exchanged there."""
    if not (bus := model.terminal(row)):
        return
    draft, key = model.draft, row["tie_line_id"] or row["id"]
    if key not in model.buses:
        model.buses[key] = draft.free_bus_name(row["pairing_key"][:_LONGEST_NAME] or f"{_name(row)} border")
        draft.add_bus(model.buses[key], "pq", 0.0, model.kv(row))
    border = draft.bus(model.buses[key])
    kv = border.kv or model.kv(row)
    base_ohm = kv**2 / draft.base_mva
    impedance, shunts = complex(row["r"], row["x"]) / base_ohm, (complex(row["g"], row["b"]) * base_ohm, 0j)
    draft.add_branch(_name(row), (bus, border.id), impedance, shunts, (kv / model.kv(row), 0.0))
    if not row["paired"]:
        drawn = complex(_known(row["p0"]), _known(row["q0"]))
        if generation := model.tables["boundary_lines_generation"].get(row["id"]):
            drawn -= complex(_known(generation["target_p"]), _known(generation["target_q"]))
        draft.add_load(_name(row), border.id, drawn)
        draft.note("boundary", "The grid beyond the border is only the power exchanged there", _name(row))


def _load(model: _Model, row: Row) -> None:
    if bus := model.terminal(row):
        model.draft.add_load(_name(row), bus, complex(row["p0"], row["q0"]))


def _shunt(model: _Model, row: Row) -> None:
    if bus := model.terminal(row):
        model.draft.add_shunt(
            _name(row), bus, complex(row["g"], row["b"]) * model.kv(row) ** 2 / model.draft.base_mva
        )
        if row["max_section_count"] > 1:
            model.draft.note("switched-shunt", "Switched shunts are held at their present step", _name(row))


def _unit(model: _Model, row: Row, p_mw: float, q_mvar: float, plate: Nameplate, *, regulates: bool) -> None:
    if not (bus := model.terminal(row)):
        return
    held = row["target_v"] / model.kv(row) if regulates else None
    if regulates and row["regulated_bus_id"] != row["bus_id"]:
        other = model.tables["buses"].get(row["regulated_bus_id"], row)
        held = abs(model.draft.recorded.get(bus, row["target_v"] / model.kv(other)))
        model.draft.note(
            "remote-control", "Regulates another bus, so holds its own at the file's voltage", _name(row)
        )
    limits = row.get("min_q_at_target_p", -math.inf), row.get("max_q_at_target_p", math.inf)
    if name := model.draft.add_unit(_name(row), bus, complex(p_mw, q_mvar), held, limits, plate):
        model.units[row["id"]] = name, p_mw


def _size(figure: float) -> float:
    """Zero where the library has NaN or the largest double for "not given"."""
    return abs(figure) if abs(figure) < MAX_MAGNITUDE else 0.0


def _generator(model: _Model, row: Row, technology: Technology | None = None) -> None:
    technology = technology or technology_named(row["energy_source"])
    plate = model.nameplates.get(row["id"], Nameplate(_size(row.get("rated_s", 0.0))))
    plate = replace(plate, p_max_mw=_size(row["max_p"]), technology=plate.technology or technology)
    regulates = row.get("voltage_regulator_on", False)
    _unit(model, row, row["target_p"], _known(row["target_q"]), plate, regulates=regulates)


def _battery(model: _Model, row: Row) -> None:
    _generator(model, row, "inverter")


def _compensator(model: _Model, row: Row) -> None:
    regulates = row["regulating"] and row["regulation_mode"] == "VOLTAGE"
    plate = Nameplate(
        max(_size(row["b_min"]), _size(row["b_max"])) * model.kv(row) ** 2, technology="compensator"
    )
    _unit(model, row, 0.0, -_known(row["target_q"], row["q"]), plate, regulates=regulates)


def _converter(model: _Model, row: Row) -> None:
    p_mw = 0.0
    if link := model.tables["hvdc_lines"].get(row["hvdc_line_id"]):
        first_sends = link["converters_mode"] == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
        p_mw = link["target_p"] * (-1 if first_sends == (link["converter_station1_id"] == row["id"]) else 1)
    p_mw = _known(-row["p"], p_mw)
    q_mvar = (
        -abs(p_mw) * math.tan(math.acos(abs(row["power_factor"])))
        if "power_factor" in row
        else row["target_q"]
    )
    plate = Nameplate(p_max_mw=_size(link["max_p"]) if link else 0.0, technology="dc-link")
    _unit(
        model, row, p_mw, _known(-row["q"], q_mvar), plate, regulates=row.get("voltage_regulator_on", False)
    )


def _dc_link(model: _Model, row: Row) -> None:
    """The rectifier sets the power, and the inverter holds the voltage. A station's loss is in per cent."""
    stations = model.tables["vsc_converter_stations"] | model.tables["lcc_converter_stations"]
    keys = [row[f"converter_station{side}_id"] for side in "12"]
    if not all(key in model.units for key in keys):
        model.draft.warn("dc-link", "A DC link is not connected at both ends", _name(row))
        return
    losses = {
        model.units[key][0]: abs(model.units[key][1]) * _known(stations[key]["loss_factor"]) / 100
        for key in sorted(keys, key=lambda key: model.units[key][1])
    }
    model.draft.add_dc_link(_name(row), _known(row["nominal_v"]), _known(row["r"]), losses)


def _choose_slack(model: _Model) -> None:
    """The machine of first reference priority. With none, the largest is chosen later, and that is said."""
    ranked = sorted((row["priority"], key) for key, row in model.tables["referencePriorities"].items())
    named = [
        model.tables["generators"].get(key, {}).get("bus_id", "") for priority, key in ranked if priority > 0
    ]
    for key in (*named, *(row["bus_id"] for row in model.tables["slackTerminal"].values())):
        if (bus := model.draft.buses.get(model.buses.get(key, ""))) and bus.type == "pv":
            model.draft.set_slack(bus.id, bus.v_pu, bus.angle_deg)
            return
        if bus:
            model.draft.references.append(bus.id)


_READERS: dict[str, Callable[[_Model, Row], None]] = {
    "lines": _line,
    "2_windings_transformers": _transformer,
    "3_windings_transformers": _three_winding,
    "boundary_lines": _boundary_line,
    "loads": _load,
    "shunt_compensators": _shunt,
    "generators": _generator,
    "batteries": _battery,
    "static_var_compensators": _compensator,
    "vsc_converter_stations": _converter,
    "lcc_converter_stations": _converter,
    "hvdc_lines": _dc_link,
}
