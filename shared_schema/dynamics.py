"""A unit's own dynamic model, as the operator holds it in PSS/E dynamic records."""

from pydantic import Field

from shared_schema.base import Name, Number, Part, Positive


class DynamicRecord(Part):
    model: Name = Field(description="As PSS/E names it, such as GENROU")
    parameters: dict[Name, Number]


class Dynamics(Part):
    base_mva: Positive
    records: list[DynamicRecord] = Field(min_length=1)
