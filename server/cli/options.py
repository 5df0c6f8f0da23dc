"""Arguments and flags that several commands share, and the documents made from them."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from shared_io.documents import read_document
from shared_schema.options import AnalysisOptions
from shared_schema.validation import validate

CaseArgument = Annotated[Path, typer.Argument(help="A folder with network.json and apparatus/.")]
ZAtOption = Annotated[
    Literal["mode", "axis"] | None,
    typer.Option(help="Take Z at the mode, or on the axis only to compare with published figures."),
]
MaxDampingOption = Annotated[
    float | None, typer.Option(help="List modes with a damping ratio under this.", show_default="0.35")
]
SolverOption = Annotated[
    Literal["auto", "dense", "sparse"] | None,
    typer.Option(help="The eigenvalue solver.", show_default="auto"),
]
ElementsOption = Annotated[
    int | None, typer.Option(help="How many network elements each mode lists.", show_default="8")
]
BandOption = Annotated[
    tuple[float, float] | None,
    typer.Option("--band", metavar="LOW HIGH", help="List only the modes between these frequencies, in Hz."),
]
ListedApparatusOption = Annotated[
    list[str] | None,
    typer.Option(
        "--apparatus", help="List only the modes that this apparatus takes part in. Can be repeated."
    ),
]
DcOffsetsOption = Annotated[
    bool | None,
    typer.Option(
        "--list-dc-offsets/--count-dc-offsets",
        help="List the DC offsets, or only count them.",
        show_default="counted on a large grid",
    ),
]
OptionsFileOption = Annotated[
    Path | None, typer.Option("--options", help="Analysis options in a JSON file, as an exported case has.")
]
RulesOption = Annotated[
    str | None, typer.Option("--rules", metavar="NAME_OR_FILE", help="A shipped rule pack, or a TOML file.")
]
AllModesOption = Annotated[bool, typer.Option("--all", help="Show every mode.")]
ModeOption = Annotated[
    str | None,
    typer.Option(help="Show one mode in full, by its id, or `critical` for the one that matters most."),
]
OutOption = Annotated[Path, typer.Option("--out", help="The file to write.")]


def command_group(commands: typer.Typer, name: str, purpose: str) -> typer.Typer:
    group = typer.Typer(help=purpose, no_args_is_help=True)
    commands.add_typer(group, name=name)
    return group


def given(**fields: Any) -> dict[str, Any]:
    """The flags that were used."""
    return {name: value for name, value in fields.items() if value is not None}


def analysis_options(file: Path | None = None, **flags: Any) -> AnalysisOptions:
    """Flags override the file. What neither gives stays unset, so that a study's own options hold."""
    stated = read_document(AnalysisOptions, file).model_dump(exclude_unset=True) if file else {}
    return validate(AnalysisOptions, stated | given(**flags), "The command line")
