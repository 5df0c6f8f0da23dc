"""`greybox-vendor reads`, `tokens` and `rotate-token`."""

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
    """List who has read your spectra and your views, by role and token."""
    with site.connect() as client:
        found = client.reads(study, views=True)
    if as_json:
        print_json(found)
    else:
        print_table(
            ["Time", "Role", "Token", "Purpose", "Study", "Apparatus"],
            ([r.at, r.role, r.token, r.purpose, r.study, ", ".join(r.apparatus)] for r in found),
            "Nobody has read your spectra.",
        )


@commands.command()
@at_site
def tokens(site: Site, as_json: JsonOption = False) -> None:
    """List every token issued in your name. One that you do not know means that another can act as you."""
    with site.connect() as client:
        found = client.tokens()
    if as_json:
        print_json(found)
        return
    print_table(
        ["Token", "Study", "Issued", "By", "Rotated", "Last used", "Expires", "Revoked"],
        (
            [
                f"{t.id} (in use)" if t.in_use else t.id,
                t.study or "all",
                t.created_at,
                t.issued_by,
                ", ".join(f"{event.at:%Y-%m-%d} by {event.by}" for event in t.rotations) or None,
                t.last_used_at,
                t.expires_at,
                t.revoked_at,
            ]
            for t in found
        ),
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
