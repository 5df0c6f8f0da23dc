"""Rule packs: compliance rules as data."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import (
    Document,
    Flag,
    Fraction,
    Name,
    NonNegative,
    Number,
    Part,
    Positive,
    Text,
    refuse,
    repeats,
)
from shared_schema.limits import MAX_APPARATUS, MAX_RULES


class _Rule(Part):
    id: Name
    clause: Text | None = Field(None, description="Where the rule comes from")


class BandRule(_Rule):
    from_hz: NonNegative = 0.1
    to_hz: Positive | None = Field(None, description="The nominal frequency by default")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.to_hz is not None and self.to_hz <= self.from_hz:
            refuse([(("to_hz",), "must be above from_hz")])
        return self


Selection = Annotated[list[Name], Field(max_length=MAX_APPARATUS, description="Every apparatus if empty")]


class StabilityRule(_Rule):
    kind: Literal["stability"]


class DampingRule(BandRule):
    kind: Literal["damping"]
    min_damping_ratio: Fraction


class DecayTimeRule(BandRule):
    kind: Literal["decay-time"]
    max_seconds: Positive = Field(description="For a mode's amplitude to fall to `to_fraction`")
    to_fraction: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = Field(
        None, description="1/e by default; 0.5 gives the halving time"
    )


class MarginRule(BandRule):
    kind: Literal["margin"]
    min_margin: Positive
    apparatus: Selection = []


class PassivityRule(BandRule):
    kind: Literal["passivity"]
    min_conductance_pu: Number = Field(0.0, description="Least eigenvalue of (Y + Y*)/2, on its own base")
    apparatus: Selection = []


class GridStrengthRule(_Rule):
    kind: Literal["grid-strength"]
    short_circuit_ratio: Positive
    x_over_r: Positive
    apparatus: Selection = []


class DataQualityRule(BandRule):
    kind: Literal["data-quality"]
    min_samples_per_decade: Positive | None = None
    max_noise: Positive | None = None
    max_operating_point_gap_pu: Positive | None = None
    apparatus: Selection = []


class ConnectionRule(BandRule):
    kind: Literal["connection"]
    apparatus: list[Name] = Field(min_length=1, max_length=MAX_APPARATUS, description="The new apparatus")
    max_damping_loss: Fraction


Rule = Annotated[
    StabilityRule
    | DampingRule
    | DecayTimeRule
    | MarginRule
    | PassivityRule
    | GridStrengthRule
    | DataQualityRule
    | ConnectionRule,
    Field(discriminator="kind"),
]


class RulePack(Document):
    name: Name
    version: Name
    description: Text = ""
    accept_stand_ins: Flag = Field(False, description="Whether a grid can pass on assumed apparatus")
    rules: list[Rule] = Field(min_length=1, max_length=MAX_RULES)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        refuse(repeats("rules", "id", [rule.id for rule in self.rules]))
        return self
