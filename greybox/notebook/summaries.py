"""Each document in brief: a sentence, a few rows and a few notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

from greybox.networks import PowerFlow
from server.case_folder import Case
from server.compliance.groups import group_findings
from server.export import limit, screening
from server.export.sentences import merged
from server.export.terminal import facts
from server.web import wording
from server.web.sheets.result import ResultSheet
from shared_schema.base import Notice
from shared_schema.compliance import ComplianceReport
from shared_schema.grid.importing import ImportedNetwork
from shared_schema.network import Network
from shared_schema.probes.limit_search import Limit
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.screening import Screening
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.tracking import Comparison, ModePoint
from shared_schema.probes.what_if import WhatIf
from shared_schema.result import Mode, Result

ROWS = 6


@dataclass(frozen=True)
class Summary:
    """Only the first `ROWS` rows and the first few notes are shown."""

    headline: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()


@singledispatch
def summary_of(document: object) -> Summary:
    return Summary(type(document).__name__)


@summary_of.register
def _(result: Result) -> Summary:
    sheet = ResultSheet(result)
    open_questions = [
        *(result.reasons if result.stability != "stable" else ()),
        *(n.message for n in result.needs),
    ]
    return Summary(
        f"{result.name}: {result.stability} in the band from {wording.band(result.band)}. "
        f"{sheet.worst_mode_sentence}",
        ("Mode", "Hz", "Damping", "Re λ (1/s)", "Led by"),
        [_mode_row(mode) for mode in sheet.physical],
        [*open_questions, *_notices(result.warnings, result.assumptions)],
    )


def _mode_row(mode: Mode) -> Sequence[str]:
    leaders = ", ".join(f"{p.apparatus} {wording.share(mode, p.layer1):.0%}" for p in mode.participants[:2])
    name = mode.id if mode.established else f"{mode.id} (not established)"
    return (
        name,
        f"{mode.frequency_hz:.3f}",
        f"{mode.damping_ratio:.2%}",
        f"{mode.eigenvalue.re:+.3f}",
        leaders,
    )


def _notices(warnings: Sequence[Notice], assumptions: Sequence[Notice]) -> list[str]:
    return [
        *(f"Warning: {said}" for said in merged(warnings)),
        *(f"Assumed: {said}" for said in merged(assumptions)),
    ]


@summary_of.register
def _(report: ComplianceReport) -> Summary:
    return Summary(
        f"Compliance with {report.pack}, version {report.pack_version}: {report.verdict}.",
        ("Verdict", "Rule", "Scenario", "Finding"),
        [
            (
                "advisory" if group.advisory else group.verdict,
                ", ".join(group.rules),
                group.where,
                group.title,
            )
            for group in group_findings(report.findings)
        ],
        [
            *(f"Assumed: {note}" for note in report.assumed),
            *(f"Not covered: {note}" for note in report.not_covered),
        ],
    )


@summary_of.register
def _(found: Screening) -> Summary:
    return Summary(
        screening.headline(found),
        screening.HEADER,
        [screening.outage_cells(outage) for outage in (found.base, *found.outages)],
        [*screening.remarks(found), *_notices(found.warnings, found.assumptions)],
    )


@summary_of.register
def _(found: Limit) -> Summary:
    return Summary(limit.headline(found), notes=list(limit.remarks(found)))


@summary_of.register
def _(change: WhatIf) -> Summary:
    rows = [
        (
            mode.mode or "new",
            *map(
                wording.percent,
                (mode.damping_ratio_before, mode.damping_ratio_predicted, mode.damping_ratio_solved),
            ),
        )
        for mode in change.modes
    ]
    return Summary(
        f"The grid is {change.stability_before} before the change, and {change.stability_after} after it.",
        ("Mode", "Damping before", "Predicted", "Solved"),
        rows,
        [note.message for note in change.notes],
    )


@summary_of.register
def _(comparison: Comparison) -> Summary:
    def cell(point: ModePoint | None) -> str:
        return f"{point.frequency_hz:.3f} Hz, {point.damping_ratio:.2%}" if point else "not listed"

    changed = comparison.changed_apparatus
    return Summary(
        f"The grid was {comparison.stability_before}, and is now {comparison.stability_after}.",
        ("Mode and damping before", "After"),
        [(cell(change.before), cell(change.after)) for change in comparison.modes if change.significant],
        [f"Added, removed or analysed with other data: {wording.some(changed)}"] if changed else [],
    )


@summary_of.register
def _(mode: Mode) -> Summary:
    return Summary(
        f"{mode.id} is {mode.kind}, at {mode.frequency_hz:.3f} Hz with {mode.damping_ratio:.2%} damping.",
        ("Apparatus", "Share of Layer 1", "Layer 2 (1/s)"),
        [
            (p.apparatus, f"{wording.share(mode, p.layer1):.1%}", f"{complex(p.layer2):.3g}")
            for p in mode.participants
        ],
        [f"Not established: {mode.doubt}"] if mode.doubt else [],
    )


@summary_of.register
def _(curves: AdmittanceCurves) -> Summary:
    span = f"{curves.model_frequency_hz[0]:g} to {curves.model_frequency_hz[-1]:g} Hz"
    return Summary(
        f"The whole-system admittance at {curves.apparatus}, from {span}, on {curves.base_mva:g} MVA."
    )


@summary_of.register
def _(step: StepResponse) -> Summary:
    cause = f"a step of {step.step_pu:g} pu on the {step.axis} axis"
    return Summary(f"The current of {step.apparatus} for {step.time_s[-1]:.3g} s after {cause}.")


@summary_of.register
def _(view: TerminalView) -> Summary:
    headline = f"{view.apparatus} against the rest of the grid, at its port {view.port}."
    return Summary(headline, ("Quantity", "Value"), facts(view), view.notes)


@summary_of.register
def _(flow: PowerFlow) -> Summary:
    low, high = (pick(flow.voltages, key=lambda bus: abs(flow.voltages[bus])) for pick in (min, max))
    span = f"{abs(flow.voltages[low]):.4f} pu at bus {low} to {abs(flow.voltages[high]):.4f} pu at bus {high}"
    limited = [f"At a reactive limit: {wording.some(flow.limited)}"] if flow.limited else []
    return Summary(f"A power flow of {len(flow.voltages)} buses, with voltages from {span}.", notes=limited)


@summary_of.register
def _(network: Network) -> Summary:
    return Summary(f"{network.name}: {wording.network_contents(network)}.")


@summary_of.register
def _(case: Case) -> Summary:
    return Summary(
        f"{summary_of(case.network).headline} It has {wording.counted(len(case.submissions), 'submission')}."
    )


@summary_of.register
def _(imported: ImportedNetwork) -> Summary:
    state = (
        f"Read as {imported.format}. Its power flow {'converges' if imported.solved else 'has no solution'}."
    )
    return Summary(
        f"{summary_of(imported.network).headline} {state}",
        notes=_notices(imported.warnings, imported.notices),
    )
