"""Compliance findings and the verdict over them."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Complex, Document, Part

Verdict = Literal["pass", "fail", "inconclusive"]
RuleKind = Literal[
    "stability", "damping", "decay-time", "margin", "passivity", "grid-strength", "data-quality", "connection"
]


class Finding(Part):
    """`message` may name any party, so it never reaches a vendor."""

    rule: str
    kind: RuleKind
    verdict: Verdict
    message: str
    quantity: str = Field(description="What was measured, with its unit; never holds a party's name")
    measured: float | None = None
    limit: float | None = None
    uncertainty: float | None = None
    scenario: str | None = Field(None, description="None for the base case")
    apparatus: list[str] = Field([], description="Responsible, the leader first")
    mode: str | None = Field(None, description="The mode's id in that scenario's result")
    eigenvalue: Complex | None = None
    frequency_hz: float | None = None
    clause: str | None = None


class ComplianceReport(Document):
    verdict: Verdict
    pack: str
    pack_version: str
    findings: list[Finding] = Field(description="Failures first")
