"""Curves for the operator alone. With Z_k, Ŷ_kk gives the rest of the grid exactly."""

from pydantic import Field

from shared_schema.base import Document
from shared_schema.display import Displayed
from shared_schema.submission import Spectrum


class AdmittanceCurves(Displayed, Document):
    """Ŷ_kk = (Z_k + Z_gk)⁻¹, in the apparatus's local frame and per unit on `base_mva`."""

    apparatus: str
    base_mva: float
    frequency_hz: list[float] = Field(description="The apparatus's own, within the band that all span")
    samples: Spectrum = Field(description="Straight from the submitted samples")
    model_frequency_hz: list[float] = Field(description="Finer than the samples, to resolve the peaks")
    model: Spectrum = Field(description="From the fitted models")
    channels: list[str] = Field(
        ["d", "q"], description="The rows and columns: `d` and `q`, or such as `ac.d`, `ac.q` and `dc`"
    )


class StepResponse(Displayed, Document):
    """The change of an apparatus's current after a step of voltage in series with it, at time zero."""

    apparatus: str
    base_mva: float
    axis: str = Field(description="Of the step, in the apparatus's local frame: `d` or `q`")
    step_pu: float
    bandwidth_hz: float = Field(description="Faster oscillations are smoothed away")
    time_s: list[float]
    current_d_pu: list[float] = Field(description="Into the apparatus")
    current_q_pu: list[float]
    port: str | None = Field(
        None, description="Where the step is made and the current is read; on a DC port that is `d`"
    )
