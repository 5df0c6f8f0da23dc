"""Puts the command line together from its modules."""

from importlib import import_module
from typing import Annotated

import typer

from shared_io.verbose import VerboseOption
from shared_schema.version import VERSION

# Each module and its commands, in the order that --help shows. A command loads no other's module.
_MODULES = {
    "demo.command": ("demo",),
    "analyse": ("analyse",),
    "check": ("check",),
    "screen": ("screen",),
    "limit": ("limit",),
    "probe": ("what-if", "admittance", "step-response", "terminal"),
    "requests": ("requests",),
    "serve": ("serve", "worker"),
    "admin": ("backup", "restore"),
    "purge": ("purge",),
    "network": ("network",),
    "rules": ("rules",),
    "remote.studies": ("study",),
    "remote.scenarios": ("scenario",),
    "remote.submissions": ("submission",),
    "remote.screenings": ("screening",),
    "remote.results": ("analysis",),
    "remote.kits": ("kit",),
    "remote.access": ("vendor", "token", "audit"),
}


def build(command: str | None = None) -> typer.Typer:
    """The command line, or as much of it as `command` needs."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in [name for name, commands in _MODULES.items() if command in commands] or _MODULES:
        app.add_typer(import_module(f"server.cli.{module}").commands)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
    verbose: VerboseOption = False,
) -> None:
    """Find what causes oscillations in a power grid, from vendors' impedance spectra."""
