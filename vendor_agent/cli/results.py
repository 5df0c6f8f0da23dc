"""`greybox-vendor results`, `analyses` and `report`: what the operator has released."""

from pathlib import Path
from typing import Annotated

import typer

from shared_io.terminal import JsonOption, print_json, print_table
from vendor_agent.cli.options import AnalysisArgument, Site, StudyOption, at_site, load_settings
from vendor_agent.cli.text import print_notes, say

commands = typer.Typer()


@commands.command()
@at_site
def results(
    site: Site,
    analysis: AnalysisArgument = None,
    mode: Annotated[str | None, typer.Option(help="Show this mode's every parameter and state.")] = None,
    every: Annotated[bool, typer.Option("--all", help="List every mode, not only the worst.")] = False,
    study: StudyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show your modes and findings, with Layer 3 and state participation worked out locally."""
    from vendor_agent.advice.analysed import rebuild
    from vendor_agent.advice.local_view import local_view
    from vendor_agent.cli.show_view import chosen_modes, show_mode, show_view

    settings = load_settings(site.config, required=False)
    with site.connect(settings) as client:
        released = client.view(analysis or client.latest_analysis(study))
    chosen = released.model_copy(update={"modes": chosen_modes(released, mode, every or as_json)})
    view = local_view(chosen, *rebuild(chosen, settings))
    if as_json:
        print_json(view)
        return
    if mode:
        show_mode(view.modes[0])
    else:
        show_view(view, len(released.modes))
    print_notes(view.notes)


@commands.command()
@at_site
def analyses(
    site: Site,
    study: StudyOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the analyses released to you, newest first."""
    with site.connect() as client:
        found = client.releases(study)
    if as_json:
        print_json(found)
    else:
        print_table(
            ["Analysis", "Study", "Released", "Modes", "Findings"],
            ([r.id, r.study, r.released_at, str(r.modes), str(r.findings)] for r in found),
            "The operator has not yet released an analysis to you.",
        )


@commands.command()
@at_site
def report(
    site: Site,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    analysis: AnalysisArgument = None,
    study: StudyOption = None,
) -> None:
    """Save your view of an analysis as one self-contained HTML file."""
    from shared_io.documents import write_atomic

    with site.connect() as client:
        write_atomic(out, client.report(analysis or client.latest_analysis(study)))
    say(f"Wrote {out}.")
