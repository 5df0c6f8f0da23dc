"""`greybox-vendor requests`, `sync`, `export` and `submit`: spectra on their way out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.terminal import JsonOption, print_json, print_table, progress
from vendor_agent.cli.options import ApparatusOption, ConfigOption, Site, StudyOption, at_site, load_settings
from vendor_agent.cli.text import counted, say

if TYPE_CHECKING:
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
    as_json: JsonOption = False,
) -> None:
    """List the operating points and bands at which the operator wants spectra."""
    with site.connect() as client:
        found = client.requests(study)
    if as_json:
        print_json(found)
    else:
        print_table(
            [
                "Study",
                "Apparatus",
                "P (MW)",
                "Q (Mvar)",
                "V (pu)",
                "kV",
                "Grid (Hz)",
                "Band (Hz)",
                "Status",
            ],
            (
                [
                    *(r.study, r.apparatus),
                    *(f"{round(x, 4) + 0:g}" for x in dict(r.operating_point).values()),
                    *(f"{r.kv:g}" if r.kv else "", f"{r.nominal_hz:g}"),
                    *(f"{r.band.low_hz:g} to {r.band.high_hz:g}", r.status),
                ]
                for r in found
            ),
            "There are no requests.",
        )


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
    band_hz: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="For models.", show_default="0.05 2000"),
    ] = None,
    apparatus: ApparatusOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a submission for each operating point in the settings, with no server."""
    from vendor_agent.export import stated_submissions, write_submissions
    from vendor_agent.frequencies import DEFAULT_BAND, band_of

    band = band_of(*band_hz) if band_hz else DEFAULT_BAND
    paths = write_submissions(stated_submissions(load_settings(config), band, apparatus or ()), out)
    if as_json:
        print_json([str(path) for path in paths])
    else:
        say(f"Wrote {counted(len(paths), 'submission')} to {out}.")


def _finish(outcome: "Sync", server: str, dry_run: bool, as_json: bool) -> None:
    from vendor_agent.cli.show_sync import show_sync, sync_document

    if as_json:
        print_json(sync_document(outcome, dry_run))
    else:
        show_sync(outcome, server, dry_run)
    outcome.raise_problems()
