"""An apparatus and the rest of the grid, seen from its terminal. These are for the operator alone."""

from pydantic import Field

from shared_schema.base import Band, Document, Part
from shared_schema.display import Displayed
from shared_schema.ports import PortKind
from shared_schema.result import Stability
from shared_schema.submission import Spectrum


class Curve(Part):
    """One complex number for each frequency."""

    re: list[float]
    im: list[float]


class Margin(Part):
    value: float
    frequency_hz: float = Field(description="At which the grid would oscillate once the margin is used up")


class Margins(Part):
    """How far the apparatus's admittance may change before a mode in `band` stops decaying.

    A margin is none if no change of its kind brings a mode in the band to the axis.
    """

    band: Band
    gain_up: Margin | None = Field(None, description="The factor above 1 by which it may grow")
    gain_down: Margin | None = Field(None, description="The factor below 1 to which it may shrink")
    phase_deg: Margin | None = Field(None, description="The angle by which it may turn, either way")
    disk: Margin = Field(description="α, for any change of gain, phase and coupling at once")
    disk_gain: float | None = Field(None, description="(2 + α)/(2 − α); none if any gain is allowed")
    disk_phase_deg: float = Field(description="2·atan(α/2)")


class Crossover(Part):
    """A frequency of the phases at which the reactance of the apparatus and the grid rises through zero."""

    frequency_hz: float
    resistance_pu: float


class PhaseFrame(Part):
    """Positive-sequence R + jX, by the frequency in the phases."""

    frequency_hz: list[float] = Field(description="Holds every whole hertz that the data span")
    apparatus: Curve = Field(description="On a stiff source")
    grid: Curve
    total: Curve = Field(description="Of the loop, with the coupling through the mirror frequency")
    crossovers: list[Crossover]


class ShortCircuit(Part):
    """The grid's strength without the apparatus, with machines behind their subtransient reactances."""

    power_mva: float
    ratio: float = Field(description="`power_mva` over `capacity_mva`")
    capacity_mva: float = Field(description="The apparatus's rating, or else the power that it runs at")
    x_over_r: float | None = Field(None, description="None for a grid with no resistance")


class TerminalView(Displayed, Document):
    """Impedances are in the port's local frame, per unit on `base_mva` for one of the vendor's units."""

    apparatus: str
    port: str
    kind: PortKind
    base_mva: float
    nominal_hz: float
    stability: Stability = Field(description="The analysis's verdict on the whole grid")
    unstable_poles: int = Field(description="Of the apparatus on a stiff source; a pair counts as two")
    frequency_hz: list[float] = Field(description="In the dq frame, closer together around resonances")
    apparatus_impedance: Spectrum = Field(description="With the voltages at any other ports held")
    grid_impedance: Spectrum
    loci: list[Curve] = Field(description="The eigenvalues of Z_grid·Y, over all the apparatus's ports")
    conductance: list[float] = Field(
        description="The least eigenvalue of (Y + Y*)/2; negative if not passive"
    )
    margins: Margins | None = Field(None, description="None for an unstable grid, which has no margin")
    phase_frame: PhaseFrame | None = Field(None, description="None at a DC port")
    short_circuit: ShortCircuit | None = Field(None, description="None where `notes` say why")
    notes: list[str] = []
