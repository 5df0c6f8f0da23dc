"""`greybox-vendor advise`."""

from pathlib import Path
from typing import Annotated

import typer

from shared_io.terminal import JsonOption, print_json
from vendor_agent.cli.options import AnalysisArgument, Site, StudyOption, at_site, load_settings

commands = typer.Typer()


@commands.command()
@at_site
def advise(
    site: Site,
    analysis: AnalysisArgument = None,
    target: Annotated[float, typer.Option(help="The damping ratio to reach: 0.1 is 10%.")] = 0.1,
    up_to_hz: Annotated[
        float | None, typer.Option(help="Aim at modes up to here.", show_default="the nominal frequency")
    ] = None,
    max_step: Annotated[float, typer.Option(help="The largest relative change of a parameter.")] = 0.3,
    apply: Annotated[
        bool, typer.Option("--apply", help="Write the step to a copy of the settings, and submit it.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the copy here; without --apply, it is not submitted.")
    ] = None,
    study: StudyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Propose the smallest retuning that damps your modes, one limited step at a time."""
    from vendor_agent.advice.rounds import advise_round
    from vendor_agent.cli.show_advice import show_advice

    settings = load_settings(site.config)
    with site.connect(settings) as client:
        view = client.view(analysis or client.latest_analysis(study))
        advice = advise_round(
            view, settings, client, target=target, up_to_hz=up_to_hz, max_step=max_step, submit=apply, out=out
        )
    if as_json:
        print_json(advice)
    else:
        show_advice(advice)
