"""A compliance report as JUnit XML: a suite for each scenario, and a test case for each rule.

A test case is named by its rule alone, so that a build server can follow it from fail to pass.
"""

from collections import Counter, defaultdict
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from server.compliance.groups import group_findings
from shared_schema.compliance import ComplianceReport, Finding

# Build servers show a skipped test as green. That suits advice, but an inconclusive rule has not passed.
_OUTCOME = {"fail": "failure", "inconclusive": "error"}
_COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit_xml(report: ComplianceReport) -> bytes:
    root = Element("testsuites", name=f"{report.pack} {report.pack_version}")
    cases: defaultdict[str, defaultdict[str, list[Finding]]] = defaultdict(lambda: defaultdict(list))
    for finding in report.findings:
        cases[finding.scenario or ""][finding.rule].append(finding)
    for scenario, rules in sorted(cases.items()):
        suite = SubElement(root, "testsuite", name=scenario or "base case")
        for rule, findings in sorted(rules.items()):
            _add_case(suite, rule, [f for group in group_findings(findings) for f in group.findings])
    for element in (root, *root):
        tags = Counter(part.tag for part in element.iter())
        element.attrib.update({name: str(tags[tag]) for name, tag in _COUNTED.items()})
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _add_case(suite: Element, rule: str, findings: list[Finding]) -> None:
    """`findings` come worst first."""
    case, worst = SubElement(suite, "testcase", name=rule, classname=suite.attrib["name"]), findings[0]
    message = worst.message + (f" ({', '.join(worst.apparatus)})" if worst.apparatus else "")
    if worst.binding_verdict != "pass":
        body = SubElement(case, _OUTCOME[worst.verdict], type=worst.verdict, message=message)
    elif worst.verdict != "pass":
        body = SubElement(case, "skipped", message=f"Advisory: {message}")
    else:
        body = SubElement(case, "system-out")
    body.text = "\n\n".join(map(_details, findings))


def _details(finding: Finding) -> str:
    fields = finding.model_dump(exclude_defaults=True, exclude={"eigenvalue"})
    return "\n".join(f"{key}: {value}" for key, value in fields.items())
