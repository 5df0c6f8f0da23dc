"""`greybox submission`: the spectra that vendors have sent."""

from collections.abc import Iterable
from typing import Annotated

import typer

from server.cli.options import OutOption, command_group
from server.cli.remote.session import Remote, StudyArgument, remote_command
from shared_io.terminal import out
from shared_schema.messages import SubmissionInfo, SubmissionState

commands = typer.Typer()
group = command_group(commands, "submission", "The spectra that vendors have sent.")

SubmissionArgument = Annotated[str, typer.Argument(help="The submission's id.")]


def feedback(info: SubmissionInfo) -> str:
    """A submission's quality in a few words."""
    if info.quality is None:
        return info.error.message if info.error else info.feedback
    warnings = "".join(f", {notice.code}" for notice in info.quality.warnings)
    return f"misfit {info.quality.fit_error:.1e}, noise {info.quality.noise_level:.1e}{warnings}"


def show_submissions(remote: Remote, submissions: Iterable[SubmissionInfo]) -> None:
    remote.show_rows(
        submissions,
        ("Submission", "Apparatus", "Vendor", "Received", "State", "Quality"),
        lambda s: (s.id, s.apparatus, s.vendor, s.received_at, s.state, feedback(s)),
        "No submission yet. Vendors send theirs with `greybox-vendor sync`.",
    )


@remote_command(group, "list")
def list_submissions(
    remote: Remote,
    study: StudyArgument,
    apparatus: Annotated[str | None, typer.Option(help="Only this apparatus's.")] = None,
    state: Annotated[SubmissionState | None, typer.Option(help="Only those in this state.")] = None,
) -> None:
    """List a study's submissions, with their quality."""
    found = remote.items(SubmissionInfo, "/studies/{}/submissions", study, apparatus=apparatus, state=state)
    show_submissions(remote, found)


@remote_command(group)
def show(remote: Remote, submission: SubmissionArgument) -> None:
    """Show one submission's digest and the feedback on it."""
    remote.show(remote.get(SubmissionInfo, "/submissions/{}", submission), _show)


@remote_command(group)
def download(remote: Remote, submission: SubmissionArgument, out: OutOption) -> None:
    """Save a submission's spectra. Its vendor can see that an operator read them."""
    remote.download(out, "/submissions/{}/document", submission)


def _show(info: SubmissionInfo) -> None:
    out.print(
        f"{info.apparatus} from {info.vendor}, {info.state}\nDigest: {info.digest}\nQuality: {feedback(info)}"
    )
    if quality := info.quality:
        kinds = {
            "Thin": quality.thin_bands,
            "Missing": quality.missing_bands,
            "Non-passive": quality.non_passive_bands,
        }
        for kind, bands in kinds.items():
            listed = ", ".join(f"{band.low_hz:.3g} to {band.high_hz:.3g} Hz" for band in bands)
            out.print(f"{kind} bands: {listed or 'none'}")
        for notice in quality.warnings:
            out.print(f"Warning: {notice.message}")
