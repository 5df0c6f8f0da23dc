"""PSS/E RAWX: the records of a RAW file as JSON tables, whose fields are found by name.

Each row is laid out as the lines of a version 36 record, so that one set of readers serves both forms.
"""

from typing import Any

from server.grid.importing.psse.records import Line, RawFile
from shared_io.documents import parse_json
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_ELEMENTS

_LAYOUT_VERSION = 36


def _unused(count: int) -> str:
    return " ".join("-" * count)


# For each section: its table, and the field names of each line of a record. A dash is a field of no use here.
_TABLES = {
    "bus": ("bus", ["ibus name baskv ide - - - vm va"]),
    "load": ("load", ["ibus loadid stat - - pl ql ip iq yp yq - - - dgenp dgenq dgenm"]),
    "fixed shunt": ("fixshunt", ["ibus shntid stat gl bl"]),
    "generator": (
        "generator",
        [f"ibus machid pg qg qt qb vs ireg - mbase zr zx rt xt gtap stat - pt {_unused(10)} wmod wpf"],
    ),
    "branch": ("acline", [f"ibus jbus ckt rpu xpu bpu {_unused(13)} gi bi gj bj stat bp"]),
    "switching device": ("sysswd", ["ibus jbus ckt xpu - stat"]),
    "transformer": (
        "transformer",
        [
            f"ibus jbus kbus ckt cw cz cm mag1 mag2 - - stat {_unused(9)} zcod",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
            *(f"windv{k} nomv{k} ang{k} {_unused(12)} cod{k} {_unused(7)} tab{k}" for k in "123"),
        ],
    ),
    "two-terminal DC": ("twotermdc", ["name mdc rdc setvl vschd", "ipr", "ipi"]),
    "VSC DC": (
        "vscdc",
        [
            "name mdc rdc",
            *(
                f"ibus{k} type{k} mode{k} dcset{k} acset{k} aloss{k} bloss{k} minloss{k} smax{k} - - "
                f"maxq{k} minq{k}"
                for k in "12"
            ),
        ],
    ),
    "impedance correction": ("impcor", ["itable tap refact imfact"]),
    "switched shunt": ("swshunt", [f"ibus shntid modsw - stat {_unused(6)} binit"]),
    "voltage droop": ("voltagedroop", ["name"]),
    "multi-terminal DC": ("ntermdc", ["name"]),
    "FACTS": ("facts", ["name"]),
    "GNE device": ("gne", ["name"]),
    "induction machine": ("indmach", ["ibus"]),
}


def parse_rawx(data: bytes, source: str) -> RawFile:
    document = parse_json(data, source)
    tables = document.get("network") if isinstance(document, dict) else None
    cases = (
        _records(tables, "caseid", ["ic sbase rev - - basfrq"], source) if isinstance(tables, dict) else []
    )
    if not isinstance(tables, dict) or len(cases) != 1:
        raise InputError(f"{source}: PSS/E RAWX needs a network with one caseid record", Code.MALFORMED_FILE)
    sections = {section: _records(tables, *layout, source) for section, layout in _TABLES.items()}
    # A transformer with no third bus has no line for a third winding.
    for record in sections["transformer"]:
        if record[0].text(2, "0") in ("0", "0.0"):
            record.pop()
    return RawFile(cases[0][0], _LAYOUT_VERSION, sections)


def _records(tables: dict[str, Any], name: str, layout: list[str], source: str) -> list[list[Line]]:
    place, lines = f"{source}, table {name}", [line.split() for line in layout]
    match tables.get(name):
        case None:
            return []
        case {"fields": list(fields), "data": list(data)} if all(isinstance(field, str) for field in fields):
            # A table of one record may hold it bare.
            rows = data if not data or isinstance(data[0], list) else [data]
        case _:
            raise InputError(f"{place}: needs a list of fields and a list of data", Code.MALFORMED_FILE)
    if len(rows) > MAX_ELEMENTS:
        raise InputError(f"{place}: has more than {MAX_ELEMENTS} rows", Code.TOO_LARGE)
    names, records = [field.strip().lower() for field in fields], []
    for number, row in enumerate(rows, 1):
        here = f"{place}, row {number}"
        if not isinstance(row, list) or len(row) > len(names):
            raise InputError(f"{here}: is not a list of at most {len(names)} values", Code.MALFORMED_FILE)
        cells = {
            field: str(cell).strip() for field, cell in zip(names, row, strict=False) if cell is not None
        }
        records.append([Line(here, [cells.get(field, "") for field in line], line) for line in lines])
    return records
