"""Modes followed across scenarios, and between two analyses."""

from pydantic import Field

from shared_schema.base import Complex, Document, Part
from shared_schema.display import Displayed
from shared_schema.result import Stability


class ModePoint(Part):
    """Where a mode lies in one result."""

    scenario: str | None = Field(None, description="None for the base case")
    mode: str
    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    uncertainty: float
    established: bool
    leader: str | None = None


class Track(Part):
    id: str
    points: list[ModePoint] = Field(description="One for each scenario that lists the mode, in their order")
    worst: ModePoint


class ModeTracks(Document):
    scenarios: list[str | None]
    tracks: list[Track] = Field(description="Worst first")


class ModeChange(Part):
    """A mode with no `before` has come into the listed range, and one with no `after` has left it."""

    before: ModePoint | None = None
    after: ModePoint | None = None
    damping_change: float | None = None
    significant: bool = Field(description="Whether it moved by more than its uncertainty")


class Comparison(Displayed, Document):
    stability_before: Stability
    stability_after: Stability
    network_changed: bool
    options_changed: bool
    changed_apparatus: list[str] = Field(description="Added, removed, or analysed with other data")
    modes: list[ModeChange] = Field(description="Least damped first")
