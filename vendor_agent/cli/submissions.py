"""`greybox-vendor receipts`, `quality`, `reuse`, `withdraw` and `log`: what has been sent."""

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
    every: Annotated[
        bool, typer.Option("--all", help="Superseded, rejected and withdrawn ones too.")
    ] = False,
    study: StudyOption = None,
    apparatus: OneApparatusOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the submissions that the server holds, each with its digest."""
    from vendor_agent.points import point_of, point_text

    with site.connect() as client:
        found = client.submissions(study, apparatus)
    found = found if every else _in_force(found)
    if as_json:
        print_json(found)
    else:
        print_table(
            ["Submission", "Study", "Apparatus", "Operating point", "Received", "State", "Token", "Digest"],
            (
                [
                    s.id,
                    s.study,
                    s.apparatus,
                    point_text(point_of(s)),
                    s.received_at,
                    s.state,
                    s.token,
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
        str | None, typer.Argument(help="Its id; by default, all that are current or were just rejected.")
    ] = None,
    study: StudyOption = None,
    apparatus: OneApparatusOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the server's feedback on submissions: fit, noise, thin and non-passive bands, conventions."""
    with site.connect() as client:
        if submission:
            found = [client.submission(submission)]
        else:
            found = _in_force(client.submissions(study, apparatus))
    if as_json:
        print_json(found)
        return
    for info in found:
        say("\n  ".join(_feedback_lines(info)))
    if not found:
        say("The server holds no submission of yours.")


@commands.command()
@at_site
def reuse(
    site: Site,
    submission: Annotated[str, typer.Argument(help="Its id, from `receipts`.")],
    study: Annotated[str, typer.Option(help="The study to submit it to.")],
    apparatus: Annotated[str | None, typer.Option(help="Its apparatus's id there, if that differs.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Submit to another study what the server already holds, with no new scan or upload."""
    from shared_schema.messages import Reuse
    from shared_schema.validation import validate

    wanted = validate(Reuse, {"submission": submission, "apparatus": apparatus}, "The command line")
    with site.connect() as client:
        receipt = client.reuse(study, wanted)
    if as_json:
        print_json(receipt)
        return
    say(f"{receipt.apparatus} in {receipt.study}: {receipt.outcome}, as submission {receipt.id}.")
    for warning in receipt.warnings:
        say(f"Warning: {warning.message}")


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
        if answer.analyses:
            say(f"These analyses still hold figures made from your data: {', '.join(answer.analyses)}.")
            say("The operator can erase them. Repeat this command to see which remain.")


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


def _in_force(newest_first: list["SubmissionInfo"]) -> list["SubmissionInfo"]:
    """The current submissions, and any rejected one that no later submission at its point has replaced."""
    latest = {(s.study, s.apparatus, s.operating_point, *s.ports): s for s in reversed(newest_first)}.values()
    return [s for s in newest_first if s.state == "current" or (s.state == "rejected" and s in latest)]


def _feedback_lines(info: "SubmissionInfo") -> list[str]:
    from vendor_agent.points import point_of, point_text

    lines = [f"{info.apparatus} at {point_text(point_of(info))} ({info.study}, submission {info.id})"]
    if info.rejection:
        lines.append(f"Rejected by the operator: {info.rejection.reason}")
    if info.unusable:
        lines.append(f"Not used: {info.unusable}.")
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
