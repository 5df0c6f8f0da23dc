"""A change tried on an analysis without new submissions. The solved operating point is held."""

from typing import Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import Complex, Document, Name, Notice, Number, Part, Positive
from shared_schema.display import Displayed
from shared_schema.limits import MAX_APPARATUS, MAX_ELEMENTS, MAX_PARAMETERS
from shared_schema.mode_kind import ModeKind
from shared_schema.result import Stability


class ParameterChange(Part):
    apparatus: Name
    parameter: Name
    factor: Number = Field(description="Multiplies the parameter: 1.1 raises it by a tenth")


class ElementChange(Part):
    kind: Literal["branch", "dc-branch", "load", "shunt", "source"]
    id: Name
    factor: Positive = Field(description="Multiplies the element's impedance")


class Change(Document):
    scale: dict[Name, Positive] = Field(
        {},
        max_length=MAX_APPARATUS,
        description="By apparatus: multiplies its size, so divides its impedance",
    )
    parameters: list[ParameterChange] = Field([], max_length=MAX_PARAMETERS)
    elements: list[ElementChange] = Field([], max_length=MAX_ELEMENTS)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.scale or self.parameters or self.elements):
            raise ValueError("changes nothing; give `scale`, `parameters` or `elements`")
        return self


class MovedMode(Part):
    mode: str | None = Field(description="Its id in the result; none for a mode that the change brings in")
    kind: ModeKind
    before: Complex | None
    predicted: Complex | None = Field(description="To first order, from Layers 2 and 3")
    solved: Complex | None = Field(description="From the changed equations; none if it left the search")
    damping_ratio_before: float | None
    damping_ratio_predicted: float | None
    damping_ratio_solved: float | None


class WhatIf(Displayed, Document):
    change: Change
    exact: bool = Field(description="False with a parameter change, whose spectrum is extrapolated")
    stability_before: Stability
    stability_after: Stability
    modes: list[MovedMode] = Field(description="Worst first, after the change")
    notes: list[Notice] = []
