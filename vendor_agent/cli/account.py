"""`greybox-vendor reads` and `rotate-token`."""

import typer

from shared_io.terminal import JsonOption, err, print_json, print_table
from shared_schema.errors import InputError
from vendor_agent.cli.options import Site, StudyOption, at_site, load_settings
from vendor_agent.cli.text import say

commands = typer.Typer()


@commands.command()
@at_site
def reads(
    site: Site,
    study: StudyOption = None,
    as_json: JsonOption = False,
) -> None:
    """List who has read your spectra, by role."""
    with site.connect() as client:
        found = client.reads(study)
    if as_json:
        print_json(found)
    else:
        print_table(
            ["Time", "Role", "Purpose", "Study", "Apparatus"],
            ([r.at, r.role, r.purpose, r.study, ", ".join(r.apparatus)] for r in found),
            "Nobody has read your spectra.",
        )


@commands.command()
@at_site
def rotate_token(site: Site) -> None:
    """Replace your token. A token file is rewritten; otherwise the new token is printed, alone."""
    from shared_io.documents import write_atomic
    from vendor_agent.client import token_source

    settings = load_settings(site.config, required=False)
    with site.connect(settings) as client:
        issued = client.rotate_token()
    path = token_source(settings, site.token_file)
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
