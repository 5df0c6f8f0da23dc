"""What the operator can choose about an analysis."""

from typing import Annotated, Literal

from pydantic import Field

from shared_schema.base import Document, Fraction, Part
from shared_schema.limits import MAX_ELEMENTS

# Further than this from its operating point, a spectrum is refused outright.
MAX_POWER_GAP_PU = 0.5
MAX_VOLTAGE_GAP_PU = 0.1
# Further than this, the result carries a warning.
WARNING_GAP_PU = 0.05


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
    tolerance: Tolerance = Tolerance.model_construct()


# Built without validation, which would make every command pay for the schema as it starts.
DEFAULT_OPTIONS = AnalysisOptions.model_construct()
