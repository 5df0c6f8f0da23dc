"""`greybox screening`: rank the outages for a plant on a server. `greybox screen` does so for a folder."""

from typing import Annotated

import typer

from server.cli import options as flag
from server.cli.options import command_group
from server.cli.remote.session import Remote, StudyArgument, TimeoutOption, follow, remote_command
from shared_io.terminal import err, out
from shared_schema.probes.screening import Screening, ScreenRequest
from shared_schema.study import ScreeningInfo
from shared_schema.validation import validate

commands = typer.Typer()
group = command_group(commands, "screening", "Rank the outages for a plant, on a server.")

ScreeningArgument = Annotated[str, typer.Argument(help="The screening's id.")]


@remote_command(group)
def start(
    remote: Remote,
    study: StudyArgument,
    apparatus: Annotated[str, typer.Option(help="The plant's id.")],
    confirm: Annotated[
        int | None, typer.Option(help="Solve this many of the worst in full.", show_default="5")
    ] = None,
    pairs: Annotated[int | None, typer.Option(help="Screen the pairs among this many of the worst.")] = None,
    wait: Annotated[bool, typer.Option(help="Wait until it ends.")] = True,
    timeout: TimeoutOption = 3600,
) -> None:
    """Screen every single outage for a plant. Prints the screening's id alone on standard output."""
    body = validate(
        ScreenRequest, flag.given(apparatus=apparatus, confirm=confirm, pairs=pairs), "The command line"
    )
    info = remote.send(ScreeningInfo, "POST", "/studies/{}/screenings", study, body=body)
    if wait:
        info = follow(remote, ScreeningInfo, "screening", info.id, timeout)
    remote.show(info, lambda _: print(info.id))
    if info.error:
        raise info.error.as_error()
    err.print(f"See `greybox screening {'result' if wait else 'status'} {info.id}`.")


@remote_command(group, "list")
def list_screenings(remote: Remote, study: StudyArgument) -> None:
    """List a study's screenings, newest first."""
    remote.show_rows(
        remote.items(ScreeningInfo, "/studies/{}/screenings", study),
        ("Screening", "Plant", "Started", "Revision", "Status"),
        lambda s: (s.id, s.apparatus, s.created_at, s.revision, s.status),
        "No screening yet. Start one with `greybox screening start`.",
    )


@remote_command(group)
def status(remote: Remote, screening: ScreeningArgument) -> None:
    """Show how far a screening has come."""
    remote.show(remote.get(ScreeningInfo, "/screenings/{}", screening), _show_status)


@remote_command(group)
def result(
    remote: Remote,
    screening: ScreeningArgument,
    every: Annotated[bool, typer.Option("--all", help="Show every outage.")] = False,
) -> None:
    """Show the outages, worst first. `greybox scenario outages --branch` makes scenarios of them."""
    from server.cli.show.screening import show_screening

    remote.show(
        remote.get(Screening, "/screenings/{}/result", screening), lambda found: show_screening(found, every)
    )


@remote_command(group)
def cancel(remote: Remote, screening: ScreeningArgument) -> None:
    """Stop a screening that has not ended."""
    remote.show(remote.send(ScreeningInfo, "POST", "/screenings/{}/cancel", screening), _show_status)


@remote_command(group)
def delete(remote: Remote, screening: ScreeningArgument) -> None:
    """Erase a screening. The audit log remains."""
    remote.delete("/screenings/{}", screening)
    err.print("Erased.")


def _show_status(info: ScreeningInfo) -> None:
    state = f"{info.status} ({info.stage}, {info.fraction:.0%})" if info.stage else info.status
    out.print(f"Screening {info.id} of {info.study} for {info.apparatus}: {state}")
    if info.error:
        out.print(f"Error: {info.error.as_error()}")
