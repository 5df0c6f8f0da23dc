"""`greybox-vendor init`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.credentials import DEFAULT_SERVER, ServerOption, TokenFileOption
from shared_schema.errors import Code, GreyboxError, InputError
from vendor_agent.cli.options import DEFAULT_CONFIG, RequestsOption, Site, StudyOption
from vendor_agent.cli.text import print_notes, say

if TYPE_CHECKING:
    from shared_schema.disclosed.request import SpectrumRequest

commands = typer.Typer()


@commands.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = DEFAULT_CONFIG,
    apparatus: Annotated[
        str | None,
        typer.Option(help="The operator's name for your apparatus.", show_default="all that are requested"),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="A reference model, or file.py:Class, whose parameters to list.",
            show_default="grid-following",
        ),
    ] = None,
    scan: Annotated[Path | None, typer.Option(help="A scan file to use in place of a model.")] = None,
    base_mva: Annotated[float | None, typer.Option(min=1e-9, help="The apparatus's rated power.")] = None,
    requests: RequestsOption = None,
    study: StudyOption = None,
    server: ServerOption = None,
    token_file: TokenFileOption = None,
) -> None:
    """Write a commented settings file to start from.

    With a token or a file of requests, the apparatus's names, the nominal frequency and voltage and the
    operating point are filled in from what the operator asks for.
    """
    from shared_io.documents import write_atomic
    from vendor_agent.template import Draft, settings_template

    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is; name another file", Code.CONFLICT)
    asked = _requests(Site(None, server, token_file), requests, study)
    requested = list(dict.fromkeys(request.apparatus for request in asked))
    names = [apparatus] if apparatus else requested or ["A1"]
    if scan and (model or len(names) > 1):
        raise InputError("--scan stands for one apparatus; give its --apparatus, and no --model")
    if requested and names[0] not in requested:
        print_notes([f"Nothing is requested for {apparatus}. The requests are for {', '.join(requested)}."])
    file = _as_seen_from(path.parent, scan) if scan else None
    drafts = [Draft(name, [r for r in asked if r.apparatus == name], model, file, base_mva) for name in names]
    write_atomic(path, settings_template(server or DEFAULT_SERVER, drafts, path.parent).encode())
    say(f"Wrote {path}. Put your figures in it; `greybox-vendor sync --dry-run` shows what would be sent.")


def _requests(site: Site, file: Path | None, study: str | None) -> "list[SpectrumRequest]":
    """The file can be written without them, so a server that does not answer is only noted."""
    from vendor_agent.settings import Settings, SettingsFile

    if file:
        return site.requests(file, study)
    if not (site.token_file or os.environ.get("GREYBOX_TOKEN") or os.environ.get("GREYBOX_TOKEN_FILE")):
        return []
    try:
        with site.connect(Settings(DEFAULT_CONFIG, SettingsFile())) as client:
            return client.requests(study)
    except GreyboxError as error:
        print_notes([f"No figures were taken from the operator's requests. {error}"])
        return []


def _as_seen_from(folder: Path, file: Path) -> str:
    file, folder = file.resolve(), folder.resolve()
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
