"""`greybox check`: the compliance verdict on a case folder or on a server's study, as an exit code."""

from pathlib import Path
from typing import Annotated

import typer

from server.cli import options as flag
from server.cli.remote.session import Remote, TimeoutOption, remote_command
from shared_io.documents import write_atomic
from shared_io.terminal import progress
from shared_schema.compliance import ComplianceReport, Verdict
from shared_schema.errors import ExitCode, InputError
from shared_schema.options import AnalysisOptions
from shared_schema.rules import RulePack
from shared_schema.study import NewScenarios

commands = typer.Typer()

_EXIT: dict[Verdict, ExitCode] = {
    "pass": ExitCode.SUCCESS,
    "fail": ExitCode.COMPLIANCE_FAILED,
    "inconclusive": ExitCode.COMPLIANCE_INCONCLUSIVE,
}


@remote_command(commands)
def check(
    remote: Remote,
    case: Annotated[Path | None, typer.Argument(help="A case folder. Checking one needs no server.")] = None,
    study: Annotated[
        str | None, typer.Option(help="Analyse this study now. A compliance token reads its newest analysis.")
    ] = None,
    analysis: Annotated[str | None, typer.Option(help="Read this analysis's verdict.")] = None,
    rules: flag.RulesOption = None,
    junit: Annotated[Path | None, typer.Option(help="Also write the findings as JUnit XML.")] = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="With a folder: a TOML or JSON file of scenarios.")
    ] = None,
    outages: Annotated[
        bool, typer.Option("--outages", help="With a folder: also take out each branch in turn.")
    ] = False,
    set_apart: Annotated[
        bool,
        typer.Option(
            "--set-apart",
            help="With a folder: leave out the scenarios that island the grid or have no power flow.",
        ),
    ] = False,
    options_file: flag.OptionsFileOption = None,
    timeout: TimeoutOption = 3600,
) -> None:
    """Judge a grid by a pack of rules. The exit code is 0 for a pass, 1 for a fail and 3 if inconclusive.

    Use --rules connection to judge only what the plants that are marked as new cause or make worse.
    """
    from server.cli.scenario_file import read_scenarios
    from server.cli.show.compliance import show_report
    from server.compliance.packs import load_pack
    from server.export.junit import junit_xml

    if sum(subject is not None for subject in (case, study, analysis)) != 1:
        raise InputError("Give one of a case folder, --study or --analysis")
    pack = load_pack(rules) if rules else None
    options = flag.analysis_options(options_file)
    if case is not None:
        stated = read_scenarios(scenarios) if scenarios else NewScenarios()
        flags = {
            "branch_outages": outages or stated.branch_outages,
            "set_apart": set_apart or stated.set_apart,
        }
        report = _check_folder(case, pack or load_pack("default"), options, stated.model_copy(update=flags))
    elif scenarios or outages or set_apart:
        raise InputError("A study has its own scenarios; add them with `greybox scenario`")
    else:
        from server.cli.remote.verdicts import check_on_server

        report = check_on_server(remote, study, analysis, pack, options, timeout)
    if junit:
        write_atomic(junit, junit_xml(report))
    remote.show(report, show_report)
    raise typer.Exit(_EXIT[report.verdict])


def _check_folder(
    folder: Path, pack: RulePack, options: AnalysisOptions, wanted: NewScenarios
) -> ComplianceReport:
    from server.case_folder import read_case
    from server.compliance import sweep
    from server.compliance.evaluate import with_set_apart
    from server.grid.outages import sort_outages

    case = read_case(folder)
    scenarios, apart = list(wanted.scenarios), list[str]()
    if wanted.branch_outages or wanted.branches:
        from server.exchange.studies.scenarios import scenarios_of

        scenarios = scenarios_of(case.network, wanted)
    if wanted.set_apart:
        kept = sort_outages(case.network, scenarios)
        scenarios, apart = kept.usable, [*kept.islanding, *kept.unsolved]
    with progress("Checking") as step:
        report = sweep.check(case.network, case.submissions, pack, options, scenarios, step)
    return with_set_apart(report, apart)
