"""A compliance report as JUnit XML: a suite for each scenario, and a test case for each finding."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from shared_schema.compliance import ComplianceReport, Finding

# Not "skipped": build servers show a skipped test as green, and an inconclusive rule has not passed.
_OUTCOME = {"fail": "failure", "inconclusive": "error"}


def junit_xml(report: ComplianceReport) -> bytes:
    root = Element("testsuites", _counts(report.findings), name=f"{report.pack} {report.pack_version}")
    by_scenario: defaultdict[str | None, list[Finding]] = defaultdict(list)
    for finding in report.findings:
        by_scenario[finding.scenario].append(finding)
    for scenario, findings in by_scenario.items():
        suite = SubElement(root, "testsuite", _counts(findings), name=scenario or "base case")
        seen: Counter[str] = Counter()
        for finding in findings:
            name = ": ".join(filter(None, (finding.rule, ", ".join(finding.apparatus))))
            seen[name] += 1
            # Build servers merge test cases that share a name.
            _add_case(suite, name if seen[name] == 1 else f"{name} ({seen[name]})", finding)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _add_case(suite: Element, name: str, finding: Finding) -> None:
    case = SubElement(suite, "testcase", name=name, classname=suite.attrib["name"])
    details = finding.model_dump(exclude_none=True, exclude={"eigenvalue"})
    if finding.verdict == "pass":
        body = SubElement(case, "system-out")
    else:
        body = SubElement(case, _OUTCOME[finding.verdict], type=finding.verdict, message=finding.message)
    body.text = "\n".join(f"{key}: {value}" for key, value in details.items())


def _counts(findings: Sequence[Finding]) -> dict[str, str]:
    verdicts = Counter(finding.verdict for finding in findings)
    return {
        "tests": str(len(findings)),
        "failures": str(verdicts["fail"]),
        "errors": str(verdicts["inconclusive"]),
    }
