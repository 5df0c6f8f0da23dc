"""What the operator can choose about an analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shared_schema.accuracy import Accuracy
from shared_schema.base import Band, Document, Flag, Fraction, Name, Part, refuse
from shared_schema.limits import MAX_APPARATUS, MAX_ELEMENTS

# Further than this from its operating point, a spectrum is refused outright.
MAX_POWER_GAP_PU = 0.5
MAX_VOLTAGE_GAP_PU = 0.1
# Further than this, the result carries a warning.
WARNING_GAP_PU = 0.05
# Subsynchronous resonances and control interactions lie in this band, so every spectrum must cover it.
REQUIRED_FROM_HZ = 5.0
REQUIRED_SHARE_OF_NOMINAL = 0.9


class Tolerance(Part):
    """Gaps between a submission's operating point and the solved one. A study can only tighten them."""

    warning_pu: Annotated[float, Field(strict=True, gt=0, le=WARNING_GAP_PU)] = WARNING_GAP_PU
    power_pu: Annotated[float, Field(strict=True, gt=0, le=MAX_POWER_GAP_PU)] = MAX_POWER_GAP_PU
    voltage_pu: Annotated[float, Field(strict=True, gt=0, le=MAX_VOLTAGE_GAP_PU)] = MAX_VOLTAGE_GAP_PU


class AnalysisOptions(Document):
    z_at: Literal["mode", "axis"] = Field("mode", description="`axis` only compares with published figures")
    max_damping_ratio: Fraction = Field(0.35, description="Better damped modes are not listed")
    solver: Literal["auto", "dense", "sparse"] = "auto"
    elements: Annotated[int, Field(strict=True, ge=0, le=MAX_ELEMENTS)] = Field(
        8, description="How many network elements each mode lists"
    )
    list_dc_offsets: Flag | None = Field(
        None, description="Whether DC offsets are listed or only counted; by default a large grid counts them"
    )
    list_band: Band | None = Field(
        None, description="List only the modes in this band, and those that the verdict rests on"
    )
    list_apparatus: list[Name] = Field(
        [],
        max_length=MAX_APPARATUS,
        description="List only the modes that these take part in, and those that the verdict rests on",
    )
    tolerance: Tolerance = Tolerance()
    required_band: Band | None = Field(
        None, description="Widens the band that every spectrum must cover for a `stable` verdict"
    )
    accuracy_floor: Accuracy | None = Field(
        None, description="Every scan is taken to be at least this inaccurate, whatever it states"
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.list_band and self.list_band.high_hz < self.list_band.low_hz:
            refuse([(("list_band", "high_hz"), "must not be below low_hz")])
        return self

    def band_to_cover(self, nominal_hz: float) -> Band:
        """The band that every spectrum must cover before a grid can be called stable."""
        least = Band(low_hz=REQUIRED_FROM_HZ, high_hz=REQUIRED_SHARE_OF_NOMINAL * nominal_hz)
        wider = self.required_band or least
        return Band(low_hz=min(least.low_hz, wider.low_hz), high_hz=max(least.high_hz, wider.high_hz))


DEFAULT_OPTIONS = AnalysisOptions()
