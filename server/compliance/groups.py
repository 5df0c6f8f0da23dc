"""Findings grouped by their cause. The command, the report and the pages all show these groups."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from server.compliance.findings import MISSING, SEVERITY
from shared_schema.compliance import Finding, Verdict

# Across scenarios, findings on one apparatus within this share of a frequency are about the same mode.
_SAME_MODE = 0.15
_FIGURE = re.compile(r"(?<![A-Za-z\d])[-+]?\d[\d.]*(e[-+]?\d+)?")
_ERROR_CODE = re.compile(r"Not assessed \([^)]*\)")


@dataclass(frozen=True)
class FindingGroup:
    """Findings with one verdict and one cause, in any number of rules and scenarios. The worst is first."""

    findings: tuple[Finding, ...]

    @property
    def worst(self) -> Finding:
        return self.findings[0]

    @property
    def verdict(self) -> Verdict:
        return self.worst.verdict

    @property
    def advisory(self) -> bool:
        return self.worst.advisory

    @property
    def title(self) -> str:
        return self.worst.message

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(finding.rule for finding in self.findings))

    @property
    def apparatus(self) -> list[str]:
        return list(dict.fromkeys(name for finding in self.findings for name in finding.apparatus))

    @property
    def scenarios(self) -> list[str | None]:
        """None is the base case."""
        return list(dict.fromkeys(finding.scenario for finding in self.findings))

    @property
    def where(self) -> str:
        """The case of the worst finding, and how many others there are."""
        others = len(self.scenarios) - 1
        return (self.worst.scenario or "base case") + (f" and {others} more" if others else "")


def group_findings(findings: Iterable[Finding]) -> list[FindingGroup]:
    """Failures first, then what is inconclusive, then advice, and last the rules that passed."""
    causes: defaultdict[Hashable, list[list[Finding]]] = defaultdict(list)
    for finding in sorted(findings, key=_order):
        alike = causes[finding.verdict, finding.advisory, _cause(finding)]
        if (group := next((group for group in alike if _same_mode(group[0], finding)), None)) is None:
            alike.append(group := [])
        group.append(finding)
    groups = [FindingGroup(tuple(group)) for alike in causes.values() for group in alike]
    return sorted(groups, key=lambda group: _order(group.worst))


def _cause(finding: Finding) -> Hashable:
    if code := _ERROR_CODE.match(finding.message):
        return code[0]
    if finding.quantity == MISSING:
        return finding.message, *finding.apparatus
    if finding.verdict == "pass" or (finding.advisory and not finding.apparatus):
        return finding.rule
    if finding.eigenvalue is not None:
        # One apparatus's scan leaves many modes in doubt at once, and better data would settle them all.
        return "mode", *finding.apparatus[:1]
    if finding.apparatus:
        return finding.rule, finding.quantity, *finding.apparatus
    return _FIGURE.sub("", finding.message)


def _same_mode(first: Finding, other: Finding) -> bool:
    if first.verdict != "fail" or first.eigenvalue is None or other.eigenvalue is None:
        return True
    return abs(first.eigenvalue.im - other.eigenvalue.im) <= _SAME_MODE * first.eigenvalue.im


def _order(finding: Finding) -> tuple[float, ...]:
    """Growth comes first. Then come the breaches furthest from their limit, and the passes nearest to it."""
    beyond = 0.0
    if finding.measured is not None and finding.limit is not None:
        beyond = abs(finding.measured - finding.limit) / (abs(finding.limit) or 1.0)
    return (
        -SEVERITY[finding.binding_verdict],
        -SEVERITY[finding.verdict],
        finding.kind != "stability",
        beyond if finding.verdict == "pass" else -beyond,
    )
