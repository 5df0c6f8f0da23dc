"""The search for a limit: how far one quantity can go before a rule pack is no longer met."""

from typing import Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import Complex, Document, Name, NonNegative, Notice, Part, Positive, refuse
from shared_schema.compliance import Verdict
from shared_schema.display import Displayed
from shared_schema.result import DataNeed

Quantity = Literal["size", "short-circuit-ratio", "compensation"]
# What stands in the way just beyond the limit: a rule that fails; spectra that do not reach so far; any other
# doubt; a grid with no power flow or no solution; or only the end of the range that was searched.
Obstacle = Literal["rule", "spectra", "doubt", "no-solution", "range"]

# From the mildest value to the harshest.
USUAL_RANGE: dict[Quantity, tuple[float, float]] = {
    "size": (0.05, 10.0),
    "short-circuit-ratio": (20.0, 1.0),
    "compensation": (0.0, 0.9),
}


class LimitRequest(Document):
    quantity: Quantity = Field(
        description="A size is a multiple of the plant's own, and compensation is xc/x"
    )
    subject: Name = Field(description="The plant, or the branch to compensate")
    low: NonNegative | None = Field(None, description="The lowest value to try")
    high: Positive | None = Field(None, description="The highest value to try")
    x_over_r: Positive = Field(10.0, description="Of the source whose short-circuit ratio is searched")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        low, high = self.span
        if low >= high:
            refuse([(("low",), f"must be below the highest value to try, which is {high:g}")])
        if self.quantity != "compensation" and not low:
            refuse([(("low",), "must be above zero")])
        if self.quantity == "compensation" and high >= 1:
            refuse([(("high",), "is a share of the branch's reactance, so it must be below 1")])
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value to try."""
        low, high = sorted(USUAL_RANGE[self.quantity])
        return low if self.low is None else self.low, self.high or high


class LimitStep(Part):
    """One value that was tried."""

    value: float
    verdict: Verdict
    obstacle: Obstacle | None = Field(description="None if it passes")
    rule: str | None = Field(None, description="The id of the first rule that it does not pass")
    reason: str | None = None
    needs: list[DataNeed] = Field([], description="Data that would help to decide it")


class LocusPoint(Part):
    value: float
    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    uncertainty: float = Field(description="Of Re λ, in 1/s")


class Locus(Part):
    """One mode of the base case, followed from the mildest value at which it is listed."""

    leader: str | None = Field(description="The leading participant where the mode is least damped")
    points: list[LocusPoint]


class Limit(Displayed, Document):
    name: str = Field(description="The network's")
    request: LimitRequest
    pack: str
    value: float | None = Field(
        description="The furthest value that passes. None if no value that was tried does"
    )
    p_mw: float | None = Field(None, description="The plant's power at that size")
    obstacle: Obstacle
    beyond: LimitStep | None = Field(description="The next value tried, or the mildest if none passes")
    fails_at: float | None = Field(
        description="The nearest value at which a rule surely fails, if one was found"
    )
    steps: list[LimitStep] = Field(description="From the mildest value to the harshest")
    loci: list[Locus] = Field(description="The root locus, with the mode that comes nearest to growing first")
    assumptions: list[Notice] = []
    network_digest: str
    software_version: str
