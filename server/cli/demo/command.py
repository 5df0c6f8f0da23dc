"""`greybox demo`."""

from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def demo(
    hvdc: Annotated[
        bool, typer.Option("--hvdc", help="Show two vendors' HVDC converters that are unstable together.")
    ] = False,
) -> None:
    """Run the whole exchange on the 68-bus example. It writes demo/ and greybox-data/ in this folder."""
    from server.cli.demo.hvdc_story import run_hvdc_demonstration
    from server.cli.demo.story import run_demonstration

    if hvdc:
        run_hvdc_demonstration()
    else:
        run_demonstration()
