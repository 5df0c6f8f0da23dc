"""A plant that asks to connect, as the operator describes it."""

from typing import Self

from pydantic import Field, model_validator

from shared_schema.base import Name, NonNegative, Number, Part, Positive, refuse
from shared_schema.network import Technology


class PlantTransformer(Part):
    """The plant's main transformer. The defaults are those of an ordinary one."""

    mva: Positive
    x: Positive = Field(0.12, description="Per unit on `mva`")
    r: NonNegative = Field(0.003, description="Per unit on `mva`")
    kv: Positive | None = Field(None, description="The nominal voltage on the plant's side")


class PlantLine(Part):
    """The line from the plant to the grid. The defaults are those of a single-circuit overhead line."""

    km: Positive
    r_ohm_km: NonNegative = 0.05
    x_ohm_km: Positive = 0.4
    c_nf_km: NonNegative = 9.0


class NewPlant(Part):
    """From the grid's `bus` come the line, then the transformer, and then the plant's own terminal."""

    id: Name
    bus: Name
    vendor: Name
    p_mw: Number = Field(description="Generated at the plant's terminal")
    q_mvar: Number = 0.0
    v_pu: Positive | None = Field(None, description="If given, it holds its terminal here instead of its Q")
    rating_mva: Positive | None = None
    technology: Technology = "inverter"
    transformer: PlantTransformer | None = None
    line: PlantLine | None = None

    @model_validator(mode="after")
    def _one_reactive_control(self) -> Self:
        if self.v_pu is not None and self.q_mvar:
            refuse([(("q_mvar",), "a plant holds either its voltage or its reactive power; give only one")])
        return self
