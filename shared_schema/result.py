"""The operator's full result. No vendor ever receives any of these types; see `view.py`."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Band, Block, Complex, Document, Notice, Part
from shared_schema.concern import by_concern
from shared_schema.display import Displayed
from shared_schema.mode_kind import ModeKind
from shared_schema.options import AnalysisOptions
from shared_schema.ports import OperatingPoint, PortKind
from shared_schema.probes.shape import ModeShape
from shared_schema.quality import Quality

Stability = Literal["stable", "unstable", "inconclusive"]
# A `black-box` is an apparatus that the network declares `passive`.
ElementKind = Literal["branch", "load", "shunt", "source", "dc-branch", "black-box"]


class ParameterEffect(Part):
    """Layer 3."""

    parameter: str
    sensitivity: Complex = Field(description="∂λ/∂ρ; without `value`, ρ·∂λ/∂ρ")
    value: float | None = None
    uncertainty: float = Field(0.0, description="95% radius of `sensitivity`")

    def relative(self) -> complex:
        """ρ·∂λ/∂ρ, by which parameters of different units compare."""
        return complex(self.sensitivity) * (1.0 if self.value is None else self.value)


class PortShare(Part):
    """One port's part of an apparatus's Layers 1 and 2. The ports' parts add up to the whole."""

    port: str
    kind: PortKind
    layer1: float
    layer2: Complex = Field(description="The port's own term, and half of its couplings to the other ports")


class Participant(Part):
    apparatus: str
    layer1: float = Field(description="‖p‖·‖Z(λ)‖, in 1/s")
    layer2: Complex = Field(description="⟨p, Z(λ)⟩, in 1/s; more of the apparatus helps if `re` is positive")
    layer3: list[ParameterEffect] = []
    layer1_uncertainty: float = 0.0
    layer2_uncertainty: float = 0.0
    factor: Block = Field(description="p = −Res* Ŷ_kk, in the local frame and on the apparatus's own base")
    admittance_factor: Block = Field(description="The dual −Res* Ẑ_kk, in the same frame and base")
    margin: float | None = Field(None, description="|Re λ| over Layer 1")
    ports: list[PortShare] = Field(
        [], description="In the order of the factors' rows; empty if the only port is an AC one"
    )


class ElementParticipant(Part):
    """A network element's Layers 1 and 2, for scaling its impedance."""

    kind: ElementKind
    id: str
    layer1: float
    layer2: Complex
    ports: list[PortShare] = Field([], description="Of a black box, unless its only port is an AC one")


class DataLimit(Part):
    """Whose data limit a mode's accuracy, and where more samples would help."""

    apparatus: str
    share: float = Field(description="Of the eigenvalue's variance")
    band: Band


class Mode(Displayed, Part):
    id: str = Field(description="Unique within one result")
    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    kind: ModeKind
    established: bool
    doubt: str | None = Field(None, description="Why the mode is not established")
    uncertainty: float = Field(description="Radius in 1/s that holds the eigenvalue with 95% confidence")
    accuracy_shift: float = Field(
        0.0, description="The most, in 1/s, that the scans' stated systematic errors can move Re λ"
    )
    gap_shift: float = Field(
        0.0, description="How far, in 1/s, the remaining gaps in operating point may move Re λ"
    )
    limited_by: DataLimit | None = None
    cluster: int | None = Field(None, description="Modes that share a number share their summed factors")
    participants: list[Participant] = Field([], description="By falling Layer 1; may be cut on large grids")
    layer1_total: float = Field(0.0, description="Over all apparatus, listed or not")
    layer1_by_vendor: dict[str, float] = Field({}, description="Over all apparatus, listed or not")
    elements: list[ElementParticipant] = Field([], description="The leading ones, by falling |Layer 2|")
    network_layer2: Complex | None = Field(None, description="Over all network elements, listed or not")
    shape: ModeShape | None = Field(None, description="Of an oscillation that some apparatus carries")

    @property
    def total_uncertainty(self) -> float:
        """How far Re λ may be from the truth, with every known error counted. Verdicts and rules use this."""
        return self.uncertainty + self.accuracy_shift + self.gap_shift


