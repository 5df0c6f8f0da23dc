"""Addresses of pages, with every name quoted so that none can change the route."""

from urllib.parse import quote, urlencode

from shared_schema.compliance import Finding


def address(template: str, *segments: str, **query: str | int | None) -> str:
    """`address("/console/studies/{}", name, offset=200)`. Parameters that are None are left out."""
    path = template.format(*(quote(segment, safe="") for segment in segments))
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return f"{path}?{given}" if given else path


def mode_address(analysis: str, mode: str, scenario: str | None) -> str:
    return address("/console/analyses/{}/modes/{}", analysis, mode, scenario=scenario)


def finding_address(analysis: str, finding: Finding) -> str | None:
    """That of the mode which the finding is about, if it is about one."""
    return finding.mode and mode_address(analysis, finding.mode, finding.scenario)
