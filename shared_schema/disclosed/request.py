"""What a vendor is asked for."""

from typing import Literal

from pydantic import Field

from shared_schema.base import Band, Part
from shared_schema.submission import OperatingPoint

NeedKind = Literal["band", "samples", "operating-point", "accuracy"]


class RequestNeed(Part):
    """Data that an analysis lacked, so that it could not decide whether the grid is stable."""

    what: NeedKind = Field(
        description="A wider band, more or cleaner samples, a nearer operating point, or a more accurate scan"
    )
    band: Band | None = Field(None, description="Widened to whole decades, so that it places no mode")
    message: str


class RequestPort(Part):
    """One of the apparatus's own ports. Its bus is not named, nor is anything that lies beyond it."""

    id: str = Field(description="A submission's port of the same `id` answers it")
    kind: Literal["ac", "dc"]
    kv: float | None = Field(None, description="The nominal voltage: line to line, or pole to pole")
    operating_point: OperatingPoint = Field(description="`q_mvar` is zero at a DC port")


class SpectrumRequest(Part):
    """All that a vendor learns of the network: the point at its own terminal, and the band wanted."""

    id: str = Field(description="Opaque; says nothing of the scenario that asks")
    study: str
    apparatus: str
    nominal_hz: float
    kv: float | None = Field(None, description="With `ports`, the first port's")
    operating_point: OperatingPoint = Field(description="With `ports`, the first port's")
    band: Band
    status: Literal["open", "answered"]
    required_band: Band | None = Field(
        None, description="The part of `band` that a submission must cover to answer the request"
    )
    max_step_hz: float | None = Field(
        None, description="The study's rules allow no wider step between samples in `step_band`"
    )
    step_band: Band | None = None
    needs: list[RequestNeed] = Field([], description="They stay listed once they are answered")
    ports: list[RequestPort] = Field([], description="Empty for an apparatus whose only port is an AC one")
    power_known: bool = Field(
        True,
        description="False if the operator states only the voltages. The powers then read zero, so agree the "
        "real ones with the operator",
    )
