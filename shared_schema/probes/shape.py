"""What an oscillation looks like to someone who measures it."""

from pydantic import Field

from shared_schema.base import Complex, Part


class ModeShape(Part):
    """It comes from the mode's right eigenvector, and says who swings, which is not who is the cause."""

    swings: dict[str, Complex] = Field(
        description="The active current of the apparatus that swing most, as phasors; the largest is 1"
    )
    lower_share: float | None = Field(
        None,
        description="Of the squared AC currents, the part at the nominal frequency minus the mode's. "
        "The rest is at their sum. None if no AC port carries the mode",
    )
