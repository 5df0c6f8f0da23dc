"""The operator's network. Impedances and admittances are per unit on `base_mva`."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from shared_schema.base import (
    Document,
    Flag,
    Name,
    NonNegative,
    Number,
    Part,
    Positive,
    Text,
    refuse,
)
from shared_schema.display import Displayed
from shared_schema.grid.dynamics import Dynamics
from shared_schema.grid.faults import network_faults
from shared_schema.limits import MAX_APPARATUS, MAX_BUSES, MAX_ELEMENTS
from shared_schema.ports import MAX_CHANNELS, PortKind

# Owns each apparatus that the operator has not yet assigned to a vendor.
PLACEHOLDER_VENDOR = "unassigned"

# An "inverter" is wind, solar or storage that is not known to be grid-forming. A "compensator" is an SVC or a
# STATCOM, and a "dc-link" is one end of such a link.
Technology = Literal["synchronous", "inverter", "grid-forming", "dc-link", "compensator"]
# These meet the grid through power electronics and, as far as is known, form no voltage of their own.
GRID_FOLLOWING: tuple[Technology, ...] = ("inverter", "dc-link", "compensator")
StandInKind = Literal["source", "constant-power", "generic", "grid-following", "constant-impedance"]
MAX_IMPORT_NOTES = 1_000

PartOf = Annotated[
    Name | None, Field(description="The line or transformer that this goes out of service with")
]


class Bus(Part):
    id: Name
    type: Literal["slack", "pv", "pq"]
    v_pu: Positive = Field(1.0, description="Held at a slack or PV bus; a starting value elsewhere")
    angle_deg: Number = Field(0.0, description="Held at a slack bus; a starting value elsewhere")
    kv: Positive | None = Field(None, description="Line to line on an AC bus, and pole to pole on a DC bus")
    part_of: PartOf = None
    kind: PortKind = "ac"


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


class DcBranch(Part):
    """A DC line or cable as a π section. Its figures are those of the loop, out by one pole and back."""

    id: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    r_ohm: NonNegative
    l_mh: NonNegative = 0.0
    c_uf: NonNegative = Field(0.0, description="The whole capacitance, of which half stands at each end")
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


class ApparatusPort(Part):
    """Where one port of an apparatus is connected. It is an AC or a DC port as its bus is."""

    id: Name
    bus: Name
    p_mw: Number | None = Field(
        None, description="Positive when generated. Left out on a slack bus, and at the port that balances"
    )
    q_mvar: Number | None = Field(None, description="If left out, zero, or what holds a slack or PV bus")


class Connection(NamedTuple):
    """A port of any apparatus, whether that lists `ports` or has just a `bus`."""

    id: str
    kind: PortKind
    bus: str
    kv: float | None


class Apparatus(Part):
    """Anything whose dynamics are given as an admittance. It has either one `bus` or a list of `ports`."""

    id: Name
    bus: Name | None = None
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
    ports: list[ApparatusPort] | None = Field(None, min_length=1, max_length=MAX_CHANNELS)
    loss_mw: NonNegative = Field(0.0, description="The powers that its ports generate sum to minus this")
    passive: Flag = Field(False, description="A black-box line, cable or sub-network, which is never blamed")
    replaces: list[Name] = Field(
        [],
        max_length=MAX_ELEMENTS,
        description="Branches that stand for this passive apparatus in the power flow, and there alone",
    )
    new: Flag = Field(False, description="A plant that asks to connect, which a connection study judges")

    @property
    def buses(self) -> list[str]:
        """The bus of each port, in order."""
        return [self.bus] if self.bus is not None else [port.bus for port in self.ports or ()]

    @property
    def can_regulate(self) -> bool:
        """Whether it may hold the voltage of a slack or PV bus."""
        return self.regulating and not self.replaces


class ImportNote(Part):
    """Something that the import of a network file dropped or approximated. Every result repeats it."""

    code: Name
    message: Text
    warning: Flag = Field(False, description="Whether a result lists it as a warning, or as an assumption")


class Network(Displayed, Document):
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
    dc_branches: list[DcBranch] = Field([], max_length=MAX_ELEMENTS)
    power_flow: Literal["solve", "stated"] = Field(
        "solve", description="If stated, nothing is solved, and each bus keeps its `v_pu` and `angle_deg`"
    )

    @property
    def all_branches(self) -> list[Branch | DcBranch]:
        """The AC branches and then the DC branches."""
        return [*self.branches, *self.dc_branches]

    def connections(self) -> dict[str, tuple[Connection, ...]]:
        """The ports of every apparatus, in order. One with just a `bus` has one port, named "ac" or "dc".

        This looks at every bus, so call it once and keep the result.
        """
        buses = {bus.id: bus for bus in self.buses}

        def connection(name: str | None, bus: Bus) -> Connection:
            return Connection(name or bus.kind, bus.kind, bus.id, bus.kv)

        return {
            unit.id: (connection(None, buses[unit.bus]),)
            if unit.bus is not None
            else tuple(connection(port.id, buses[port.bus]) for port in unit.ports or ())
            for unit in self.apparatus
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(network_faults(self))
        return self
