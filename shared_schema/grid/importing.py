"""What the operator can choose when importing a network file, and what comes back."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Document, Flag, Name, Notice, Part, Positive
from shared_schema.display import Displayed
from shared_schema.network import Network
from shared_schema.network import StandInKind as StandInKind

NetworkFormat = Literal["matpower", "psse", "pandapower", "cgmes", "ucte", "dgs", "simplus", "tables"]


class ImportOptions(Part):
    name: Name | None = Field(None, description="By default, the file's")
    nominal_hz: Positive | None = Field(None, description="For a file that does not state it")
    base_mva: Positive | None = Field(None, description="For a file that does not state it")
    enforce_q_limits: Flag = Field(False, description="A unit at a reactive limit gives up its bus's voltage")
    split_lines_hz: Positive | None = Field(
        None, description="Split long lines into enough sections for dq frequencies up to this"
    )
    stand_in: StandInKind | None = Field(
        None,
        description="For each apparatus that the vendor table gives none. "
        "Converters get `grid-following` in place of `source` or `generic`",
    )


class SolutionGap(Part):
    """Our power flow against the solution recorded in the file."""

    buses: int = Field(description="How many were compared")
    magnitude_pu: float = Field(description="The largest difference")
    magnitude_bus: str
    angle_deg: float = Field(description="The largest difference")
    angle_bus: str


class ImportedNetwork(Displayed, Document):
    network: Network
    format: NetworkFormat
    solved: bool = Field(description="Whether the power flow converges; if not, a warning says why")
    solution_gap: SolutionGap | None = Field(None, description="None if either solution is missing")
    warnings: list[Notice] = Field([], description="What needs the operator's attention")
    notices: list[Notice] = Field([], description="Everything else that was dropped or approximated")
    vendor_table: str = Field(
        description="CSV text with a row for each apparatus, to fill in and import with"
    )
