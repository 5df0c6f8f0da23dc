"""`greybox demo`."""

import typer

commands = typer.Typer()


@commands.command()
def demo() -> None:
    """Run the whole exchange on the 68-bus example. Writes demo/ and greybox-data/ in this folder."""
    from server.cli.demo.story import run_demonstration

    run_demonstration()
