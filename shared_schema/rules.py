"""Rule packs: compliance rules as data."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import (
    Document,
    Fault,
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
from shared_schema.network import Technology

# The category of the base case, in a rule's `categories`.
BASE_CATEGORY = "base"
# No list that a person writes into a pack is longer than this.
_MAX_LISTED = 100


class _Rule(Part):
    id: Name
    clause: Text | None = Field(None, description="Where the rule comes from")
    advisory: Flag = Field(False, description="Its findings are reported, but do not count in the verdict")
    categories: list[Name] = Field(
        [],
        max_length=_MAX_LISTED,
        description="The categories of scenario that it judges, with `base` for the base case. All if empty",
    )
    technologies: list[Technology] = Field(
        [], max_length=_MAX_LISTED, description="The kinds of apparatus that it judges. All if empty"
    )
    new_only: Flag = Field(
        False, description="Judge only the apparatus that are marked new, or the modes that they make worse"
    )

    def judges(self, category: str | None) -> bool:
        """Whether it applies to a case of this category. A scenario that states none might be of any."""
        if category is None:
            return set(self.categories) != {BASE_CATEGORY}
        return not self.categories or category.casefold() in map(str.casefold, self.categories)


class _Range(_Rule):
    from_hz: NonNegative = 0.1
    to_hz: Positive | None = Field(None, description="The nominal frequency by default")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.to_hz is not None and self.to_hz <= self.from_hz:
            refuse([(("to_hz",), "must be above from_hz")])
        return self


class BandRule(_Range):
    """Its band is in the dq frame."""

    within_data: Flag = Field(
        False, description="Judge the part of the band that the data span, if they span the required band"
    )


Selection = Annotated[list[Name], Field(max_length=MAX_APPARATUS, description="Every apparatus if empty")]


class StabilityRule(_Rule):
    kind: Literal["stability"]


class DecayRule(BandRule):
    """A limit on how slowly each mode in a band may die away."""

    except_shaft_modes: Flag = Field(False, description="Leave out the torsional modes of generators' shafts")
    max_damping_loss: Fraction = Field(
        0.005, description="With `new_only`: the loss of damping ratio that does not count as worsening"
    )


class DampingRule(DecayRule):
    kind: Literal["damping"]
    min_damping_ratio: Fraction


class DecayTimeRule(DecayRule):
    kind: Literal["decay-time"]
    max_seconds: Positive = Field(description="For a mode's amplitude to fall to `to_fraction`")
    to_fraction: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = Field(
        None, description="1/e by default; 0.5 gives the halving time"
    )


class MarginRule(BandRule):
    kind: Literal["margin"]
    min_margin: Positive = Field(description="The impedance margin ratio: |Re λ| over Layer 1")
    apparatus: Selection = []


class PassivityRule(BandRule):
    kind: Literal["passivity"]
    min_conductance_pu: Number = Field(0.0, description="Least eigenvalue of (Y + Y*)/2, on its own base")
    apparatus: Selection = []


class GridStrengthRule(_Rule):
    kind: Literal["grid-strength"]
    short_circuit_ratio: Positive
    x_over_r: Positive
    ratio_on: Literal["base", "capacity"] = Field(
        "base", description="The impedance on the data's base, or the reactance alone on the MW capacity"
    )
    apparatus: Selection = []


class RequiredPoint(Part):
    """An operating point at which a plant must be scanned. Powers are per unit of its capacity."""

    p_pu: Number
    q_pu: Number = Field(0.0, description="Positive when generated, which is a lagging power factor")
    v_pu: Positive = 1.0


class DataQualityRule(BandRule):
    kind: Literal["data-quality"]
    min_samples_per_decade: Positive | None = None
    max_step_hz: Positive | None = Field(None, description="Between neighbouring samples in the band")
    max_noise: Positive | None = None
    max_operating_point_gap_pu: Positive | None = None
    operating_points: list[RequiredPoint] = Field([], max_length=_MAX_LISTED)
    apparatus: Selection = []


class ConnectionRule(BandRule):
    kind: Literal["connection"]
    apparatus: list[Name] = Field(
        [], max_length=MAX_APPARATUS, description="The new apparatus. If empty, those marked new"
    )
    max_damping_loss: Fraction


class CrossoverRule(_Range):
    """Its frequencies are those of the phases, unlike every other rule's."""

    kind: Literal["reactance-crossover"]
    from_hz: Positive = 5.0
    to_hz: Positive | None = Field(None, description="By default, 5 Hz under the nominal frequency")
    apparatus: Selection = []


class ShaftMode(Part):
    frequency_hz: Positive = Field(description="At which the shaft twists, which is a dq-frame frequency")
    mechanical_damping_pu: NonNegative = Field(
        0.0, description="Torque over speed at the generator's rotor, per unit on the shaft's `base_mva`"
    )


class Shaft(Part):
    """One synchronous generator, as a voltage behind its subtransient impedance r + jx."""

    apparatus: Name
    base_mva: Positive
    r_pu: NonNegative = 0.0
    x_pu: Positive
    modes: list[ShaftMode] = Field(min_length=1, max_length=_MAX_LISTED)


class ShaftDampingRule(_Rule):
    kind: Literal["shaft-damping"]
    shafts: list[Shaft] = Field([], max_length=_MAX_LISTED, description="With none, the rule is not applied")
    min_damping_pu: Number = Field(0.0, description="Electrical plus mechanical")

    @property
    def apparatus(self) -> list[str]:
        return [shaft.apparatus for shaft in self.shafts]


Rule = Annotated[
    StabilityRule
    | DampingRule
    | DecayTimeRule
    | MarginRule
    | PassivityRule
    | GridStrengthRule
    | DataQualityRule
    | ConnectionRule
    | CrossoverRule
    | ShaftDampingRule,
    Field(discriminator="kind"),
]


class RulePack(Document):
    name: Name
    version: Name
    description: Text = ""
    accept_stand_ins: Flag = Field(False, description="Whether a grid can pass on assumed apparatus")
    assumed: list[Text] = Field([], max_length=_MAX_LISTED, description="Every report repeats these")
    not_covered: list[Text] = Field(
        [], max_length=_MAX_LISTED, description="What the pack does not test. Every report repeats these"
    )
    rules: list[Rule] = Field(min_length=1, max_length=MAX_RULES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from repeats("rules", "id", [rule.id for rule in self.rules])
        for index, rule in enumerate(self.rules):
            if isinstance(rule, StabilityRule | DecayRule) and rule.technologies and not rule.new_only:
                cause = "needs new_only = true, since a mode belongs to the whole grid"
                yield ("rules", index, "technologies"), cause
        if not any(rule.judges(BASE_CATEGORY) for rule in self.rules):
            cause = f"none judges the base case, so a study could pass unjudged; add {BASE_CATEGORY!r} to one"
            yield ("rules",), f"{cause} rule's categories"
