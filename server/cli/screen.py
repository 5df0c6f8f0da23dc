"""`greybox screen`: the outages of a case folder, ranked for one plant."""

from typing import Annotated

import typer

from server.cli import options as flag
from shared_io.terminal import JsonOption, print_json, progress
from shared_schema.probes.screening import LEAST_SHARE, ScreenRequest
from shared_schema.validation import validate

commands = typer.Typer()


@commands.command()
def screen(
    case: flag.CaseArgument,
    apparatus: Annotated[str, typer.Option(help="The plant, by its id in the network.")],
    confirm: Annotated[
        int | None, typer.Option(help="Solve this many of the worst outages in full.", show_default="5")
    ] = None,
    pairs: Annotated[
        int | None, typer.Option(help="Also screen every pair among this many of the worst outages.")
    ] = None,
    min_share: Annotated[
        float | None,
        typer.Option(
            help="A mode is the plant's if it has this share of the mode's Layer 1.",
            show_default=str(LEAST_SHARE),
        ),
    ] = None,
    from_hz: Annotated[
        float | None, typer.Option(help="Leave out decaying modes below this frequency.")
    ] = None,
    to_hz: Annotated[
        float | None,
        typer.Option(help="Leave out decaying modes above this frequency.", show_default="twice the nominal"),
    ] = None,
    options_file: flag.OptionsFileOption = None,
    every: Annotated[bool, typer.Option("--all", help="Show every outage, and not only the worst.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Rank the outages of all lines and transformers by how they harm one plant's damping.

    Every outage is estimated, and the worst few are then solved in full, each with its own power flow and
    verdict. The exit code is 0 even if an outage is unstable.
    """
    from server.case_folder import read_case
    from server.screening.screen import screen as rank

    stated = flag.given(confirm=confirm, pairs=pairs, min_share=min_share, from_hz=from_hz, to_hz=to_hz)
    request = validate(ScreenRequest, {"apparatus": apparatus, **stated}, "The command line")
    inputs, options = read_case(case), flag.analysis_options(options_file)
    with progress("Screening") as step:
        screening = rank(inputs.network, inputs.submissions, request, options, progress=step)
    if as_json:
        print_json(screening)
    else:
        from server.cli.show.screening import show_screening

        show_screening(screening, every)