class Search(Part):
    """Where eigenvalues were looked for, and the evidence that none there was missed."""

    solver: Literal["dense", "sparse"]
    order: int
    band: Band
    max_damping_ratio: float
    max_growth_rate: float | None = Field(None, description="In 1/s; none if the search had no such bound")
    complete: bool
    evidence: str
    dc_offsets_counted: int | None = Field(
        None, description="How many DC offsets were counted instead of listed; none if they are listed"
    )
    modes_left_out: int = Field(
        0, description="How many modes the options' `list_band` or `list_apparatus` hide"
    )


class SampleCheck(Part):
    """The verdict checked against the samples, with no fit of Ŷ."""

    outcome: Literal["agrees", "disagrees", "undecided"]
    detail: str
    margin: float | None = Field(None, description="The least distance of a characteristic locus from −1")
    margin_hz: float | None = Field(None, description="The frequency at which the loci come that near")


class Overturn(Part):
    """The smallest error of one kind, in one apparatus's scan, that would overturn the verdict."""

    error: Literal["gain", "phase_deg", "timing_s"] = Field(description="As in a submission's `accuracy`")
    size: float
    apparatus: str
    frequency_hz: float = Field(description="Of the mode that would cross the axis")


class DataNeed(Part):
    """Data that would help to decide an inconclusive verdict. Its figures are exact, so for the operator."""

    apparatus: str
    what: Literal["band", "samples", "operating-point", "accuracy"] = Field(
        description="A wider band, more or cleaner samples, a nearer operating point, or a more accurate scan"
    )
    band: Band | None = None
    operating_point: OperatingPoint = Field(description="As solved")
    message: str


class PortInput(Part):
    """Where one port of an apparatus meets the grid."""

    id: str
    kind: PortKind
    bus: str
    operating_point: OperatingPoint = Field(description="As solved or stated; `q_mvar` is zero at a DC port")


class ApparatusInput(Part):
    """What stood for one apparatus in the analysis."""

    apparatus: str
    vendor: str
    bus: str = Field(description="With `ports`, the first AC port's")
    operating_point: OperatingPoint = Field(description="As solved at `bus`, for one of the vendor's units")
    ports: list[PortInput] = Field(
        [], description="In the order of the submission; empty if the only port is an AC one"
    )
    passive: bool = Field(False, description="A black box, which modes list among the network's elements")
    submission: str | None = Field(None, description="Digest; none for a stand-in")
    neighbours: list[str] = Field([], description="Digests of its other submissions that were drawn on")
    stand_in: str | None = None
    dynamic_model: str | None = Field(None, description="The dynamic records that stood for it, if any did")
    power_gap_pu: float = 0.0
    voltage_gap_pu: float = 0.0
    quality: Quality | None = None


class Result(Displayed, Document):
    stability: Stability
    reasons: list[str] = Field([], description="Why the verdict is what it is")
    modes: list[Mode] = Field(description="Worst first")
    name: str
    nominal_hz: float
    band: Band = Field(description="The band that all the submissions span")
    search: Search
    sample_check: SampleCheck | None = None
    overturned_by: list[Overturn] = Field([], description="For a decided verdict, one of each kind of error")
    needs: list[DataNeed] = Field([], description="For an inconclusive verdict, what would decide it")
    warnings: list[Notice] = []
    assumptions: list[Notice] = []
    apparatus: list[ApparatusInput] = []
    network_digest: str
    options: AnalysisOptions
    software_version: str

    @property
    def critical_mode(self) -> Mode | None:
        """The mode that matters most: a growing one, or else the least damped below the nominal frequency."""
        ranked = by_concern(self.modes, self.nominal_hz, verdict_open=self.stability == "inconclusive")
        return next(iter(ranked), None)
