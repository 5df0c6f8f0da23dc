"""A compliance report in words, with its findings grouped by their cause."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from server.compliance.groups import FindingGroup, group_findings
from server.web import wording
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.network import Network


@dataclass(frozen=True)
class ComplianceSheet:
    """`plants` are the new apparatus, for a reader who may know the network."""

    report: ComplianceReport
    plants: Sequence[str] = ()

    @classmethod
    def of(cls, report: ComplianceReport, network: Network) -> Self:
        return cls(report, [unit.id for unit in network.apparatus if unit.new])

    @cached_property
    def groups(self) -> list[tuple[int, FindingGroup]]:
        """Each with its number, failures first."""
        return list(enumerate(group_findings(self.report.findings), 1))

    @property
    def troubles(self) -> list[tuple[int, FindingGroup]]:
        """The causes that keep the verdict from being a pass."""
        return [(number, group) for number, group in self.groups if group.worst.binding_verdict != "pass"]

    @property
    def decisive(self) -> Finding | None:
        """The worst finding that keeps the verdict from being a pass, in whichever case it is."""
        return next((group.worst for _, group in self.troubles), None)

    @property
    def cases(self) -> int:
        return len({finding.scenario for finding in self.report.findings})

    @property
    def tally(self) -> list[tuple[str, int]]:
        """How many causes there are of each kind."""
        states = Counter(
            "advice" if g.advisory and g.verdict != "pass" else g.verdict for _, g in self.groups
        )
        names = {"fail": "Failures", "inconclusive": "Undecided", "advice": "Advisory"}
        return [(name, states[state]) for state, name in names.items() if states[state] or state != "advice"]

    @property
    def reservations(self) -> list[str]:
        """Why a grid that passes may still not be stable, as when an old mode grows without any new plant."""
        doubts = (
            g for _, g in self.groups if g.advisory and g.verdict != "pass" and g.worst.kind == "stability"
        )
        return [group.title for group in doubts][:3]

    @property
    def tone(self) -> str:
        return "open" if self.report.verdict == "pass" and self.reservations else self.report.verdict

    @property
    def headline(self) -> str:
        subject = f"With {wording.some(self.plants, 3)} connected, the grid" if self.plants else "The grid"
        if self.report.verdict == "pass":
            named = wording.some(self.plants, 3)
            return (
                f"{named} {'passes' if len(self.plants) == 1 else 'pass'}."
                if named
                else f"{subject} meets every rule."
            )
        if self.report.verdict == "inconclusive":
            return f"{subject} is not shown to meet every rule."
        failures = (group for _, group in self.troubles if group.verdict == "fail")
        leaders = {name for group in failures for finding in group.findings for name in finding.apparatus[:1]}
        if blamed := [plant for plant in self.plants if plant in leaders]:
            return f"{wording.some(blamed, 3)} {'breaks' if len(blamed) == 1 else 'break'} a rule."
        return f"{subject} breaks a rule."
