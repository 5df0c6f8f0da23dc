"""Adds a plant that asks to connect to the operator's network."""

import cmath
import math
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from server.grid.line_limits import SECTION_RAD, USUAL_TOP_HZ
from server.grid.passive import unused_name
from server.grid.power_flow import solve_power_flow
from shared_schema.errors import AnalysisError, InputError, Problem
from shared_schema.grid.plant import NewPlant, PlantLine, PlantTransformer
from shared_schema.limits import MAX_NAME_LENGTH
from shared_schema.network import Apparatus, Bus, Network
from shared_schema.validation import validate

# A line longer than a quarter of a wavelength at the nominal frequency is a figure in the wrong unit.
_LONGEST_LINE_RAD = math.pi / 2
# Room in a name for what tells the plant's buses and branches apart.
_SUFFIX_LENGTH = 24


def add_plant(network: Network, plant: NewPlant) -> Network:
    """The network with the plant, which is marked as new. The slack bus takes up the plant's power.

    Raises InputError if the plant does not fit the network, or if it leaves the network with no power flow.
    """
    if problems := list(_problems(network, plant)):
        raise InputError(f"The plant {plant.id} cannot be added", problems=problems)
    connection = _Connection(network, plant)
    if plant.line:
        connection.add_line(plant.line)
    if plant.transformer:
        connection.add_transformer(plant.transformer)
    terminal = connection.end.id
    held = {} if plant.v_pu is None else {"type": "pv", "v_pu": plant.v_pu}
    unit = Apparatus(
        **plant.model_dump(include={"id", "vendor", "p_mw", "q_mvar", "rating_mva", "technology"}),
        bus=terminal,
        regulating=plant.v_pu is not None,
        new=True,
    )
    changed = {
        "buses": [bus.model_copy(update=held) if bus.id == terminal else bus for bus in connection.buses],
        "branches": [*network.branches, *connection.branches],
        "apparatus": [*network.apparatus, unit],
    }
    grown = validate(Network, dict(network) | changed, f"the network with {plant.id}")
    if (error := _failure(grown)) and not _failure(network):
        advice = "Check its power, and the size of its transformer and line"
        message = f"With {plant.id} at bus {plant.bus} the network has no power flow. {advice}"
        raise InputError(message, error.code, error.problems)
    return grown


def _failure(network: Network) -> AnalysisError | None:
    try:
        solve_power_flow(network)
    except AnalysisError as error:
        return error
    return None


def _problems(network: Network, plant: NewPlant) -> Iterator[Problem]:
    if any(unit.id == plant.id for unit in network.apparatus):
        yield Problem("id", f"the network already has an apparatus {plant.id!r}; choose another id")
    buses = {bus.id: bus for bus in network.buses}
    if (bus := buses.get(plant.bus)) is None:
        near = get_close_matches(plant.bus, buses)
        hint = f"; did you mean {' or '.join(map(repr, near))}?" if near else ""
        yield Problem("bus", f"the network has no bus {plant.bus!r}{hint}")
        return
    if bus.kind == "dc":
        yield Problem("bus", f"{bus.id} is a DC bus; a plant is added at an AC bus")
    if bus.part_of:
        yield Problem("bus", f"{bus.id} lies within {bus.part_of}; choose a bus at one of its ends")
    if network.power_flow == "stated" and (plant.line or plant.transformer):
        yield Problem("bus", "the power flow is stated, so nothing would give a new bus its voltage")
    if plant.line and bus.kv is None:
        yield Problem("line", f"bus {bus.id} has no kv, so ohms cannot be turned into per unit")
    if plant.line and abs(_propagation(plant.line, network.nominal_hz)) > _LONGEST_LINE_RAD:
        yield Problem("line", "it is longer than a quarter of a wavelength; check its units")
    held = bus.type != "pq" or any(source.bus == bus.id for source in network.sources)
    if plant.v_pu not in (None, bus.v_pu) and held and not (plant.line or plant.transformer):
        yield Problem("v_pu", f"bus {bus.id} is already held at {bus.v_pu:g} pu; give Q, or a transformer")


def _propagation(line: PlantLine, nominal_hz: float) -> complex:
    siemens_km = 2 * math.pi * nominal_hz * line.c_nf_km * 1e-9
    return line.km * cmath.sqrt(complex(line.r_ohm_km, line.x_ohm_km) * 1j * siemens_km)


class _Connection:
    """The buses and branches from the grid to the plant, as they are laid. `end` is the last bus so far."""

    def __init__(self, network: Network, plant: NewPlant) -> None:
        self.network, self.stem = network, plant.id[: MAX_NAME_LENGTH - _SUFFIX_LENGTH]
        self.buses = list(network.buses)
        self.branches: list[dict[str, Any]] = []
        self.end = next(bus for bus in network.buses if bus.id == plant.bus)
        self.taken = {bus.id for bus in network.buses}
        self.taken.update(name or "" for b in network.all_branches for name in (b.id, b.part_of))

    def add_line(self, line: PlantLine) -> None:
        """In as many π sections as the usual band needs."""
        nominal_hz, kv = self.network.nominal_hz, self.end.kv
        length_rad = abs(_propagation(line, nominal_hz)) * (1 + USUAL_TOP_HZ / nominal_hz)
        count = max(1, math.ceil(length_rad / SECTION_RAD))
        km, ohms = line.km / count, (kv or 0.0) ** 2 / self.network.base_mva
        figures = {
            "r": line.r_ohm_km * km / ohms,
            "x": line.x_ohm_km * km / ohms,
            "b": 2 * math.pi * nominal_hz * line.c_nf_km * 1e-9 * km * ohms,
        }
        name, start = self._name("line"), self.end.id
        joints = [self._bus(f"line-joint{k}", kv, name) for k in range(1, count)]
        for k, (one, other) in enumerate(pairwise([start, *joints, self._bus("station", kv)]), 1):
            named = {"id": self._name(f"line.{k}"), "part_of": name} if joints else {"id": name}
            self.branches.append({**named, "from": one, "to": other, **figures})

    def add_transformer(self, transformer: PlantTransformer) -> None:
        start, scale = self.end.id, self.network.base_mva / transformer.mva
        ends = {"from": start, "to": self._bus("terminal", transformer.kv)}
        figures = {"r": transformer.r * scale, "x": transformer.x * scale}
        self.branches.append({"id": self._name("transformer"), **ends, **figures})

    def _bus(self, what: str, kv: float | None, part_of: str | None = None) -> str:
        start = {"v_pu": self.end.v_pu, "angle_deg": self.end.angle_deg}
        self.end = Bus(id=self._name(what), type="pq", kv=kv, part_of=part_of, **start)
        self.buses.append(self.end)
        return self.end.id

    def _name(self, what: str) -> str:
        self.taken.add(name := unused_name(f"{self.stem}-{what}", self.taken))
        return name
