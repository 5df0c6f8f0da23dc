"""Commands that probe one grid, in a case folder or on a server: what-if, terminal, Ŷ and step response."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from server.cli import options as flag
from server.cli.remote.session import Remote, ScenarioOption, remote_command
from shared_io.documents import write_atomic
from shared_io.numbers import parse_real
from shared_io.terminal import err, print_json
from shared_schema.errors import InputError
from shared_schema.validation import validate

commands = typer.Typer()

FolderArgument = Annotated[Path | None, typer.Argument(help="A case folder; needs no server.")]
AnalysisOption = Annotated[str | None, typer.Option(help="An analysis on the server, in place of a folder.")]
ApparatusOption = Annotated[str, typer.Option(help="The apparatus's id.")]
PortOption = Annotated[str | None, typer.Option(help="One of its ports. By default, the first AC one.")]


def _factors(form: str, what: str) -> Any:
    return typer.Option(metavar=f"{form}=FACTOR", help=f"Multiply {what}. May be repeated.")


@remote_command(commands)
def what_if(
    remote: Remote,
    case: FolderArgument = None,
    analysis: AnalysisOption = None,
    scenario: ScenarioOption = None,
    scale: Annotated[list[str] | None, _factors("APPARATUS", "an apparatus's size")] = None,
    parameter: Annotated[list[str] | None, _factors("APPARATUS:NAME", "a parameter")] = None,
    element: Annotated[list[str] | None, _factors("KIND:ID", "a network element's impedance")] = None,
) -> None:
    """Predict how a change moves the modes, then solve the changed grid."""
    from server.cli.show.changes import show_what_if
    from shared_schema.probes.what_if import Change, WhatIf

    fields = {
        "scale": dict(_assignments(scale)),
        "parameters": list(_two_part(parameter, "apparatus", "parameter")),
        "elements": list(_two_part(element, "kind", "id")),
    }
    change = validate(Change, fields, "The command line")
    if inputs := _local(case, analysis, scenario):
        from server.analysis.probes.what_if import what_if as solve

        answer = solve(*inputs, change, flag.analysis_options())
    else:
        answer = remote.send(WhatIf, "POST", "/analyses/{}/what-if", analysis, body=change, scenario=scenario)
    remote.show(answer, show_what_if)


@remote_command(commands)
def terminal(
    remote: Remote,
    apparatus: ApparatusOption,
    case: FolderArgument = None,
    analysis: AnalysisOption = None,
    scenario: ScenarioOption = None,
    port: PortOption = None,
    report: Annotated[Path | None, typer.Option(help="Also write the plots to an HTML file.")] = None,
) -> None:
    """Show an apparatus against the rest of the grid: stability margins, short-circuit ratio, R and X.

    With --json it gives the curves too: both impedances, the Nyquist loci and the passivity curve.
    """
    from server.cli.show.terminal import show_terminal
    from shared_schema.probes.terminal import TerminalView

    if inputs := _local(case, analysis, scenario):
        from server.analysis.probes.terminal import terminal_view

        view = terminal_view(*inputs, apparatus, port=port)
    else:
        path = "/analyses/{}/terminal"
        view = remote.get(TerminalView, path, analysis, apparatus=apparatus, port=port, scenario=scenario)
    if report:
        from server.web.terminal_report import terminal_report

        write_atomic(report, terminal_report(view).encode())
        err.print(f"Wrote {report}")
    remote.show(view, show_terminal)


@remote_command(commands)
def admittance(
    remote: Remote,
    apparatus: ApparatusOption,
    case: FolderArgument = None,
    analysis: AnalysisOption = None,
    scenario: ScenarioOption = None,
) -> None:
    """Print the whole-system admittance at an apparatus, from the samples and the model, as JSON."""
    from shared_schema.probes.response import AdmittanceCurves

    if inputs := _local(case, analysis, scenario):
        from server.analysis.probes.admittance import whole_system_admittance

        print_json(whole_system_admittance(*inputs, apparatus))
    else:
        path = "/analyses/{}/admittance"
        print_json(remote.get(AdmittanceCurves, path, analysis, apparatus=apparatus, scenario=scenario))


@remote_command(commands)
def step_response(
    remote: Remote,
    apparatus: ApparatusOption,
    case: FolderArgument = None,
    analysis: AnalysisOption = None,
    scenario: ScenarioOption = None,
    axis: Annotated[Literal["d", "q"], typer.Option(help="The axis of the voltage step.")] = "d",
    duration_s: Annotated[
        float | None, typer.Option(help="The time to cover. By default, long enough to see it ring.")
    ] = None,
    port: PortOption = None,
) -> None:
    """Print an apparatus's current after a small step of voltage in series with it, as JSON."""
    from shared_schema.probes.response import StepResponse

    step = flag.given(axis=axis, duration_s=duration_s, port=port)
    if inputs := _local(case, analysis, scenario):
        from server.analysis.probes.step_response import step_response as simulate

        print_json(simulate(*inputs, apparatus, **step))
    else:
        path = "/analyses/{}/step-response"
        print_json(remote.get(StepResponse, path, analysis, apparatus=apparatus, scenario=scenario, **step))


def _local(folder: Path | None, analysis: str | None, scenario: str | None) -> tuple[Any, Any] | None:
    """A folder's network and submissions, or None if the server is meant."""
    if (folder is None) == (analysis is None) or (folder and scenario):
        raise InputError("Give either a case folder, or --analysis and perhaps --scenario")
    if folder is None:
        return None
    from server.case_folder import read_case

    case = read_case(folder)
    return case.network, case.submissions


def _assignments(texts: list[str] | None) -> Iterator[tuple[str, float]]:
    for text in texts or []:
        name, _, factor = text.rpartition("=")
        try:
            yield name, parse_real(factor)
        except ValueError:
            raise InputError(f"{text!r} must end in a factor, such as =1.1") from None


def _two_part(texts: list[str] | None, first: str, second: str) -> Iterator[dict[str, object]]:
    for name, factor in _assignments(texts):
        head, colon, tail = name.partition(":")
        if not colon:
            raise InputError(f"{name!r} must look like {first.upper()}:{second.upper()}")
        yield {first: head, second: tail, "factor": factor}
