"""Bounds on the systematic error of a frequency scan."""

from typing import Annotated

from pydantic import Field

from shared_schema.base import Part


class Accuracy(Part):
    """Each bound holds in either direction, and for the whole spectrum. One that is left out is zero."""

    gain: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = Field(
        None, description="Relative error of the magnitude: 0.02 is 2%"
    )
    phase_deg: Annotated[float, Field(strict=True, ge=0, le=45)] | None = Field(
        None, description="Error of the phase, in degrees"
    )
    timing_s: Annotated[float, Field(strict=True, ge=0, le=0.01)] | None = Field(
        None, description="Offset in time between the recorded voltages and currents, in seconds"
    )
