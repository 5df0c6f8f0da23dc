"""A compliance report: the verdict, the findings grouped by cause, and what the verdict rests on."""

from collections import Counter

from rich.text import Text

from server.cli.show.result import verdict_text
from server.compliance.groups import FindingGroup, group_findings
from shared_io.terminal import out, print_table
from shared_schema.compliance import ComplianceReport

SHOWN_GROUPS = 40
SHOWN_APPARATUS = 4


def show_report(report: ComplianceReport) -> None:
    counts = Counter("advisory" if f.verdict != f.binding_verdict else f.verdict for f in report.findings)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    title = f"Compliance with {report.pack}, version {report.pack_version}: "
    out.print(Text.assemble(title, verdict_text(report.verdict), f" (findings: {tally})\n"))
    groups = group_findings(report.findings)
    print_table(("Verdict", "Rule", "Scenario", "Apparatus", "Finding"), map(_row, groups[:SHOWN_GROUPS]))
    if min(len(groups), SHOWN_GROUPS) < len(report.findings):
        hidden = f" {len(groups) - SHOWN_GROUPS} more causes are not shown." * (len(groups) > SHOWN_GROUPS)
        out.print(
            f"\nEach row shows the worst finding of one cause.{hidden} --json and --junit hold them all."
        )
    for heading, notes in (("Assumed", report.assumed), ("Not covered", report.not_covered)):
        if notes:
            out.print(Text(f"\n{heading}", "bold"))
            out.print(Text("\n".join(f"- {note}" for note in notes)))


def _row(group: FindingGroup) -> tuple[Text | str, ...]:
    names, others = group.apparatus, len(group.findings) - 1
    more = f" and {len(names) - SHOWN_APPARATUS} more" * (len(names) > SHOWN_APPARATUS)
    return (
        Text("advisory", "cyan")
        if group.verdict != group.worst.binding_verdict
        else verdict_text(group.verdict),
        ", ".join(group.rules),
        group.where,
        ", ".join(names[:SHOWN_APPARATUS]) + more,
        group.title + (f" (and {others} like it)" if others else ""),
    )
