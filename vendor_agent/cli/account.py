"""`greybox-vendor reads` and `rotate-token`."""

import typer

from shared_io.credentials import ServerOption, TokenFileOption
from shared_io.terminal import JsonOption, err, print_json, print_table
from shared_schema.errors import InputError
from vendor_agent.cli.options import ConfigOption, StudyOption, connect, load_settings
from vendor_agent.cli.text import say

commands = typer.Typer()


@commands.command()
def reads(
    study: StudyOption = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """List who has read your spectra, by role."""
    with connect(config, server, token_file) as client:
        found = client.reads(study)
    if as_json:
        print_json(found)
    elif not found:
        say("Nobody has read your spectra.")
    else:
        print_table(
            ["Time", "Role", "Purpose", "Study", "Apparatus"],
            ([r.at, r.role, r.purpose, r.study, ", ".join(r.apparatus)] for r in found),
        )


@commands.command()
def rotate_token(
    config: ConfigOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
) -> None:
    """Replace your token. A token file is rewritten; otherwise the new token is printed, alone."""
    from shared_io.documents import write_atomic
    from vendor_agent.client import Client, token_source

    settings = load_settings(config, required=False)
    with Client.of(settings, server, token_file) as client:
        issued = client.rotate_token()
    path = token_source(settings, token_file)
    if path is None or not path.is_file():
        say(issued.token)
        return
    try:
        write_atomic(path, f"{issued.token}\n".encode(), 0o600)
    except InputError:
        # The old token is spent, so the new one must not be lost.
        say(issued.token)
        raise
    err.print(f"The new token is in {path}. It expires on {issued.expires_at:%Y-%m-%d}.")
