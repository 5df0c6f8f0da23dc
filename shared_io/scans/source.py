"""What a vendor says about its scans, in the agent's TOML file or by flags of the same names."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from shared_schema.accuracy import Accuracy
from shared_schema.base import Flag, Name, NonNegative, Number, Part, Positive, Text, refuse
from shared_schema.limits import MAX_PARAMETERS
from shared_schema.ports import MAX_CHANNELS, Port
from shared_schema.submission import OperatingPoint, Quantity

AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class Layout(Part):
    """What a file may leave unsaid. Only what it does leave unsaid is needed."""

    quantity: Annotated[Quantity, AnyCase] | None = None
    unit: Annotated[Literal["ohm", "siemens", "pu"], AnyCase] | None = None
    frame: Annotated[Literal["dq", "sequence", "stationary"], AnyCase] | None = None
    q_axis: Annotated[Literal["leading", "lagging"], AnyCase] | None = None
    current: Annotated[Literal["inward", "outward"], AnyCase] | None = None
    frequency_unit: Annotated[Literal["hz", "rad/s"], AnyCase] | None = None
    magnitude: Annotated[Literal["linear", "db"], AnyCase] | None = None
    phase: Annotated[Literal["deg", "rad"], AnyCase] | None = None
    scaling: Annotated[Literal["peak", "rms", "power"], AnyCase] | None = Field(
        None, description="Of the Park transformation; it matters only between AC and DC ports in SI units"
    )
    no_operating_point: Flag = Field(False, description="True to leave it out, for a stated power flow")
    transpose: Flag | None = Field(None, description="True if the file's dq is row q, column d")
    balanced: Flag = Field(False, description="True for the positive sequence of a balanced passive circuit")
    angle_deg: Number | None = Field(
        None, description="By which the terminal voltage leads the scan's d axis"
    )
    scan_base_mva: Positive | None = Field(None, description="Of per-unit data that are not on `base_mva`")
    columns: list[Text] | None = Field(None, description="Headings for a table that has none of use")
    variable: Text | None = Field(None, description="Which of several responses in the file")
    frequency_variable: Text | None = None
    frequency_file: Text | None = Field(None, description="For a table or an array that holds no frequencies")

    voltage_unit: Annotated[Literal["mv", "v", "kv", "pu"], AnyCase] | None = None
    current_unit: Annotated[Literal["ma", "a", "ka", "pu"], AnyCase] | None = None
    time_unit: Annotated[Literal["s", "ms", "us"], AnyCase] | None = None
    channels: list[Text] | None = Field(None, description="A recording's voltages, then its currents")
    voltages: Annotated[Literal["phase", "line"], AnyCase] | None = Field(
        None, description="Whether three recorded voltages are phase-to-neutral or line-to-line"
    )
    period_s: Positive | None = Field(None, description="Of the injected signal")
    skip_s: NonNegative | None = Field(None, description="Time to leave out at a recording's start")
    low_hz: Positive | None = None
    high_hz: Positive | None = None


class Rating(Part):
    base_mva: Positive
    nominal_hz: Positive
    kv: Positive | None = Field(
        None, description="Nominal line-to-line voltage; not needed for per-unit data"
    )
    dc_kv: Positive | None = Field(None, description="Nominal pole-to-pole voltage of any DC ports")


class Assurances(Part):
    """What the vendor knows of how the scans were made. Both go into each submission."""

    accuracy: Accuracy | None = None
    stable_alone: Flag | None = Field(None, description="By default, true where the file's layout implies it")


class Origin(Part):
    """A scan file, one sheet or case of it, or the recordings of two injections."""

    file: Text | None = None
    sheet: Text | None = None
    case: Text | None = Field(None, description="Which of several scans in a table or a MATLAB file")
    recordings: list[Text] | None = Field(None, min_length=2, max_length=2)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.recordings and self.file:
            refuse([(("recordings",), "cannot be given together with `file`")])
        return self


class VariedScan(Origin):
    value: Number


class Variation(Part):
    """A parameter's `value` in the main scan, and scans at one or two other values."""

    value: Number
    scans: list[VariedScan] = Field(min_length=1, max_length=2)


class ScanPort(Port):
    """A port, with what it does not share with the scan's other ports."""

    kv: Positive | None = None
    angle_deg: Number | None = None


class ScanPoint(Origin):
    ports: list[ScanPort] = Field([], max_length=MAX_CHANNELS, description="In the order of the channels")
    operating_point: OperatingPoint | None = None
    parameters: dict[Name, Variation] = Field({}, max_length=MAX_PARAMETERS)


class ScanSource(ScanPoint, Layout, Rating, Assurances):
    """One apparatus's scans. Each of `points` takes the source's `file` unless it names its own."""

    points: list[ScanPoint] = []

    def answering(self, requested: Sequence[Port]) -> Self:
        """The source for a request with these ports. One for a lone DC port tells what one channel is."""
        if self.ports or [port.kind for port in requested] != ["dc"]:
            return self
        return self.model_copy(update={"ports": [ScanPort(id=requested[0].id, kind="dc")]})

    @property
    def is_one_dc_port(self) -> bool:
        return [port.kind for port in self.ports] == ["dc"]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.file and not (self.points or self.recordings):
            refuse([(("file",), "is required, unless `recordings` or `points` are given")])
        refuse(
            (("points", index, "file"), "is required, here or for the whole scan")
            for index, point in enumerate(self.points)
            if not (point.file or point.recordings or self.file)
        )
        refuse(
            ((key,), "belongs in each of `points` when those are given")
            for key in ("sheet", "case", "recordings", "operating_point", "parameters")
            if self.points and getattr(self, key)
        )
        return self
