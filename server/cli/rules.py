"""`greybox rules`: the shipped rule packs."""

from typing import Annotated

import typer

from server.cli.options import command_group
from server.compliance.packs import load_pack, pack_names, pack_text
from shared_io.terminal import print_table

commands = typer.Typer()
group = command_group(commands, "rules", "Rule packs for compliance.")


@group.command("list")
def list_packs() -> None:
    """List the shipped packs."""
    packs = map(load_pack, pack_names())
    print_table(("Name", "Version", "What it is"), ((p.name, p.version, p.description) for p in packs))


@group.command()
def show(name: Annotated[str, typer.Argument(help="A shipped pack.")]) -> None:
    """Print a pack's TOML, to copy and edit."""
    print(pack_text(name), end="")
