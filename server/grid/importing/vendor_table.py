"""The table that gives each apparatus its vendor and, if wanted, a stand-in."""

import csv
import io
import re
from collections import defaultdict
from typing import Any, get_args

from server.grid.importing.draft import Draft
from server.grid.importing.tabular.columns import Header, Record, aliases, plain
from server.grid.importing.units import Nameplate, sized_stand_in, technology_named
from shared_io.table import Table
from shared_schema.errors import Code, InputError
from shared_schema.network import Apparatus, StandIn, StandInKind, Technology

_COLUMNS = aliases(
    apparatus="id name generator unit",
    bus="",
    p_mw="",
    vendor="owner manufacturer",
    stand_in="",
    stand_in_mva="",
    stand_in_r="",
    stand_in_x="",
    technology="",
)
_FIGURES = {"stand_in_mva": "base_mva", "stand_in_r": "r", "stand_in_x": "x"}
_KINDS = aliases(
    **dict.fromkeys(get_args(StandInKind), "") | {"source": "idealsource", "grid-following": "gfl"}
)
# A spreadsheet would run a cell that starts so; an apostrophe before it keeps it text.
_FORMULA = r"'*[=+\-@]"


def vendor_template(units: list[Apparatus]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["apparatus", "bus", "p_mw", "vendor", "stand_in", *_FIGURES, "technology"])
    for unit in units:
        names = [re.sub(f"^(?={_FORMULA})", "'", name) for name in (unit.id, unit.buses[0], unit.vendor)]
        given = unit.stand_in.model_dump(exclude_defaults=True) if unit.stand_in else {}
        figures = {"base_mva": unit.rating_mva or ""} | given
        p_mw = unit.ports[0].p_mw if unit.ports else unit.p_mw
        row = [*names[:2], "" if p_mw is None else round(p_mw, 2), names[2], given.get("kind", "")]
        writer.writerow(
            row + [figures.get(field, "") for field in _FIGURES.values()] + [unit.technology or ""]
        )
    return text.getvalue()


def assign_vendors(
    units: list[Apparatus], tables: list[Table], nameplates: dict[str, Nameplate]
) -> list[Apparatus]:
    """A row names one apparatus or, by its bus alone, all on that bus. Raises InputError with every fault."""
    findings, by_id, on_bus = Draft(tables[0].source), {unit.id: unit for unit in units}, defaultdict(list)
    for unit in units:
        on_bus[unit.buses[0]].append(unit)
    assigned: dict[str, Apparatus] = {}
    for record in _records(tables):
        with findings.reading(record.place):
            for unit in _named(record, by_id, on_bus):
                if unit.id in assigned:
                    raise ValueError(f"{unit.id} is in an earlier row too")
                vendor = _text(record, "vendor") or unit.vendor
                stand_in = _stand_in(record, unit, nameplates.get(unit.id)) or unit.stand_in
                technology = _technology(record) or unit.technology
                assigned[unit.id] = Apparatus.model_validate(
                    {**dict(unit), "vendor": vendor, "stand_in": stand_in, "technology": technology}
                )
    findings.check()
    return [assigned.get(unit.id, unit) for unit in units]


def _records(tables: list[Table]) -> list[Record]:
    for table in tables:
        for k, row in enumerate(table.rows):
            header = Header.of(table, row, _COLUMNS)
            if header.columns.keys() & {"vendor", "stand_in"} and header.columns.keys() & {
                "apparatus",
                "bus",
            }:
                if misspelt := [
                    name for name in header.others if plain(name).startswith(("stand", "vend", "techn"))
                ]:
                    raise InputError(
                        f"{table.place(row)}: {misspelt[0]!r} is not a known column; check its spelling"
                    )
                return header.records(list(table.rows[k + 1 :]))
    raise InputError(
        f"{tables[0].source}: needs the headings apparatus (or bus) and vendor", Code.MALFORMED_FILE
    )


def _text(record: Record, name: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", record.text(name))


def _named(
    record: Record, by_id: dict[str, Apparatus], on_bus: dict[str, list[Apparatus]]
) -> list[Apparatus]:
    if name := _text(record, "apparatus"):
        if name not in by_id:
            raise ValueError(f"the network has no apparatus {name[:40]!r} in service")
        return [by_id[name]]
    if not (found := on_bus.get(_text(record, "bus")) or on_bus.get(record.key("bus"))):
        raise ValueError(f"the network has no apparatus on bus {record.text('bus')[:40]!r}")
    return found


def _technology(record: Record) -> Technology | None:
    if (text := record.text("technology")) and not technology_named(text):
        raise ValueError(f"technology {text[:40]!r} is not one of {', '.join(get_args(Technology))}")
    return technology_named(text)


def _stand_in(record: Record, unit: Apparatus, plate: Nameplate | None) -> StandIn | None:
    if (word := plain(record.text("stand_in"))) in ("", "none", "no"):
        return None
    if word not in _KINDS:
        raise ValueError(
            f"stand_in {record.text('stand_in')[:40]!r} is not one of {', '.join(get_args(StandInKind))}"
        )
    figures: dict[str, Any] = {
        field: record.number(name) for name, field in _FIGURES.items() if record.text(name)
    }
    given = StandIn.model_validate({"kind": _KINDS[word], **figures})
    # The file's impedance is on the file's rating, so it does not go with another size.
    own_size = given.base_mva in (None, unit.rating_mva)
    return sized_stand_in(given.kind, unit.rating_mva, plate if own_size else None).model_copy(update=figures)
