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


class SpectrumRequest(Part):
    """All that a vendor learns of the network: the point at its own terminal, and the band wanted."""

    id: str = Field(description="Opaque; says nothing of the scenario that asks")
    study: str
    apparatus: str
    nominal_hz: float
    kv: float | None = None
    operating_point: OperatingPoint
    band: Band
    status: Literal["open", "answered"]
    required_band: Band | None = Field(
        None, description="The part of `band` that a submission must cover to answer the request"
    )
    needs: list[RequestNeed] = Field([], description="They stay listed once they are answered")
