"""A study as its operator sets it up and reads it back."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import Band, Document, Flag, Name, Notice, Part, PathName, refuse, repeats
from shared_schema.disclosed.policy import Policy
from shared_schema.limits import MAX_APPARATUS, MAX_FREQUENCY_HZ, MAX_SCENARIOS
from shared_schema.messages import Failure, Status, SubmissionInfo
from shared_schema.network import ImportNote, Network, StandIn
from shared_schema.options import AnalysisOptions
from shared_schema.ports import OperatingPoint
from shared_schema.probes.screening import ScreenRequest
from shared_schema.result import PortInput
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario

Count = Annotated[int, Field(strict=True, ge=0, le=10**6)]


class Automation(Part):
    """What the study does by itself when submissions arrive."""

    analyse: Flag = Field(False, description="Analyse and check once no submission is outstanding")
    release: Flag = Field(False, description="Release those analyses, within the budget")
    release_budget: Count = Field(
        10, description="Cases in one period; a release costs one, and one more for each scenario"
    )
    period_hours: Annotated[float, Field(strict=True, gt=0, le=10**5)] = 24.0
    vendor_analysis_budget: Count = Field(5, description="Analyses that one vendor may set off in one period")
    vendor_release_budget: Count | None = Field(
        None, description="Cases released for one vendor in one period; a third of `release_budget` if none"
    )
    lifetime_periods: Count = Field(
        10, description="Over the study's life, a vendor may spend its budgets for this many periods"
    )


class StudySettings(Document):
    band: Band = Field(Band(low_hz=0.05, high_hz=2000.0), description="The band that requests ask for")
    options: AnalysisOptions = AnalysisOptions()
    rules: RulePack | None = Field(None, description="The default pack if none")
    policy: Policy = Policy()
    automation: Automation = Automation()
    retention_days: Annotated[float, Field(strict=True, gt=0, le=36_500)] | None = Field(
        None, description="An analysis is erased this long after it ends; never, if none"
    )

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if not 0 < self.band.low_hz < self.band.high_hz <= MAX_FREQUENCY_HZ:
            refuse([(("band",), f"needs 0 < low_hz < high_hz ≤ {MAX_FREQUENCY_HZ:g}")])
        return self


class NewStudy(Part):
    id: PathName
    network: Network = Field(description="Vendors that it names are registered if they are new")
    settings: StudySettings = StudySettings()


class StudyInfo(Part):
    id: str
    name: str = Field(description="The network's")
    created_at: datetime
    revision: int
    network_digest: str
    buses: int
    apparatus: int
    owed: int = Field(description="Apparatus with no usable submission, no dynamic records and no stand-in")
    scenarios: int
    analyses: int
    vendors: list[str]
    settings: StudySettings
    release_budget_left: int
    warnings: list[Notice] = []


class Allowance(Part):
    """What is left of one budget."""

    in_period: int
    in_life: int = Field(description="Over the whole life of the study")

    @property
    def left(self) -> int:
        return min(self.in_period, self.in_life)


class VendorBudget(Part):
    vendor: str
    analyses: Allowance
    releases: Allowance = Field(description="In cases")
    waiting: bool = Field(description="Its latest submissions await an automatic analysis")


class RevisionInfo(Part):
    revision: int
    network_digest: str
    created_at: datetime


class StandInChanges(Part):
    stand_ins: dict[Name, StandIn | None] = Field(
        max_length=MAX_APPARATUS, description="By apparatus; null removes its stand-in"
    )


class NetworkChanges(Part):
    """Only what is given changes."""

    vendors: dict[Name, Name] = Field({}, max_length=MAX_APPARATUS, description="The vendor, by apparatus")
    stand_ins: dict[Name, StandIn | None] = Field(
        {}, max_length=MAX_APPARATUS, description="By apparatus; null removes its stand-in"
    )
    import_notes: list[ImportNote] | None = Field(None, description="Replaces the whole list")


class ApparatusStatus(Part):
    apparatus: str
    vendor: str
    bus: str
    operating_point: OperatingPoint = Field(description="In the base case")
    state: Literal["submitted", "dynamics", "stand-in", "owed"] = Field(
        description="In the base case. `dynamics`: its own dynamic records serve. `owed`: nothing does yet"
    )
    open_requests: int
    submission: SubmissionInfo | None = Field(None, description="The one that the base case would use")
    unusable: SubmissionInfo | None = Field(
        None, description="With no such submission, the latest one that was sent but cannot be used"
    )
    ports: list[PortInput] = Field([], description="Empty for one AC port. `bus` is that of the first")
    passive: bool = Field(False, description="It is a black-box network, which the operator may upload")


class NewScenarios(Part):
    """A scenario replaces an earlier one of the same name."""

    scenarios: list[Scenario] = Field([], max_length=MAX_SCENARIOS)
    branch_outages: Flag = Field(False, description="Add one scenario for the outage of each branch")
    branches: list[Name] = Field(
        [], max_length=MAX_SCENARIOS, description="Add one for the outage of each of just these branches"
    )
    set_apart: Flag = Field(False, description="Set apart those that island the grid or have no power flow")

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        refuse(repeats("scenarios", "name", [scenario.name for scenario in self.scenarios]))
        return self


class ScenarioInfo(Part):
    scenario: Scenario
    error: Failure | None = Field(None, description="Why it has no power flow")
    set_apart: bool = Field(False, description="Analyses leave it out for as long as it has no power flow")


class ScreeningInfo(Part):
    id: str
    study: str
    apparatus: str = Field(description="The plant")
    request: ScreenRequest
    revision: int = Field(description="Of the network that it screens")
    status: Status
    stage: str | None = None
    fraction: float = Field(description="Of the work, from 0 to 1")
    created_at: datetime
    finished_at: datetime | None = None
    error: Failure | None = None
