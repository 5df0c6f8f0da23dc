"""`greybox analysis`: read what a finished analysis found, and what it was made from."""

from typing import Annotated, Literal

import typer

from server.cli import options as flag
from server.cli.remote.analyses import commands, group
from server.cli.remote.session import AnalysisArgument, Remote, ScenarioOption, remote_command
from server.cli.remote.submissions import show_submissions
from server.cli.show.changes import show_comparison, show_tracks
from server.cli.show.result import show_result, verdict_text
from server.export.rows import TableName
from shared_io.terminal import out
from shared_schema.errors import InputError
from shared_schema.messages import AnalysisInfo, SubmissionInfo
from shared_schema.probes.tracking import Comparison, ModeTracks
from shared_schema.result import Result

# These commands join the group that starts and releases analyses.
__all__ = ["commands"]

_FORMATS: dict[str, Literal["csv", "xlsx", "case"]] = {".csv": "csv", ".xlsx": "xlsx", ".zip": "case"}


@remote_command(group)
def result(
    remote: Remote,
    analysis: AnalysisArgument,
    scenario: ScenarioOption = None,
    every_mode: flag.AllModesOption = False,
    mode: flag.ModeOption = None,
) -> None:
    """Show the modes and who drives them."""
    found = remote.get(Result, "/analyses/{}/result", analysis, scenario=scenario)

    def show(_: Result) -> None:
        show_result(found, every_mode, mode)
        info = remote.get(AnalysisInfo, "/analyses/{}", analysis)
        if info.runs > 1:
            overall = verdict_text(info.verdict or "pending")
            out.print(f"That is one of {info.runs} cases. Compliance over all of them:", overall)

    remote.show(found, show)


@remote_command(group)
def tracks(remote: Remote, analysis: AnalysisArgument) -> None:
    """Follow each mode across the scenarios, and show its worst case."""
    remote.show(remote.get(ModeTracks, "/analyses/{}/tracks", analysis), show_tracks)


@remote_command(group)
def compare(
    remote: Remote,
    before: Annotated[str, typer.Argument(help="The id of the earlier analysis.")],
    after: Annotated[str, typer.Argument(help="The id of the later analysis.")],
    scenario: ScenarioOption = None,
    before_scenario: Annotated[
        str | None,
        typer.Option(help="The earlier analysis's scenario, if it is not the one that --scenario names."),
    ] = None,
) -> None:
    """Show what changed from one analysis to another."""
    query = {"before": before, "scenario": scenario, "before_scenario": before_scenario or scenario}
    remote.show(remote.get(Comparison, "/analyses/{}/comparison", after, **query), show_comparison)


@remote_command(group)
def inputs(remote: Remote, analysis: AnalysisArgument) -> None:
    """List the submissions that an analysis used."""
    show_submissions(remote, remote.items(SubmissionInfo, "/analyses/{}/inputs", analysis))


@remote_command(group)
def network(
    remote: Remote, analysis: AnalysisArgument, out: flag.OutOption, scenario: ScenarioOption = None
) -> None:
    """Save the network as it was analysed."""
    remote.download(out, "/analyses/{}/network", analysis, scenario=scenario)


@remote_command(group)
def export(
    remote: Remote,
    analysis: AnalysisArgument,
    out: flag.OutOption,
    table: Annotated[
        TableName | None,
        typer.Option(help="The table to write, since a .csv file holds only one.", show_default="modes"),
    ] = None,
    scenario: ScenarioOption = None,
) -> None:
    """Save one table as .csv, all of them as .xlsx, or a case folder: a .zip, or a name with no ending."""
    if out.suffix.lower() in _FORMATS:
        kind = _FORMATS[out.suffix.lower()]
        remote.download(out, "/analyses/{}/export", analysis, format=kind, table=table, scenario=scenario)
    elif out.suffix:
        raise InputError(f"{out}: must end in .csv, .xlsx or .zip, or be a folder's name with no ending")
    else:
        from server.case_folder import unpack_case

        unpack_case(remote.fetch("/analyses/{}/export", analysis, format="case", scenario=scenario), out)


@remote_command(group)
def report(
    remote: Remote,
    analysis: AnalysisArgument,
    out: flag.OutOption,
    scenario: ScenarioOption = None,
    vendor: Annotated[
        str | None, typer.Option(help="Save the report that this vendor gets, instead of the operator's.")
    ] = None,
) -> None:
    """Save a self-contained HTML report."""
    remote.download(out, "/analyses/{}/report", analysis, scenario=scenario, vendor=vendor)
