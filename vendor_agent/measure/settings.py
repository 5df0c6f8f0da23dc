"""The settings of a time-domain scan, as the agent's TOML file holds them."""

from pydantic import Field

from shared_schema.base import Part


class TimeDomainScan(Part):
    amplitude: float = Field(
        1e-4, gt=0, le=0.2, description="Of the larger of the voltage and current swings, per unit"
    )
