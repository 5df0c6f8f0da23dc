"""`greybox-vendor requests`, `sync`, `export` and `submit`: spectra on their way out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.terminal import JsonOption, print_json, print_table, progress
from shared_schema.errors import InputError
from vendor_agent.cli.options import (
    ApparatusOption,
    ConfigOption,
    RequestsOption,
    Site,
    StudyOption,
    at_site,
    load_settings,
)
from vendor_agent.cli.text import counted, print_notes, say

if TYPE_CHECKING:
    from shared_schema.disclosed.request import SpectrumRequest
    from vendor_agent.sync.outgoing import Sync

commands = typer.Typer()

DryRunOption = Annotated[
    bool,
    typer.Option("--dry-run", help="Show what would be sent, and send nothing. With --json, every byte."),
]


@commands.command()
@at_site
def requests(
    site: Site,
    study: StudyOption = None,
    file: RequestsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the operating points and bands at which the operator wants spectra, and what is still needed."""
    from vendor_agent.requests import demands, what_to_send

    found = site.requests(file, study)
    if as_json:
        print_json(found)
        return
    print_table(
        ["Study", "Apparatus", "P (MW)", "Q (Mvar)", "V (pu)", "kV", "Grid (Hz)", "Band (Hz)", "Status"],
        (row for request in found for row in _rows(request)),
        "There are no requests.",
    )
    for line in dict.fromkeys(line for r in found for line in (*demands(r), *what_to_send(r))):
        say(line)


def _rows(request: "SpectrumRequest") -> list[list[str]]:
    """One row for each port."""
    from shared_io.scans.ports import requested_ports

    band = f"{request.band.low_hz:g} to {request.band.high_hz:g}"
    return [
        [
            request.study,
            request.apparatus + (f", port {port.id} ({port.kind.upper()})" if request.ports else ""),
            *(
                "" if (port.kind, key) == ("dc", "q_mvar") else f"{round(value, 4) + 0:g}"
                for key, value in port.operating_point or ()
            ),
            *(() if port.operating_point else ("not stated", "", "")),
            *(f"{port.kv:g}" if port.kv else "", f"{request.nominal_hz:g}", band, request.status),
        ]
        for port in requested_ports(request)
    ]


@commands.command()
@at_site
def sync(
    site: Site,
    dry_run: DryRunOption = False,
    out: Annotated[
        Path | None, typer.Option(help="Also write each document that is, or would be, sent to this folder.")
    ] = None,
    study: StudyOption = None,
    apparatus: ApparatusOption = None,
    as_json: JsonOption = False,
) -> None:
    """Answer the operator's requests, and resubmit whatever has changed since it was sent."""
    from vendor_agent.export import write_submissions
    from vendor_agent.sync.planning import plan
    from vendor_agent.sync.sending import synchronise

    settings = load_settings(site.config)
    with site.connect(settings) as client, progress("Sampling") as report:
        outcome = (plan if dry_run else synchronise)(settings, client, study, apparatus or (), report)
    if out:
        write_submissions((answer.submission for answer in outcome.outgoing), out)
    _finish(outcome, client.url, dry_run, as_json)


@commands.command()
@at_site
def submit(
    site: Site,
    files: Annotated[list[Path], typer.Argument(help="Submission files, such as `convert` writes.")],
    study: Annotated[
        str | None, typer.Option(help="Needed if several studies ask for the apparatus.")
    ] = None,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Send ready submission files as they are."""
    from vendor_agent.sent_log import SentLog
    from vendor_agent.sync.planning import plan_files
    from vendor_agent.sync.sending import carry_out

    settings = load_settings(site.config, required=False)
    with site.connect(settings) as client:
        outcome = plan_files(files, client, study)
        if not dry_run:
            carry_out(outcome, client, SentLog(settings))
    _finish(outcome, client.url, dry_run, as_json)


@commands.command()
def export(
    out: Annotated[Path, typer.Option(help="The folder to write to, such as a case's apparatus/.")],
    requests: RequestsOption = None,
    band_hz: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LOW HIGH", help="The band over which models are sampled.", show_default="0.05 2000"
        ),
    ] = None,
    apparatus: ApparatusOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write submissions to a folder, with no server.

    With --requests, they answer the operator's requests in that file. Otherwise there is one for each
    operating point that the settings state.
    """
    from vendor_agent.export import requested_submissions, stated_submissions, write_submissions
    from vendor_agent.frequencies import DEFAULT_BAND, band_of
    from vendor_agent.requests import read_requests
    from vendor_agent.sync.outgoing import Sync

    settings, outcome = load_settings(config), Sync()
    if requests is None:
        made = stated_submissions(settings, band_of(*band_hz) if band_hz else DEFAULT_BAND, apparatus or ())
    elif band_hz:
        raise InputError("--band-hz cannot be given with --requests, since each request has its own band")
    else:
        outcome = requested_submissions(settings, read_requests(requests), apparatus or ())
        made = [answer.submission for answer in outcome.outgoing]
    paths = write_submissions(made, out)
    if as_json:
        print_json([str(path) for path in paths])
    else:
        say(f"Wrote {counted(len(paths), 'submission')} to {out}.")
    print_notes(outcome.notes)
    outcome.raise_problems()


def _finish(outcome: "Sync", server: str, dry_run: bool, as_json: bool) -> None:
    from vendor_agent.cli.show_sync import show_sync, sync_document

    if as_json:
        print_json(sync_document(outcome, dry_run))
    else:
        show_sync(outcome, server, dry_run)
    outcome.raise_problems()
