"""`greybox-vendor init`."""

from pathlib import Path
from typing import Annotated

import typer

from shared_io.credentials import DEFAULT_SERVER, ServerOption
from shared_schema.errors import Code, InputError
from vendor_agent.cli.options import DEFAULT_CONFIG
from vendor_agent.cli.text import say

commands = typer.Typer()


@commands.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = DEFAULT_CONFIG,
    apparatus: Annotated[str, typer.Option(help="The operator's name for your first apparatus.")] = "A1",
    model: Annotated[
        str, typer.Option(help="A reference model, or file.py:Class, whose parameters to list.")
    ] = "grid-following",
    server: ServerOption = None,
) -> None:
    """Write a commented settings file to start from."""
    from shared_io.documents import write_atomic
    from vendor_agent.template import settings_template

    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is; name another file", Code.CONFLICT)
    write_atomic(path, settings_template(server or DEFAULT_SERVER, apparatus, model, path.parent).encode())
    say(f"Wrote {path}. Put your figures in it; `greybox-vendor sync --dry-run` shows what would be sent.")
