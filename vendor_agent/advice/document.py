"""What `advise` answers."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Complex, Document, Part


class Change(Part):
    apparatus: str
    parameter: str
    value: float = Field(description="As analysed")
    proposed: float
    limited_by: Literal["step", "bound"] | None = None


class Prediction(Part):
    mode: str
    scenario: str | None
    role: Literal["goal", "guarded"] = Field(
        description="To be raised to the target, or to be kept from harm"
    )
    frequency_hz: float
    eigenvalue: Complex
    damping_ratio: float
    predicted: Complex
    predicted_damping_ratio: float
    trust_radius: float = Field(
        description="Estimated error of `predicted`, in 1/s; an estimate, not a bound"
    )


class Advice(Document):
    analysis: str
    study: str
    target_damping_ratio: float
    outcome: Literal["met", "reaches", "approaches", "stuck"] = Field(
        description="The target is met already; this step reaches it; more rounds are needed; no step helps"
    )
    changes: list[Change] = []
    predictions: list[Prediction] = []
    notes: list[str] = []
    settings_file: str | None = Field(None, description="The copy that holds the step, once it is applied")
    receipts: list[str] = Field([], description="Ids of the submissions, once it is applied")
