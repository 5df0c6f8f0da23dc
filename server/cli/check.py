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

commands = typer.Typer()

_EXIT: dict[Verdict, ExitCode] = {
    "pass": ExitCode.SUCCESS,
    "fail": ExitCode.COMPLIANCE_FAILED,
    "inconclusive": ExitCode.COMPLIANCE_INCONCLUSIVE,
}


@remote_command(commands)
def check(
    remote: Remote,
    case: Annotated[Path | None, typer.Argument(help="A case folder; needs no server.")] = None,
    study: Annotated[
        str | None, typer.Option(help="Analyse this study now. A compliance token reads its newest analysis.")
    ] = None,
    analysis: Annotated[str | None, typer.Option(help="Read this analysis's verdict.")] = None,
    rules: flag.RulesOption = None,
    junit: Annotated[Path | None, typer.Option(help="Also write the findings as JUnit XML.")] = None,
    scenarios: Annotated[Path | None, typer.Option(help="With a folder: scenarios in TOML or JSON.")] = None,
    outages: Annotated[
        bool, typer.Option("--outages", help="With a folder: each branch out in turn.")
    ] = False,
    options_file: flag.OptionsFileOption = None,
    timeout: TimeoutOption = 3600,
) -> None:
    """Check compliance. Exits 0 for a pass, 1 for a fail and 3 if inconclusive."""
    from server.cli.show.compliance import show_report
    from server.compliance.packs import load_pack
    from server.export.junit import junit_xml

    if sum(subject is not None for subject in (case, study, analysis)) != 1:
        raise InputError("Give one of a case folder, --study or --analysis")
    pack = load_pack(rules) if rules else None
    options = flag.analysis_options(options_file)
    if case is not None:
        report = _check_folder(case, pack or load_pack("default"), options, scenarios, outages)
    elif scenarios or outages:
        raise InputError("A study has its own scenarios; add them with `greybox scenario`")
    else:
        from server.cli.remote.verdicts import check_on_server

        report = check_on_server(remote, study, analysis, pack, options, timeout)
    if junit:
        write_atomic(junit, junit_xml(report))
    remote.show(report, show_report)
    raise typer.Exit(_EXIT[report.verdict])


def _check_folder(
    folder: Path, pack: RulePack, options: AnalysisOptions, scenario_file: Path | None, outages: bool
) -> ComplianceReport:
    from server.case_folder import read_case
    from server.cli.scenario_file import read_scenarios
    from server.compliance import sweep
    from server.grid.scenarios import branch_outages

    case = read_case(folder)
    stated = read_scenarios(scenario_file) if scenario_file else None
    scenarios = list(stated.scenarios) if stated else []
    if outages or (stated and stated.branch_outages):
        scenarios += branch_outages(case.network)
    with progress("Checking") as step:
        return sweep.check(case.network, case.submissions, pack, options, scenarios, step)
