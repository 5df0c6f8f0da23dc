"""MATPOWER cases, as text (.m) or as saved variables (.mat)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from server.grid.importing.draft import BusType, Draft, phasor
from server.grid.importing.matpower.text import FIELDS, Case, parse_case
from server.grid.importing.units import Nameplate, technology_named
from shared_io.matlab import read_matlab
from shared_io.text import decode
from shared_schema.errors import Code, InputError
from shared_schema.network import Technology

# MATPOWER and PSS/E number their bus types alike. An isolated bus is out of service.
BUS_TYPES: dict[float, BusType] = {1: "pq", 2: "pv", 3: "slack", 4: "pq"}
ISOLATED = 4

_LEAST_COLUMNS = {"bus": 10, "gen": 8, "branch": 11, "dcline": 13}
# The codes of `gentype`. Wind turbines of every type count as inverters: none is a synchronous machine.
_UNIT_TYPES: dict[str, Technology] = {
    **dict.fromkeys(("WT", "WS", "W1", "W2", "W3", "W4", "PV", "BA", "ES"), "inverter"),
    **dict.fromkeys(
        ("ST", "GT", "CA", "CT", "CS", "CC", "IC", "HY", "PS", "NB", "NG", "NH", "NP"), "synchronous"
    ),
    "SC": "synchronous",
    "DC": "dc-link",
}


def read_matpower(data: bytes, source: str) -> Draft:
    case = (
        _saved_case(data, source) if data.startswith(b"MATLAB ") else parse_case(decode(data, source), source)
    )
    if missing := [name for name in FIELDS[:-1] if name not in case.values]:
        raise InputError(
            f"{source}: is not a whole MATPOWER case; it lacks {', '.join(missing)}", Code.MALFORMED_FILE
        )
    if case.values["baseMVA"].size != 1:
        raise InputError(f"{source}: baseMVA must be one number", Code.MALFORMED_FILE)
    draft = Draft(source)
    draft.set_base(case.values["baseMVA"].item())
    generator = partial(_generator, technologies=_technologies(draft, case))
    for matrix, read in (("bus", _bus), ("gen", generator), ("branch", _branch), ("dcline", _dc_line)):
        for number, (place, row) in enumerate(_rows(case, matrix, source), 1):
            with draft.reading(place):
                read(draft, row, number)
        if matrix == "bus":
            draft.end_of_buses()
    return draft


def bus_type(code: float) -> BusType:
    if code not in BUS_TYPES:
        raise ValueError(f"bus type {code:g} is not 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")
    return BUS_TYPES[code]


def _saved_case(data: bytes, source: str) -> Case:
    """The case is one structure of any name or, in version 1 of the format, separate variables."""
    arrays = read_matlab(data, source)
    prefixes = [name.removesuffix("baseMVA") for name in arrays if name.split(".")[-1] == "baseMVA"]
    outermost = [p for p in prefixes if p.count(".") == min(other.count(".") for other in prefixes)]
    if len(outermost) > 1:
        names = ", ".join(prefix.rstrip(".") for prefix in outermost)
        raise InputError(f"{source}: holds several cases ({names}); save one alone", Code.AMBIGUOUS_INPUT)
    found = {name: arrays[key] for p in outermost for name in FIELDS if (key := p + name) in arrays}
    return Case({name: np.real(array).astype(float) for name, array in found.items()})


def _rows(case: Case, name: str, source: str) -> Iterator[tuple[str, list[float]]]:
    matrix = np.atleast_2d(case.values.get(name, np.zeros(0)))
    if not matrix.size:
        return
    if matrix.ndim != 2 or matrix.shape[1] < _LEAST_COLUMNS[name]:
        raise InputError(
            f"{source}: {name} needs at least {_LEAST_COLUMNS[name]} columns", Code.MALFORMED_FILE
        )
    lines = case.lines.get(name, [])
    for k, row in enumerate(matrix):
        place = f"line {lines[k]}" if len(lines) == len(matrix) else f"{name} row {k + 1}"
        yield f"{source}, {place}", row.tolist()


def _name(number: float) -> str:
    if not number.is_integer():
        raise ValueError(f"bus number {number:g} is not a whole number")
    return f"{number:.0f}"


def _bus(draft: Draft, row: list[float], _: int) -> None:
    number, code, p, q, g, b, _area, magnitude, angle, kv = row[:10]
    name = _name(number)
    draft.add_bus(name, bus_type(code), phasor(magnitude, angle), kv, live=code != ISOLATED)
    draft.add_load(f"D{name}", name, complex(p, q))
    draft.add_shunt(f"S{name}", name, complex(g, b) / draft.base_mva)


def _technologies(draft: Draft, case: Case) -> dict[int, Technology]:
    """By the generator's row, counted from 1. Its type says more than its fuel."""
    found: dict[int, Technology] = {}
    for name, meaning in (("genfuel", technology_named), ("gentype", _UNIT_TYPES.get)):
        labels = case.labels.get(name, [])
        if labels and len(labels) != len(np.atleast_2d(case.values["gen"])):
            draft.warn("left-out", "Not one entry for each generator, so not used", name)
        else:
            found |= {k: kind for k, label in enumerate(labels, 1) if (kind := meaning(label))}
    return found


def _generator(draft: Draft, row: list[float], position: int, technologies: dict[int, Technology]) -> None:
    number, p, q, q_max, q_min, v_pu, rating, status = row[:8]
    bus = draft.bus(_name(number))
    held = None if bus.type == "pq" else v_pu
    plate = Nameplate(rating, row[8] if row[8:] else 0.0, technologies.get(position))
    draft.add_unit(f"A{bus.id}", bus.id, complex(p, q), held, (q_min, q_max), plate, live=status > 0)


def _branch(draft: Draft, row: list[float], number: int) -> None:
    start, end, r, x, b = row[:5]
    tap, shift, status = row[8:11]
    ends = _name(start), _name(end)
    draft.add_branch(
        f"L{number}", ends, complex(r, x), (0.5j * b, 0.5j * b), (tap or 1.0, shift), live=status > 0
    )


def _dc_line(draft: Draft, row: list[float], number: int) -> None:
    if row[2] > 0:
        draft.warn(
            "left-out", "DC lines are left out, as in MATPOWER's own power flow by default", f"DC{number}"
        )
