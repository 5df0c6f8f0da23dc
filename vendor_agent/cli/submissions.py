"""`greybox-vendor receipts`, `quality`, `withdraw` and `log`: what has been sent."""

from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.terminal import JsonOption, print_json, print_table
from shared_schema.errors import InputError
from vendor_agent.cli.options import ConfigOption, Site, StudyOption, at_site, load_settings
from vendor_agent.cli.text import counted, say

if TYPE_CHECKING:
    from shared_schema.messages import SubmissionInfo

commands = typer.Typer()

OneApparatusOption = Annotated[str | None, typer.Option("--apparatus", help="Only this apparatus.")]
_LISTED_BANDS = 6


@commands.command()
@at_site
def receipts(
    site: Site,
    every: Annotated[bool, typer.Option("--all", help="Superseded and withdrawn ones too.")] = False,
    study: StudyOption = None,
    apparatus: OneApparatusOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the submissions that the server holds, each with its digest."""
    from vendor_agent.sync.outgoing import point_text

    with site.connect() as client:
        found = client.submissions(study, apparatus, None if every else "current")
    if as_json:
        print_json(found)
    else:
        print_table(
            ["Submission", "Study", "Apparatus", "Operating point", "Received", "State", "Digest"],
            (
                [
                    s.id,
                    s.study,
                    s.apparatus,
                    point_text(s.operating_point),
                    s.received_at,
                    s.state,
                    s.digest[:12],
                ]
                for s in found
            ),
            "The server holds no submission of yours.",
        )


@commands.command()
@at_site
def quality(
    site: Site,
    submission: Annotated[
        str | None, typer.Argument(help="Its id; by default, all that are current.")
    ] = None,
    study: StudyOption = None,
    apparatus: OneApparatusOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the server's feedback on submissions: fit, noise, thin and non-passive bands, conventions."""
    with site.connect() as client:
        found = (
            [client.submission(submission)] if submission else client.submissions(study, apparatus, "current")
        )
    if as_json:
        print_json(found)
        return
    for info in found:
        say("\n  ".join(_feedback_lines(info)))
    if not found:
        say("The server holds no submission of yours.")


@commands.command()
@at_site
def withdraw(
    site: Site,
    submission: Annotated[str | None, typer.Argument(help="Its id, from `receipts`.")] = None,
    study: Annotated[str | None, typer.Option(help="Withdraw all your submissions to this study.")] = None,
    superseded: Annotated[
        bool, typer.Option("--superseded", help="With --study: only superseded ones.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Erase submissions from the server. Finished analyses and the audit log remain."""
    if bool(submission) == bool(study) or (superseded and not study):
        raise InputError("Name one submission, or give --study for all in a study")
    with site.connect() as client:
        if study:
            answer = client.withdraw_study(study, "superseded" if superseded else None)
        else:
            answer = client.withdraw(submission or "")
    if as_json:
        print_json(answer)
    else:
        say(f"Withdrew {counted(len(answer.withdrawn), 'submission')}.")


@commands.command()
def log(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """Show the local log of all that was sent. No server is asked."""
    from vendor_agent.sent_log import SentLog

    sent = SentLog(load_settings(config, required=False))
    entries = sent.entries()
    if as_json:
        print_json(entries)
    elif not entries:
        say(f"{sent.folder} records nothing sent.")
    else:
        print_table(
            ["Time", "Event", "Server", "Study", "Apparatus", "Disclosed", "Digest"],
            (
                [
                    e.at,
                    e.event,
                    e.server,
                    e.study,
                    e.apparatus,
                    ", ".join(e.disclosed) or "none",
                    e.submission[:12],
                ]
                for e in entries
            ),
        )
        say(f"Each document is in {sent.folder}, under its digest.")


def _feedback_lines(info: "SubmissionInfo") -> list[str]:
    from vendor_agent.sync.outgoing import point_text

    lines = [f"{info.apparatus} at {point_text(info.operating_point)} ({info.study}, submission {info.id})"]
    if (found := info.quality) is None:
        states = {"pending": "Not yet assessed; ask again shortly.", "withdrawn": "Withdrawn."}
        failure = info.error and f"Could not be fitted: {info.error.as_error()}"
        return [*lines, failure or states.get(info.feedback, "")]
    lines.append(
        f"{found.samples} samples from {found.band.low_hz:g} to {found.band.high_hz:g} Hz; "
        f"order {found.order}; fit error {found.fit_error * 100:.2g}%; noise {found.noise_level * 100:.2g}%"
    )
    bands = {"Missing": found.missing_bands, "Thin": found.thin_bands, "Not passive": found.non_passive_bands}
    lists = {label: [f"{b.low_hz:.4g} to {b.high_hz:.4g}" for b in each] for label, each in bands.items()}
    for label, items in {**lists, "Outliers": [f"{f:.4g}" for f in found.outliers_hz]}.items():
        if items:
            more = f", and {len(items) - _LISTED_BANDS} more" if items[_LISTED_BANDS:] else ""
            lines.append(f"{label}: {', '.join(items[:_LISTED_BANDS])} Hz{more}")
    return lines + [f"Warning: {warning.message}" for warning in found.warnings]
