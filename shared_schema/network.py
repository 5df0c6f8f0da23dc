"""The operator's network. Impedances and admittances are per unit on `base_mva`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shared_schema.base import (
    Document,
    Fault,
    Flag,
    Name,
    NonNegative,
    Number,
    Part,
    Positive,
    Text,
    refuse,
    repeats,
)
from shared_schema.dynamics import Dynamics
from shared_schema.limits import MAX_APPARATUS, MAX_BUSES, MAX_ELEMENTS

# Owns each apparatus that the operator has not yet assigned to a vendor.
PLACEHOLDER_VENDOR = "unassigned"

# An "inverter" is wind, solar or storage that is not known to be grid-forming. A "compensator" is an SVC or a
# STATCOM, and a "dc-link" is one end of such a link.
Technology = Literal["synchronous", "inverter", "grid-forming", "dc-link", "compensator"]
# These meet the grid through power electronics and, as far as is known, form no voltage of their own.
GRID_FOLLOWING: tuple[Technology, ...] = ("inverter", "dc-link", "compensator")
StandInKind = Literal["source", "constant-power", "generic", "grid-following"]
MAX_IMPORT_NOTES = 1_000

PartOf = Annotated[
    Name | None, Field(description="The line or transformer that this goes out of service with")
]


class Bus(Part):
    id: Name
    type: Literal["slack", "pv", "pq"]
    v_pu: Positive = Field(1.0, description="Held at a slack or PV bus; a starting value elsewhere")
    angle_deg: Number = Field(0.0, description="Held at a slack bus; a starting value elsewhere")
    kv: Positive | None = None
    part_of: PartOf = None


class Branch(Part):
    """A π section behind an ideal transformer `tap`∠`shift_deg`:1 at the `from` end."""

    id: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    r: Number
    x: Number
    b: Number = 0.0
    tap: Positive = 1.0
    shift_deg: Number = 0.0
    xc: NonNegative = Field(0.0, description="Reactance of a series capacitor")
    part_of: PartOf = None


class Load(Part):
    """The parallel R-L or R-C that draws this power at the solved voltage."""

    id: Name
    bus: Name
    p_mw: Number = 0.0
    q_mvar: Number = 0.0


class Shunt(Part):
    id: Name
    bus: Name
    g: Number = 0.0
    b: Number = Field(0.0, description="Negative for an inductor")
    part_of: PartOf = None


class Source(Part):
    """An ideal voltage behind r + jx. In the power flow its bus holds its voltage."""

    id: Name
    bus: Name
    r: NonNegative = 0.0
    x: NonNegative = 0.0
    p_mw: Number = Field(0.0, description="Power generated, unless the bus is a slack")


class StandIn(Part):
    """What the operator assumes for an apparatus while it has no submission."""

    kind: StandInKind
    base_mva: Positive | None = Field(
        None, description="Base of `r` and `x`; by default the apparatus's rating, or else from its dispatch"
    )
    r: NonNegative = 0.01
    x: Positive = 0.2


class Apparatus(Part):
    id: Name
    bus: Name
    vendor: Name
    p_mw: Number = Field(0.0, description="Positive when generated")
    q_mvar: Number = 0.0
    q_min_mvar: Number | None = None
    q_max_mvar: Number | None = None
    scale: Positive = Field(1.0, description="Copies of the vendor's unit in parallel, which share the power")
    regulating: Flag = Field(True, description="If false, it keeps its P and Q even on a slack or PV bus")
    technology: Technology | None = Field(None, description="None if it is not known")
    rating_mva: Positive | None = Field(None, description="Of one copy. It sizes a stand-in")
    stand_in: StandIn | None = None
    dynamics: Dynamics | None = Field(
        None, description="Its own model, which a submission takes the place of"
    )


class ImportNote(Part):
    """Something that the import of a network file dropped or approximated. Every result repeats it."""

    code: Name
    message: Text
    warning: Flag = Field(False, description="Whether a result lists it as a warning, or as an assumption")


class Network(Document):
    name: Name = "network"
    base_mva: Positive
    nominal_hz: Positive
    enforce_q_limits: Flag = False
    keep_reactive_split: Flag = Field(
        False, description="Units with reactive limits that share a bus start from their stated Q"
    )
    buses: list[Bus] = Field(min_length=1, max_length=MAX_BUSES)
    branches: list[Branch] = Field([], max_length=MAX_ELEMENTS)
    loads: list[Load] = Field([], max_length=MAX_ELEMENTS)
    shunts: list[Shunt] = Field([], max_length=MAX_ELEMENTS)
    sources: list[Source] = Field([], max_length=MAX_APPARATUS)
    apparatus: list[Apparatus] = Field([], max_length=MAX_APPARATUS)
    import_notes: list[ImportNote] | None = Field(
        None, max_length=MAX_IMPORT_NOTES, description="None for a network that was written by hand"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        for field in ("buses", "branches", "loads", "shunts", "sources", "apparatus"):
            yield from repeats(field, "id", [element.id for element in getattr(self, field)])
        buses = {bus.id for bus in self.buses}
        for field in ("loads", "shunts", "sources", "apparatus"):
            for index, element in enumerate(getattr(self, field)):
                if element.bus not in buses:
                    yield (field, index, "bus"), f"{element.id} is on unknown bus {element.bus!r}"
        for index, branch in enumerate(self.branches):
            for end, bus in (("from", branch.from_bus), ("to", branch.to_bus)):
                if bus not in buses:
                    yield ("branches", index, end), f"{branch.id} ends on unknown bus {bus!r}"
            if branch.from_bus == branch.to_bus:
                yield ("branches", index, "to"), f"{branch.id} joins a bus to itself; use a shunt"
            if branch.r == 0 and branch.x == branch.xc:
                yield ("branches", index, "x"), f"{branch.id} has no impedance; merge its two buses"
        for index, unit in enumerate(self.apparatus):
            if (
                unit.q_min_mvar is not None
                and unit.q_max_mvar is not None
                and unit.q_min_mvar > unit.q_max_mvar
            ):
                yield ("apparatus", index, "q_min_mvar"), f"{unit.id} has q_min_mvar above q_max_mvar"
