"""The tables of a pandapower JSON file, as plain data.

pandapower's own loader builds whatever classes a file names, and opens paths found in it, so it is not used.
The library only converts branches to per unit, from tables that hold nothing but numbers and text.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from server.grid.importing.extras import library
from shared_io.documents import parse_json
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_ELEMENTS

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
_ADDED_IN_VERSION_3 = {"impedance": ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}


@dataclass(frozen=True)
class Element:
    """One row. Its methods raise ValueError, which `Draft.reading` gathers."""

    table: str
    index: int
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table}{self.index}"

    @property
    def live(self) -> bool:
        return bool(self.cells.get("in_service", True))

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if isinstance(value, int | float) and not math.isnan(value):
            return float(value)
        if default is None or isinstance(value, str):
            raise ValueError(f"{column} is not a number")
        return default

    def bus(self, column: str = "bus") -> str:
        return f"{self.number(column):.15g}"


@dataclass(frozen=True)
class PerUnitBranch:
    impedance: complex
    shunts: tuple[complex, complex]
    ratio: tuple[float, float]
    symmetric: bool


class Net:
    def __init__(self, data: bytes, source: str) -> None:
        document = parse_json(data, source)
        fields = document.get("_object", document) if isinstance(document, dict) else None
        if isinstance(fields, str):
            fields = parse_json(fields.encode(errors="replace"), source)
        if not isinstance(fields, dict) or "bus" not in fields:
            cause = "is JSON, but neither a pandapower network nor PSS/E RAWX"
            if isinstance(fields, dict) and "buses" in fields:
                cause = "is already a Greybox network, and needs no import"
            raise InputError(f"{source}: {cause}", Code.MALFORMED_FILE)
        if str(fields.get("version")).startswith(("0.", "1.")):
            raise InputError(f"{source}: is from pandapower 1; save it with a later one", Code.MALFORMED_FILE)
        self.source, self._fields = source, fields

    def setting(self, name: str) -> float:
        value = self._fields.get(name)
        try:
            # A NumPy number is saved as an object that holds it.
            return float(value["_object"] if isinstance(value, dict) else value)  # type: ignore[arg-type]
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{self.source}: {name} is not a number", Code.MALFORMED_FILE) from None

    def elements(self, table: str) -> list[Element]:
        return [Element(table, index, _plain(cells)) for index, cells in self._rows(table)]

    def saved_objects(self, table: str) -> dict[int, Any]:
        """The rows of a table of Python objects, as the plain data that they were saved as."""
        return {index: cells.get("object") for index, cells in self._rows(table)}

    def _rows(self, table: str) -> list[tuple[int, dict[str, Any]]]:
        if (saved := self._fields.get(table)) is None:
            return []
        place = f"{self.source}, table {table}"
        text = saved.get("_object") if isinstance(saved, dict) else None
        match parse_json(text.encode(errors="replace"), place) if isinstance(text, str) else None:
            case {"columns": list(columns), "index": list(index), "data": list(rows)} if (
                len(index) == len(rows)
                and all(isinstance(column, str) for column in columns)
                and all(type(k) is int for k in index)
                and all(isinstance(row, list) and len(row) == len(columns) for row in rows)
            ):
                if len(rows) > MAX_ELEMENTS:
                    raise InputError(f"{place}: has more than {MAX_ELEMENTS} rows", Code.TOO_LARGE)
                found = [
                    (k, dict(zip(columns, row, strict=True))) for k, row in zip(index, rows, strict=True)
                ]
                return sorted(found, key=lambda pair: pair[0])
        raise InputError(f"{place}: is not a table as pandapower writes one", Code.MALFORMED_FILE)


def _plain(cells: dict[str, Any]) -> dict[str, Any]:
    return {name: None if isinstance(cell, list | dict) else cell for name, cell in cells.items()}


def per_unit_branches(net: Net, tables: dict[str, list[Element]]) -> dict[str, list[PerUnitBranch]]:
    """For each element of the branch tables, by its name: one branch, or a three-winding star's three."""
    with library("pandapower.converter.pypower", net.source) as converter:
        import pandapower

        bare = pandapower.create_empty_network(f_hz=net.setting("f_hz"), sn_mva=net.setting("sn_mva"))
        buses = tables["bus"]
        pandapower.create_buses(bare, len(buses), [bus.number("vn_kv") for bus in buses])
        pandapower.create_ext_grid(bare, 0)
        positions = {bus.index: k for k, bus in enumerate(buses)}
        for table in (*BRANCH_TABLES, "trafo_characteristic_table"):
            if rows := tables.get(table) or net.elements(table):
                bare[table] = _frame(rows, positions)
        case = converter.to_ppc(bare, init="flat", mode="pf", check_connectivity=False)
        parts = _branches(case)
        found: dict[str, list[PerUnitBranch]] = {}
        for table in BRANCH_TABLES:
            # The rows come table by table; of three-winding transformers, winding by winding.
            for element in tables[table] * (3 if table == "trafo3w" else 1):
                found.setdefault(element.name, []).append(next(parts))
        return found


def _branches(case: dict[str, Any]) -> Iterator[PerUnitBranch]:
    """MATPOWER's branch matrix, and beside it pandapower's own columns where they are not all zero."""
    rows = case["branch"].real.tolist()
    extras = (
        case.get(f"branch_{name}", [0.0] * len(rows))
        for name in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    )
    for row, g, more_g, more_b, more_r, more_x in zip(rows, *extras, strict=True):
        (r, x, b), (tap, shift_deg) = row[2:5], row[8:10]
        shunts = complex(g, b) / 2, complex(g + more_g, b + more_b) / 2
        yield PerUnitBranch(complex(r, x), shunts, (tap, shift_deg), symmetric=not (more_r or more_x))


def _frame(rows: list[Element], positions: dict[int, int]) -> Any:
    """Buses are renumbered from zero, since pandapower makes arrays as long as the largest number."""
    import pandas as pd

    table, frame = rows[0].table, pd.DataFrame([row.cells for row in rows])
    for column in frame:
        if column.endswith("_bus"):
            frame[column] = frame[column].map(positions)
        elif column.endswith(("dependency_table", "at_star_point")):
            frame[column] = frame[column].eq(True)
        elif frame[column].isna().all() and not column.endswith(("_side", "_type")):
            frame[column] = math.nan
    for column in _ADDED_IN_VERSION_3.get(table, ()):
        frame[column] = frame.get(column, 0.0)
    if "tap_pos" in frame and "tap_changer_type" not in frame:
        frame["tap_changer_type"] = [
            "Ideal" if row.cells.get("tap_phase_shifter") else "Ratio" for row in rows
        ]
    return frame.assign(in_service=True)
