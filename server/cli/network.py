"""`greybox network`: make a network document from the operator's own files, and add a plant to it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from server.cli.plant_flags import PlantFlags
from shared_io.flag_groups import with_flags
from shared_io.terminal import JsonOption, err, out, print_json
from shared_schema.errors import InputError

if TYPE_CHECKING:
    from shared_schema.grid.importing import ImportedNetwork

commands = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Import a network file, or add a plant to a network.")
commands.add_typer(group, name="network")

_SUFFIXES_IN_A_FOLDER = (".csv", ".tsv", ".xlsx", ".xml", ".zip")
_TEMPLATE_SUFFIX = ".vendors.csv"
# A notice can name a hundred elements; --json has them all.
_SHOWN_LENGTH = 400


@group.command("import")
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(help="One file; or the tables or CGMES profiles of a network, or their folder."),
    ],
    target: Annotated[Path, typer.Option("--out", help="The network document to write.")] = Path(
        "network.json"
    ),
    vendors: Annotated[
        Path | None, typer.Option(help="A table of each apparatus's vendor and stand-in.")
    ] = None,
    dyr: Annotated[
        Path | None, typer.Option(help="PSS/E dynamic records, which give each unit its own model.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The network's name; by default the file's.")] = None,
    nominal_hz: Annotated[
        float | None, typer.Option(help="The grid's frequency, if the file states none.")
    ] = None,
    base_mva: Annotated[float | None, typer.Option(help="The base power, if the file states none.")] = None,
    enforce_q_limits: Annotated[
        bool,
        typer.Option("--enforce-q-limits", help="A unit at a reactive limit gives up its bus's voltage."),
    ] = False,
    split_lines_hz: Annotated[
        float | None, typer.Option(help="Split long lines into enough sections for frequencies up to this.")
    ] = None,
    stand_in: Annotated[
        Literal["source", "constant-power", "generic", "grid-following", "constant-impedance"] | None,
        typer.Option(help="Assumed for any apparatus while it has no submission. Converters get no machine."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a network document from PSS/E, MATPOWER, pandapower, CGMES, UCTE, DGS, Simplus or plain tables."""
    from server.grid.importing import import_network
    from shared_io.documents import write_atomic, write_document
    from shared_schema.grid.importing import ImportOptions
    from shared_schema.validation import validate

    chosen = {
        "name": name,
        "nominal_hz": nominal_hz,
        "base_mva": base_mva,
        "enforce_q_limits": enforce_q_limits,
        "split_lines_hz": split_lines_hz,
        "stand_in": stand_in,
    }
    paths = [path for given in files for path in _within(given, vendors)]
    if target.exists() and any(
        path and path.exists() and target.samefile(path) for path in (*paths, vendors, dyr)
    ):
        raise InputError(f"{target}: is one of the files to import; give --out another name")
    imported = import_network(paths, validate(ImportOptions, chosen, "The command line"), vendors, dyr)
    write_document(target, imported.network, indent=1)
    template = target.parent / (target.stem + _TEMPLATE_SUFFIX)
    # One that is there already may have been filled in.
    fresh = vendors is None and target.is_file() and not template.exists()
    if fresh:
        # Excel reads UTF-8 only after a byte-order mark.
        text = imported.vendor_table
        write_atomic(template, text.encode("ascii" if text.isascii() else "utf-8-sig"))
    if as_json:
        print_json(imported)
    else:
        _report(imported, target)
        if fresh:
            out.print(
                f"Fill in the vendors in {template}, then import again with --vendors {template}",
                soft_wrap=True,
            )
        elif vendors is None and template.exists():
            out.print(f"{template} is left as it was; --vendors {template} applies it", soft_wrap=True)
    for warning in imported.warnings:
        err.print(f"Warning: {_cut(warning.message)}")


@group.command("add-plant")
@partial(with_flags, PlantFlags)
def add_plant(
    flags: PlantFlags,
    network: Annotated[Path, typer.Argument(help="A network document, or a case folder that holds one.")],
    target: Annotated[
        Path | None, typer.Option("--out", help="Write the network here, and leave the given one as it is.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Add a plant to a network document, and mark it as new so that a connection study judges it."""
    from server.grid import plants
    from shared_io.documents import read_document, write_document
    from shared_schema.network import Network

    plant = flags.plant()
    path = network / "network.json" if network.is_dir() else network
    grown = plants.add_plant(read_document(Network, path), plant)
    write_document(target or path, grown, indent=1)
    if as_json:
        print_json(grown.apparatus[-1])
        return
    terminal, bus = grown.apparatus[-1].bus, plant.bus
    where = f"bus {bus}" if terminal == bus else f"the new bus {terminal}, which is connected to bus {bus}"
    out.print(f"Added {plant.id} of {plant.vendor} at {where}. Wrote {target or path}", soft_wrap=True)


def _within(given: Path, vendors: Path | None) -> list[Path]:
    if not given.is_dir():
        return [given]
    return [
        path
        for path in sorted(given.glob("*"))
        if path.suffix.lower() in _SUFFIXES_IN_A_FOLDER
        and not path.name.startswith((".", "~$"))
        and not path.name.endswith(_TEMPLATE_SUFFIX)
        and not (vendors and path.resolve() == vendors.resolve())
    ]


def _report(imported: "ImportedNetwork", target: Path) -> None:
    network = imported.network
    kinds = ("buses", "branches", "loads", "shunts", "sources", "apparatus")
    counts = ", ".join(f"{kind} {len(getattr(network, kind))}" for kind in kinds)
    counts += f", DC branches {len(network.dc_branches)}" if network.dc_branches else ""
    bases = f"{network.nominal_hz:g} Hz and {network.base_mva:g} MVA"
    lines = [f"Wrote {target} from {imported.format} data, at {bases}: {counts}"]
    if modelled := sum(unit.dynamics is not None for unit in network.apparatus):
        lines.append(f"{modelled} of {len(network.apparatus)} apparatus have their own dynamic model")
    if gap := imported.solution_gap:
        lines.append(
            f"Largest difference from the file's own solution: {gap.magnitude_pu:.2g} pu at bus "
            f"{gap.magnitude_bus}, and {gap.angle_deg:.2g}° at bus {gap.angle_bus}"
        )
    elif imported.solved:
        lines.append("The power flow converges; the file holds no solution to compare it with")
    lines += [f"Note: {_cut(notice.message)}" for notice in imported.notices]
    out.print("\n".join(lines), soft_wrap=True)


def _cut(message: str) -> str:
    message = "".join(filter(str.isprintable, message))
    return message if len(message) <= _SHOWN_LENGTH else f"{message[:_SHOWN_LENGTH]}… (--json has the rest)"
