"""`greybox limit`: how far a plant's size, the grid's strength or a line's compensation can go."""

from pathlib import Path
from typing import Annotated

import typer

from server.cli import options as flag
from shared_io.documents import write_atomic
from shared_io.terminal import JsonOption, err, print_json, progress
from shared_schema.errors import InputError
from shared_schema.probes.limit_search import LimitRequest
from shared_schema.validation import validate

commands = typer.Typer()


@commands.command()
def limit(
    case: flag.CaseArgument,
    size: Annotated[
        str | None, typer.Option(metavar="ID", help="Find the largest size of this plant.")
    ] = None,
    strength: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Find the lowest short-circuit ratio for this plant, alone on a source."
        ),
    ] = None,
    compensation: Annotated[
        str | None, typer.Option(metavar="ID", help="Find the highest series compensation of this branch.")
    ] = None,
    low: Annotated[float | None, typer.Option(help="The lowest value to try.")] = None,
    high: Annotated[float | None, typer.Option(help="The highest value to try.")] = None,
    x_over_r: Annotated[
        float | None, typer.Option(help="With --strength: the source's X/R.", show_default="10")
    ] = None,
    rules: flag.RulesOption = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="Scenarios in TOML or JSON, all of which must pass as well.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the root locus in this self-contained HTML file.")
    ] = None,
    options_file: flag.OptionsFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find how far one quantity can go while the case still meets a rule pack.

    A size is a multiple of the plant's present size, and compensation is a share of the branch's reactance.
    The answer says what stands in the way of going further, such as spectra that do not reach so far.
    """
    from server.case_folder import read_case
    from server.cli.case_scenarios import scenarios_in
    from server.compliance.packs import load_pack
    from server.screening.limit import find_limit

    subjects = flag.given(size=size, compensation=compensation, **{"short-circuit-ratio": strength})
    if len(subjects) != 1:
        raise InputError("Give one of --size, --strength or --compensation")
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{plot}: the root locus is an HTML page, so its name must end in .html")
    ((quantity, subject),) = subjects.items()
    stated = flag.given(quantity=quantity, subject=subject, low=low, high=high, x_over_r=x_over_r)
    request, pack = validate(LimitRequest, stated, "The command line"), load_pack(rules or "default")
    inputs, options = read_case(case), flag.analysis_options(options_file)
    variants = scenarios_in(scenarios, inputs.network) if scenarios else []
    with progress("Searching") as step:
        found = find_limit(
            inputs.network, inputs.submissions, request, pack, options, variants, progress=step
        )
    if as_json:
        print_json(found)
    else:
        from server.cli.show.limit import show_limit

        show_limit(found)
    if plot:
        from server.web.limit_report import limit_report

        write_atomic(plot, limit_report(found).encode())
        err.print(f"Wrote {plot}")
