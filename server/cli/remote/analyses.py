"""`greybox analysis`: start, follow and release analyses on a server."""

from typing import Annotated

import typer

from server.cli import options as flag
from server.cli.options import command_group
from server.cli.remote.session import (
    AnalysisArgument,
    Remote,
    StudyArgument,
    TimeoutOption,
    YesOption,
    confirm_erasure,
    follow,
    remote_command,
)
from server.cli.show.result import verdict_text
from server.compliance.packs import load_pack
from shared_io.terminal import err, out, print_table
from shared_schema.disclosed.view import ReleasePreview
from shared_schema.messages import AnalysisInfo, NewAnalysis, RunInfo
from shared_schema.validation import validate

commands = typer.Typer()
group = command_group(commands, "analysis", "Run, read and release analyses on a server.")


def wait_for_analysis(remote: Remote, analysis: str, timeout: float) -> AnalysisInfo:
    return follow(remote, AnalysisInfo, "analysis", analysis, timeout)


@remote_command(group)
def start(
    remote: Remote,
    study: StudyArgument,
    wait: Annotated[bool, typer.Option(help="Wait until it ends.")] = True,
    scenario: Annotated[
        list[str] | None, typer.Option(help="Analyse only this scenario. Can be repeated.")
    ] = None,
    base_only: Annotated[
        bool, typer.Option("--base-only", help="Analyse the base case alone, with no scenario.")
    ] = False,
    rules: flag.RulesOption = None,
    z_at: flag.ZAtOption = None,
    max_damping: flag.MaxDampingOption = None,
    solver: flag.SolverOption = None,
    elements: flag.ElementsOption = None,
    band: flag.BandOption = None,
    apparatus: flag.ListedApparatusOption = None,
    dc_offsets: flag.DcOffsetsOption = None,
    timeout: TimeoutOption = 3600,
) -> None:
    """Analyse a study and its scenarios. Prints the analysis's id alone on standard output."""
    fields = {
        "options": flag.analysis_options(
            z_at=z_at,
            max_damping_ratio=max_damping,
            solver=solver,
            elements=elements,
            list_band=band and {"low_hz": band[0], "high_hz": band[1]},
            list_apparatus=apparatus or None,
            list_dc_offsets=dc_offsets,
        ),
        "rules": load_pack(rules) if rules else None,
        "scenarios": [] if base_only else scenario,
    }
    body = validate(NewAnalysis, fields, "The command line")
    info = remote.send(AnalysisInfo, "POST", "/studies/{}/analyses", study, body=body)
    if wait:
        info = wait_for_analysis(remote, info.id, timeout)
    remote.show(info, lambda _: print(info.id))
    if info.status == "failed" and info.error:
        raise info.error.as_error()
    if wait:
        err.print(
            f"Base case {info.stability}; compliance {info.verdict}. See `greybox analysis result {info.id}`."
        )


@remote_command(group, "list")
def list_analyses(remote: Remote, study: StudyArgument) -> None:
    """List a study's analyses, newest first."""
    remote.show_rows(
        remote.items(AnalysisInfo, "/studies/{}/analyses", study),
        ("Analysis", "Started", "Status", "Stability", "Compliance", "Released", "Withdrawn since"),
        lambda a: (
            a.id,
            a.created_at,
            a.status,
            verdict_text(a.stability),
            verdict_text(a.verdict),
            a.released_at,
            ", ".join(a.withdrawn) or None,
        ),
        "No analysis yet. Start one with `greybox analysis start`.",
    )


@remote_command(group)
def status(remote: Remote, analysis: AnalysisArgument) -> None:
    """Show how far an analysis has come, and its verdict once it has ended."""
    remote.show(remote.get(AnalysisInfo, "/analyses/{}", analysis), _show_status)


@remote_command(group)
def runs(remote: Remote, analysis: AnalysisArgument) -> None:
    """List the outcome of the base case and each scenario."""
    remote.show_rows(
        remote.items(RunInfo, "/analyses/{}/runs", analysis),
        ("Scenario", "Status", "Stability", "Compliance", "Error"),
        lambda r: (
            r.scenario or "base case",
            r.status,
            verdict_text(r.stability),
            verdict_text(r.verdict),
            r.error and r.error.as_error(),
        ),
        "No runs.",
    )


@remote_command(group)
def cancel(remote: Remote, analysis: AnalysisArgument) -> None:
    """Stop an analysis that has not ended."""
    remote.show(remote.send(AnalysisInfo, "POST", "/analyses/{}/cancel", analysis), _show_status)


@remote_command(group)
def delete(remote: Remote, analysis: AnalysisArgument, yes: YesOption = False) -> None:
    """Erase an analysis, with its results and every vendor's view of it. The audit log remains."""
    info = remote.get(AnalysisInfo, "/analyses/{}", analysis)
    confirm_erasure(f"analysis {info.id} of {info.study}", yes)
    remote.delete("/analyses/{}", analysis)
    err.print("Erased.")


@remote_command(group)
def preview(
    remote: Remote, analysis: AnalysisArgument, vendor: Annotated[str, typer.Option(help="The vendor's id.")]
) -> None:
    """Show what a release would give one vendor. --json gives its view exactly."""
    remote.show(remote.get(ReleasePreview, "/analyses/{}/preview", analysis, vendor=vendor), _show_preview)


@remote_command(group)
def release(remote: Remote, analysis: AnalysisArgument) -> None:
    """Open each vendor's view of an analysis. This cannot be undone."""
    remote.show(remote.send(AnalysisInfo, "POST", "/analyses/{}/release", analysis), _show_status)


def _show_status(info: AnalysisInfo) -> None:
    state = f"{info.status} ({info.stage}, {info.fraction:.0%})" if info.stage else info.status
    out.print(f"Analysis {info.id} of {info.study}: {state}")
    out.print(f"Runs: {info.runs_done} done and {info.runs_failed} failed, of {info.runs}")
    if info.set_apart:
        out.print(f"Scenarios set apart, which the verdict does not cover: {len(info.set_apart)}")
    if info.stability:
        out.print(f"Base case: {info.stability}. Compliance: {info.verdict or 'pending'}")
    if info.error:
        out.print(f"Error: {info.error.as_error()}")
    if info.withdrawn:
        out.print(f"It holds figures of {', '.join(info.withdrawn)}, whose spectra have been withdrawn")
    out.print("Released" if info.released_at else f"Not released. {info.release_held or ''}")


def _show_preview(preview: ReleasePreview) -> None:
    def name(scenario: str | None) -> str:
        if scenario in preview.scenario_names:
            return f"{scenario} (to you: {preview.scenario_names[scenario]})"
        return scenario or "base case"

    print_table(
        ("Scenario", "Hz", "Damping", "Its apparatus"),
        (
            (
                name(m.scenario),
                m.frequency_hz,
                f"{m.damping_ratio:.2%}",
                ", ".join(p.apparatus for p in m.participants),
            )
            for m in preview.view.modes
        ),
        f"{preview.vendor} sees no mode.",
    )
    out.print()
    print_table(
        ("Scenario", "Rule", "Verdict", "Measured", "Limit", "Its apparatus"),
        (
            (name(f.scenario), f.rule, f.verdict, f.measured, f.limit, ", ".join(f.apparatus))
            for f in preview.view.findings
        ),
        f"{preview.vendor} sees no finding.",
    )
    out.print()
    for sentence in preview.could_infer:
        out.print(sentence)
