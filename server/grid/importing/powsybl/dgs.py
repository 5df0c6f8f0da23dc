"""PowerFactory's DGS export, in its ASCII form.

pypowsybl converts the grid. It passes over the classes that it does not know, and over the frequency and the
units' ratings, so those are looked up here.
"""

import csv
import math
from collections import defaultdict

from server.grid.importing.draft import Draft
from server.grid.importing.powsybl.elements import read_with_powsybl
from server.grid.importing.units import Nameplate
from shared_io.text import decode
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_TABLE_CELLS

Objects = dict[str, list[dict[str, str]]]

_ADVICE = ". It is read as PowerFactory DGS; export the whole grid as DGS 5 in ASCII, or as CGMES or PSS/E"
# The classes that the library converts. Anything else that is connected to a terminal is lost.
_CONVERTED = {
    f"Elm{name}"
    for name in (
        "Lne",
        "Tr2",
        "Tr3",
        "Zpu",
        "Coup",
        "Lod",
        "Lodmv",
        "Shnt",
        "Sym",
        "Asm",
        "Genstat",
        "Xnet",
    )
}
_UNITS = ("ElmSym", "ElmAsm", "ElmGenstat")


def read_dgs(data: bytes, source: str) -> Draft:
    text = decode(data, source)
    objects = _objects(text, source)
    if not objects["ElmNet"]:
        raise InputError(f"{source}: has no grid (the table ElmNet){_ADVICE}", Code.MALFORMED_FILE)
    # The library reads DGS in this encoding, whatever the file's own.
    content = text.encode("iso-8859-1", errors="replace")
    draft = read_with_powsybl({"network.dgs": content}, source, _ADVICE, _nameplates(objects))
    stated = {_number(grid, "frnom") for grid in objects["ElmNet"]} - {0.0}
    if len(stated) > 1:
        raise InputError(f"{source}: has grids of different frequencies; export one", Code.AMBIGUOUS_INPUT)
    draft.nominal_hz = next(iter(stated), None)
    _list_losses(draft, objects)
    return draft


def _objects(text: str, source: str) -> Objects:
    """The rows of each class. A row's first column, whatever its heading, is its `id`."""
    if text.count(";") + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{source}: has more than {MAX_TABLE_CELLS} fields", Code.TOO_LARGE)
    objects: Objects = defaultdict(list)
    name, columns = "", list[str]()
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("*"):
            continue
        try:
            cells = next(csv.reader([line], delimiter=";"))
        except csv.Error as error:
            raise InputError(f"{source}, line {number}: {error}", Code.MALFORMED_FILE) from None
        if line.startswith("$$"):
            name, columns = cells[0][2:], ["id", *(cell.partition("(")[0] for cell in cells[2:])]
        else:
            objects[name].append(dict(zip(columns, cells, strict=False)))
    return objects


def _number(row: dict[str, str], column: str) -> float:
    """Zero if it is not there. The library reports a figure that is faulty."""
    try:
        value = float(row.get(column, "").replace(",", "."))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def _nameplates(objects: Objects) -> dict[str, Nameplate]:
    """By the unit's name, which the library takes as its id."""
    types, plates = {row["id"]: row for row in objects["TypSym"]}, {}
    for unit in objects["ElmGenstat"]:
        plates[unit.get("loc_name", "")] = Nameplate(_number(unit, "sgn"), technology="inverter")
    for unit in objects["ElmSym"]:
        data = types.get(unit.get("typ_id", ""), {})
        impedance = complex(_number(data, "rstr"), _number(data, "xdss"))
        plates[unit.get("loc_name", "")] = Nameplate(_number(data, "sgn"), 0.0, "synchronous", impedance)
    return plates


def _list_losses(draft: Draft, objects: Objects) -> None:
    has_all_converters = len(draft.dc_sides) >= sum(not _number(r, "outserv") for r in objects["ElmVsc"])
    connected = {cubicle.get("obj_id") for cubicle in objects["StaCubic"]}
    for kind, rows in objects.items():
        for row in (row for row in rows if row.get("id") in connected and not _number(row, "outserv")):
            name = f"{row.get('loc_name', '')[:40]} ({kind[:40]})"
            if kind == "ElmVsc":
                # The library converts only some layouts of a DC link, and passes over the others in silence.
                if not has_all_converters:
                    draft.warn("dc-link", "Some or all of these DC converters are left out", name)
            elif kind.startswith("Elm") and kind not in _CONVERTED:
                draft.warn("left-out", "Elements of a kind that is not imported", name)
            elif kind in _UNITS and _number(row, "ngnum") > 1:
                draft.warn("parallel-units", "Several units in parallel are imported as one of them", name)
