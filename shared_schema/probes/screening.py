"""Outage screening for one plant: what is asked, and the ranking. Both are for the operator alone."""

from typing import Annotated

from pydantic import Field

from shared_schema.base import Band, Complex, Document, Name, Notice, Part, Positive
from shared_schema.display import Displayed
from shared_schema.result import Stability

MAX_CONFIRMED = 100
MAX_PAIRED = 20
# A plant takes part in a mode if it has at least this share of the sum of Layer 1 over all apparatus.
LEAST_SHARE = 0.05


class ScreenRequest(Document):
    apparatus: Name = Field(description="The plant")
    confirm: Annotated[int, Field(strict=True, ge=0, le=MAX_CONFIRMED)] = Field(
        5, description="How many of the worst outages are solved in full, and as many of the worst pairs"
    )
    pairs: Annotated[int, Field(strict=True, ge=0, le=MAX_PAIRED)] = Field(
        0, description="Every pair among this many of the worst single outages is screened too"
    )
    min_share: Annotated[float, Field(strict=True, gt=0, le=1)] = Field(
        LEAST_SHARE, description="The share of a mode's Layer 1 at which the mode counts as the plant's"
    )
    from_hz: Positive | None = Field(None, description="Decaying modes below this are left out")
    to_hz: Positive | None = Field(None, description="Decaying modes above this are left out")


class PlantMode(Part):
    """The least damped of the modes that the plant takes part in."""

    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    share: float = Field(description="The plant's share of the sum of Layer 1")
    margin: float = Field(
        description="The relative change of the plant's impedance that would bring the mode to the axis. "
        "It is negative if the mode grows"
    )
    uncertainty: float | None = Field(None, description="Of Re λ, in 1/s. Only a full solution has one")


class Outage(Part):
    """The grid with one line or transformer out, or two, or none for the base case."""

    branch: str | None = Field(description="As a scenario's `outages` names it. None for the base case")
    second_branch: str | None = Field(None, description="The other one of a pair")
    estimate: bool = Field(description="False if the outage was solved in full, and so has a verdict")
    own_power_flow: bool = Field(False, description="If false, the base case's operating point was held")
    mode: PlantMode | None = Field(description="None if the plant takes part in no poorly damped mode")
    unstable: bool = Field(description="Whether a mode that the plant takes part in grows")
    short_circuit_ratio: float | None = Field(description="None where it is infinite or undefined")
    stability: Stability | None = Field(None, description="The whole grid's verdict, if solved in full")
    reasons: list[str] = Field([], description="Why that verdict is what it is")
    estimated_damping_ratio: float | None = Field(None, description="What a full solution has replaced")
    failure: Notice | None = Field(None, description="Why it cannot be solved. The estimate then stands")


class IslandingOutage(Part):
    """An outage that cuts buses off, and so needs a dispatch of its own."""

    branch: str
    second_branch: str | None = None
    buses: int = Field(description="How many buses are cut off from every slack bus")
    plant_cut_off: bool


class RadialPath(Part):
    """The fewest outages after which all of the plant's current flows through one series capacitor."""

    capacitor: str = Field(description="The compensated branch")
    outages: list[str] = Field(description="Empty if the plant is radial to it already")
    fewest: bool = Field(True, description="False if the search stopped early, so that fewer may do")


class Screening(Displayed, Document):
    name: str = Field(description="The network's")
    request: ScreenRequest
    base: Outage
    outages: list[Outage] = Field(description="Every single outage that leaves the grid whole, worst first")
    pairs: list[Outage] = Field([], description="Worst first")
    islanding: list[IslandingOutage] = []
    radial: list[RadialPath] = Field([], description="The fewest outages first")
    band: Band = Field(description="Where decaying modes were looked for")
    plant_mva: float = Field(description="What the short-circuit power is divided by to give the ratio")
    warnings: list[Notice] = []
    assumptions: list[Notice] = []
    network_digest: str
    software_version: str
