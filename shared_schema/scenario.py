"""Named variants of a study's network."""

from pydantic import Field

from shared_schema.base import Document, Name, NonNegative, Number, Part, PathName, Positive
from shared_schema.limits import MAX_APPARATUS, MAX_ELEMENTS


class Dispatch(Part):
    p_mw: Number | None = None
    q_mvar: Number | None = None
    port: Name | None = Field(
        None, description="For an apparatus with several ports; by default the one whose power is stated"
    )


class Scenario(Document):
    name: PathName
    outages: list[Name] = Field([], max_length=MAX_ELEMENTS, description="AC or DC branches out of service")
    dispatch: dict[Name, Dispatch] = Field({}, max_length=MAX_APPARATUS, description="By apparatus")
    load_scale: NonNegative = Field(1.0, description="Multiplies every load")
    loads: dict[Name, Dispatch] = Field({}, max_length=MAX_ELEMENTS, description="By load, after the scale")
    compensation: dict[Name, NonNegative] = Field({}, max_length=MAX_ELEMENTS, description="xc/x, by branch")
    scale: dict[Name, Positive] = Field({}, max_length=MAX_APPARATUS, description="Size and power multiplier")
    remove: list[Name] = Field([], max_length=MAX_APPARATUS, description="Apparatus out of service")
    slacks: list[Name] = Field(
        [], max_length=MAX_APPARATUS, description="Buses that become slacks, as when a converter takes over"
    )
    category: Name | None = Field(None, description="Such as a contingency category, which a rule can select")
