"""`greybox submission`: the spectra that vendors have sent."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from server.cli.options import OutOption, command_group
from server.cli.remote.session import Remote, StudyArgument, YesOption, confirm_erasure, remote_command
from shared_io.documents import read_document
from shared_io.terminal import err, out, print_table
from shared_schema.messages import AnalysisIds, NewRejection, Receipt, SubmissionInfo, SubmissionState
from shared_schema.submission import Submission
from shared_schema.validation import validate

commands = typer.Typer()
group = command_group(commands, "submission", "The spectra that vendors have sent.")

SubmissionArgument = Annotated[str, typer.Argument(help="The submission's id.")]


def feedback(info: SubmissionInfo) -> str:
    """A submission's quality in a few words."""
    if info.unusable:
        return f"Not used. {info.unusable}"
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
    apparatus: Annotated[str | None, typer.Option(help="List only this apparatus's submissions.")] = None,
    state: Annotated[SubmissionState | None, typer.Option(help="List only those in this state.")] = None,
) -> None:
    """List a study's submissions, with their quality."""
    found = remote.items(SubmissionInfo, "/studies/{}/submissions", study, apparatus=apparatus, state=state)
    show_submissions(remote, found)


@remote_command(group)
def show(remote: Remote, submission: SubmissionArgument) -> None:
    """Show one submission's digest and the feedback on it."""
    remote.show(remote.get(SubmissionInfo, "/submissions/{}", submission), _show)


@remote_command(group)
def upload(
    remote: Remote,
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(help="A submission, such as `greybox-vendor convert` writes.")],
) -> None:
    """Upload the spectrum of a line, cable or neighbouring grid that the network marks as passive."""
    receipt = remote.send(
        Receipt, "POST", "/studies/{}/submissions", study, body=read_document(Submission, file)
    )
    remote.show(receipt, _show)
    for notice in receipt.warnings:
        err.print(f"Warning: {notice.message}")


@remote_command(group)
def download(remote: Remote, submission: SubmissionArgument, out: OutOption) -> None:
    """Save a submission's spectra. Its vendor can see that an operator read them."""
    remote.download(out, "/submissions/{}/document", submission)


@remote_command(group)
def reject(
    remote: Remote,
    submission: SubmissionArgument,
    reason: Annotated[str, typer.Option(help="Why you reject it. Its vendor is shown this.")],
) -> None:
    """Reject a submission. Its request opens again, and the same content is refused from now on."""
    body = validate(NewRejection, {"reason": reason}, "The command line")
    remote.show(remote.send(SubmissionInfo, "POST", "/submissions/{}/reject", submission, body=body), _show)


@remote_command(group)
def allow(remote: Remote, submission: SubmissionArgument) -> None:
    """Lift a rejection, so that the vendor can send the same content again."""
    remote.show(remote.send(SubmissionInfo, "POST", "/submissions/{}/allow", submission), _show)


@remote_command(group)
def analyses(
    remote: Remote,
    submission: SubmissionArgument,
    delete: Annotated[bool, typer.Option("--delete", help="Erase all these analyses.")] = False,
    yes: YesOption = False,
) -> None:
    """List the analyses that hold figures made from a submission, or erase them after its withdrawal."""
    found = remote.get(AnalysisIds, "/submissions/{}/analyses", submission)
    if delete and found.analyses:
        confirm_erasure(f"the analyses {', '.join(found.analyses)}", yes)
        found = remote.send(AnalysisIds, "DELETE", "/submissions/{}/analyses", submission)
    header = ["Erased" if delete else "Analysis"]
    remote.show(found, lambda _: print_table(header, zip(found.analyses), "No analysis holds its figures."))


def _show(info: SubmissionInfo) -> None:
    out.print(
        f"{info.apparatus} from {info.vendor}, {info.state}\nDigest: {info.digest}\nQuality: {feedback(info)}"
    )
    if info.rejection:
        out.print(f"Rejected: {info.rejection.reason}")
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
