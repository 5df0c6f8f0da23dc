"""Compliance findings and the verdict over them."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Band, Complex, Document, Part
from shared_schema.display import Displayed

Verdict = Literal["pass", "fail", "inconclusive"]
RuleKind = Literal[
    "stability",
    "damping",
    "decay-time",
    "margin",
    "passivity",
    "grid-strength",
    "data-quality",
    "connection",
    "reactance-crossover",
    "shaft-damping",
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
    needed_band: Band | None = Field(
        None, description="The band that the rule needs and the data fall short of"
    )
    advisory: bool = Field(False, description="If true, it does not count in the report's verdict")
    assumed: list[str] = Field([], description="What the rule assumed here. Names no part of the network")
    not_covered: list[str] = Field([], description="What the rule left unjudged here, in the same terms")

    @property
    def binding_verdict(self) -> Verdict:
        """What it contributes to the report's verdict, which an advisory finding never lowers."""
        return "pass" if self.advisory else self.verdict


class ComplianceReport(Displayed, Document):
    verdict: Verdict
    pack: str
    pack_version: str
    findings: list[Finding] = Field(description="Failures first, and advisory ones after the inconclusive")
    assumed: list[str] = Field([], description="What the verdict rests on, besides the data")
    not_covered: list[str] = Field([], description="What the verdict does not speak for")
