"""A compliance report: the verdict, then the findings, failures first."""

from collections import Counter

from rich.text import Text

from server.cli.show.result import verdict_text
from shared_io.terminal import out, print_table
from shared_schema.compliance import ComplianceReport

SHOWN_FINDINGS = 40


def show_report(report: ComplianceReport) -> None:
    counts = Counter(finding.verdict for finding in report.findings)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    title = f"Compliance with {report.pack}, version {report.pack_version}: "
    out.print(Text.assemble(title, verdict_text(report.verdict), f" (findings: {tally})\n"))
    print_table(
        ("Verdict", "Rule", "Scenario", "Responsible", "Finding"),
        (
            (verdict_text(f.verdict), f.rule, f.scenario or "base case", ", ".join(f.apparatus), f.message)
            for f in report.findings[:SHOWN_FINDINGS]
        ),
    )
    if len(report.findings) > SHOWN_FINDINGS:
        out.print(f"\n{len(report.findings) - SHOWN_FINDINGS} more findings are in --json and --junit.")
