"""The `greybox-vendor` command."""

from importlib import import_module
from typing import Annotated

import typer

from shared_io.terminal import out, run
from shared_io.verbose import VerboseOption
from shared_schema.version import VERSION

# In the order of a vendor's work, which is the order of the help.
_MODULES = (
    "init",
    "sync",
    "results",
    "advise",
    "kit",
    "convert",
    "measure",
    "plot",
    "submissions",
    "account",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        out.print(f"greybox-vendor {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: VerboseOption = False,
) -> None:
    """Turns private models and scans into spectra for an operator, and its results into retuning advice."""


def create_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _MODULES:
        app.add_typer(import_module(f"{__name__}.{name}").commands)
    return app


def main() -> None:
    run(create_app(), "greybox-vendor")
