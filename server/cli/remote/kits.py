"""`greybox kit`: preview and release a pre-check kit."""

from typing import Annotated

import typer

from server.cli.options import command_group
from server.cli.remote.session import AnalysisArgument, Remote, remote_command
from shared_io.terminal import out
from shared_schema.disclosed.kit import KitPreview

commands = typer.Typer()
group = command_group(commands, "kit", "Give a vendor coarse equivalents of the grid, to retune offline.")

ApparatusOption = Annotated[str, typer.Option(help="The apparatus at whose terminal the grid is seen.")]


@remote_command(group)
def preview(remote: Remote, analysis: AnalysisArgument, apparatus: ApparatusOption) -> None:
    """Show what a kit would disclose, and how well it matches the study. --json gives the kit exactly."""
    remote.show(remote.get(KitPreview, "/analyses/{}/kit", analysis, apparatus=apparatus), _show)


@remote_command(group)
def release(remote: Remote, analysis: AnalysisArgument, apparatus: ApparatusOption) -> None:
    """Give the apparatus's vendor its kit, from an analysis that is released. This cannot be undone."""
    remote.show(remote.send(KitPreview, "POST", "/analyses/{}/kit", analysis, apparatus=apparatus), _show)


def _show(shown: KitPreview) -> None:
    state = "has been given" if shown.released else "has not been given"
    out.print(f"{shown.vendor} {state} the pre-check kit of {shown.kit.apparatus}.")
    for heading, sentences in (
        ("What it discloses", shown.discloses),
        ("How well it matches", shown.fidelity),
    ):
        out.print(f"\n{heading}:")
        for sentence in sentences:
            out.print(f"- {sentence}")
