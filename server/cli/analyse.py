"""`greybox analyse`: a case folder, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from server.case_folder import read_case
from server.cli import options as flag
from shared_io.terminal import JsonOption, err, print_json, progress

commands = typer.Typer()


@commands.command()
def analyse(
    case: flag.CaseArgument,
    as_json: JsonOption = False,
    z_at: flag.ZAtOption = None,
    max_damping: flag.MaxDampingOption = None,
    solver: flag.SolverOption = None,
    elements: flag.ElementsOption = None,
    band: flag.BandOption = None,
    apparatus: flag.ListedApparatusOption = None,
    dc_offsets: flag.DcOffsetsOption = None,
    options_file: flag.OptionsFileOption = None,
    every_mode: flag.AllModesOption = False,
    mode: flag.ModeOption = None,
    report: Annotated[Path | None, typer.Option(help="Also write a self-contained HTML report.")] = None,
    export: Annotated[
        Path | None,
        typer.Option(help="Also write every table to an .xlsx file, or the modes to a .csv file."),
    ] = None,
    rules: flag.RulesOption = None,
) -> None:
    """Find a case's modes and who drives them. Exits 0 for an unstable grid too.

    A report or export also carries the findings under --rules, or under the default pack.
    """
    options = flag.analysis_options(
        options_file,
        z_at=z_at,
        max_damping_ratio=max_damping,
        solver=solver,
        elements=elements,
        list_band=band and {"low_hz": band[0], "high_hz": band[1]},
        list_apparatus=apparatus or None,
        list_dc_offsets=dc_offsets,
    )
    files = None
    if report or export or rules:
        from server.cli.result_files import ResultFiles

        files = ResultFiles.wanted(report, export, rules)
    inputs = read_case(case)
    with progress("Analysing") as step:
        from server.analysis import pipeline
        from server.analysis.fit.cache import MemoryFits

        fits = MemoryFits()
        result = pipeline.analyse(inputs.network, inputs.submissions, options, fits=fits, progress=step)
    if as_json:
        print_json(result)
    else:
        from server.cli.show.result import show_result

        show_result(result, every_mode, mode)
    for path in files.write(inputs, result, fits) if files else []:
        err.print(f"Wrote {path}")
