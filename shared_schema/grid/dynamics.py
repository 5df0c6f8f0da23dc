"""A unit's own dynamic model, as the operator holds it in PSS/E dynamic records."""

from pydantic import Field

from shared_schema.base import Name, NonNegative, Number, Part, Positive
from shared_schema.limits import MAX_PARAMETERS

# A unit has one record for each role, such as machine or exciter, and a few relays.
MAX_UNIT_RECORDS = 50


class DynamicRecord(Part):
    model: Name = Field(description="As PSS/E names it, such as GENROU")
    parameters: dict[Name, Number] = Field(max_length=MAX_PARAMETERS)


class StepUp(Part):
    """A transformer between the unit and its bus. The bus is at `tap` times the voltage beyond r + jx."""

    r: NonNegative = 0.0
    x: NonNegative = 0.0
    tap: Positive = 1.0


class Dynamics(Part):
    """All figures are per unit on `base_mva`."""

    base_mva: Positive
    records: list[DynamicRecord] = Field(min_length=1, max_length=MAX_UNIT_RECORDS)
    r: NonNegative = Field(0.0, description="A machine's stator resistance")
    x: NonNegative = Field(0.0, description="The reactance of a GENCLS machine, whose record has none")
    step_up: StepUp | None = None
    left_out: list[Name] = Field(
        [], max_length=MAX_UNIT_RECORDS, description="The models of this unit's records that were not read"
    )
