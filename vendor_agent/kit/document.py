"""What `kit check` and `kit retune` answer."""

from pydantic import Field

from shared_schema.base import Band, Complex, Document, Part
from shared_schema.compliance import Verdict
from vendor_agent.advice.document import Change


class CheckedMode(Part):
    equivalent: str
    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    damping_uncertainty: float = Field(description="From the error that the equivalent states")
    required_damping_ratio: float
    verdict: Verdict = Field(description="`inconclusive` if the uncertainty spans the limit")


class CheckedApparatus(Part):
    apparatus: str
    verdict: Verdict
    band: Band = Field(description="No mode outside it was judged")
    modes: list[CheckedMode] = Field(description="The nearest to breaking a limit first")
    changes: list[Change] = Field([], description="After `retune`, those with which the modes were found")
    notes: list[str] = []


class KitCheck(Document):
    analysis: str
    study: str
    verdict: Verdict
    apparatus: list[CheckedApparatus]
    settings_file: str | None = Field(None, description="After `retune`, the copy that holds the changes")
