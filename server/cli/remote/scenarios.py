"""`greybox scenario`: a study's named variants."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from server.cli.options import command_group
from server.cli.remote.session import Remote, StudyArgument, remote_command
from server.cli.scenario_file import read_scenarios
from shared_io.terminal import err
from shared_schema.errors import InputError
from shared_schema.messages import Page
from shared_schema.study import NewScenarios, ScenarioInfo
from shared_schema.validation import validate

commands = typer.Typer()
group = command_group(commands, "scenario", "A study's outages, dispatches and other variants.")


@remote_command(group)
def add(
    remote: Remote,
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(help="Scenarios in TOML or JSON.")],
) -> None:
    """Add scenarios. One of the same name is replaced."""
    _add(remote, study, read_scenarios(file))


@remote_command(group)
def outages(
    remote: Remote,
    study: StudyArgument,
    branch: Annotated[list[str] | None, typer.Option(help="Add only this branch. Can be repeated.")] = None,
    apart: Annotated[
        bool, typer.Option("--set-apart", help="Set apart those that island the grid or have no power flow.")
    ] = False,
) -> None:
    """Add a scenario for the outage of each branch."""
    wanted = {"branch_outages": not branch, "branches": branch or [], "set_apart": apart}
    _add(remote, study, validate(NewScenarios, wanted, "The command line"))


@remote_command(group)
def set_apart(
    remote: Remote,
    study: StudyArgument,
    undo: Annotated[bool, typer.Option("--undo", help="Have analyses take them again.")] = False,
) -> None:
    """Leave the scenarios that island the grid or have no power flow out of analyses."""
    if undo:
        remote.delete("/studies/{}/set-apart", study)
        err.print("Analyses take every scenario again.")
    else:
        found = remote.send(Page[ScenarioInfo], "POST", "/studies/{}/set-apart", study).items
        _show(remote, found, "Every scenario has a power flow, so none was set apart.")


@remote_command(group, "list")
def list_scenarios(remote: Remote, study: StudyArgument) -> None:
    """List the scenarios, and which of them have no power flow."""
    _show(remote, remote.items(ScenarioInfo, "/studies/{}/scenarios", study))


@remote_command(group)
def remove(
    remote: Remote,
    study: StudyArgument,
    name: Annotated[str | None, typer.Argument(help="The scenario's name.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Remove every scenario.")] = False,
) -> None:
    """Remove a scenario. Earlier analyses keep theirs."""
    if everything == (name is not None) or name == "":
        raise InputError("Give either a scenario's name or --all")
    if name is None:
        remote.delete("/studies/{}/scenarios", study)
    else:
        remote.delete("/studies/{}/scenarios/{}", study, name)
    err.print("Removed.")


def _add(remote: Remote, study: str, body: NewScenarios) -> None:
    _show(remote, remote.send(Page[ScenarioInfo], "POST", "/studies/{}/scenarios", study, body=body).items)


def _show(
    remote: Remote,
    scenarios: Iterable[ScenarioInfo],
    empty: str = "No scenarios. Add some with `greybox scenario add` or `greybox scenario outages`.",
) -> None:
    remote.show_rows(
        scenarios,
        ("Scenario", "Analysed", "Power flow"),
        lambda s: (
            s.scenario.name,
            "set apart" if s.set_apart else "yes",
            s.error.as_error() if s.error else "solved",
        ),
        empty,
    )
