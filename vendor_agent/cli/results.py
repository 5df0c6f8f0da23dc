"""`greybox-vendor results`, `analyses` and `report`: what the operator has released."""

from pathlib import Path
from typing import Annotated

import typer

from shared_io.credentials import ServerOption, TokenFileOption
from shared_io.terminal import JsonOption, print_json, print_table
from vendor_agent.cli.options import AnalysisArgument, ConfigOption, StudyOption, connect, load_settings
from vendor_agent.cli.text import print_notes, say

commands = typer.Typer()


@commands.command()
def results(
    analysis: AnalysisArgument = None,
    mode: Annotated[str | None, typer.Option(help="Show this mode's every parameter and state.")] = None,
    every: Annotated[bool, typer.Option("--all", help="List every mode, not only the worst.")] = False,
    study: StudyOption = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show your modes and findings, with Layer 3 and state participation worked out locally."""
    from vendor_agent.advice.analysed import rebuild
    from vendor_agent.advice.local_view import local_view
    from vendor_agent.cli.show_view import chosen_modes, show_mode, show_view
    from vendor_agent.client import Client

    settings = load_settings(config, required=False)
    with Client.of(settings, server, token_file) as client:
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
def analyses(
    study: StudyOption = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the analyses released to you, newest first."""
    with connect(config, server, token_file) as client:
        found = client.releases(study)
    if as_json:
        print_json(found)
    elif not found:
        say("The operator has not yet released an analysis to you.")
    else:
        print_table(
            ["Analysis", "Study", "Released", "Modes", "Findings"],
            ([r.id, r.study, r.released_at, str(r.modes), str(r.findings)] for r in found),
        )


@commands.command()
def report(
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    analysis: AnalysisArgument = None,
    study: StudyOption = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
) -> None:
    """Save your view of an analysis as one self-contained HTML file."""
    from shared_io.documents import write_atomic

    with connect(config, server, token_file) as client:
        write_atomic(out, client.report(analysis or client.latest_analysis(study)))
    say(f"Wrote {out}.")
