"""The ports through which an apparatus meets the grid, and the operating point at each."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, field_serializer, model_validator

from shared_schema.base import Name, Number, Part, Positive, refuse

PortKind = Literal["ac", "dc"]

MAX_CHANNELS = 32
# The id of the one AC port of a submission that lists no ports.
SOLE_PORT = "ac"


class OperatingPoint(Part):
    """At the apparatus's terminal. Power is positive when generated."""

    p_mw: Number
    q_mvar: Number
    v_pu: Positive

    def gap(self, other: "OperatingPoint", base_mva: float) -> tuple[float, float]:
        """The larger of the gaps in P and Q, and the gap in V, per unit on the apparatus's base."""
        power = max(abs(self.p_mw - other.p_mw), abs(self.q_mvar - other.q_mvar))
        return power / base_mva, abs(self.v_pu - other.v_pu)


class Port(Part):
    """One terminal of an apparatus. An AC port has two channels, d and q, and a DC port has one."""

    id: Name
    kind: PortKind
    operating_point: OperatingPoint | None = Field(
        None, description="That of a DC port has no `q_mvar`. A stated power flow needs none"
    )

    @property
    def width(self) -> int:
        """The number of its channels."""
        return 2 if self.kind == "ac" else 1

    @model_validator(mode="before")
    @classmethod
    def _complete_dc_point(cls, data: Any) -> Any:
        """In memory a DC port has zero reactive power, so that one class serves both kinds of port."""
        if isinstance(data, dict) and data.get("kind") == "dc":
            point = data.get("operating_point")
            if isinstance(point, dict) and point.get("q_mvar") is None:
                return {**data, "operating_point": {**point, "q_mvar": 0.0}}
        return data

    @model_validator(mode="after")
    def _no_reactive_power_on_dc(self) -> Self:
        if self.kind == "dc" and self.operating_point and self.operating_point.q_mvar:
            refuse([(("operating_point", "q_mvar"), "a DC port has no reactive power; leave it out")])
        return self

    @field_serializer("operating_point")
    def _as_it_travels(self, point: OperatingPoint | None) -> dict[str, float] | None:
        if point is None:
            return None
        return point.model_dump(exclude={"q_mvar"} if self.kind == "dc" else None)


AnyPort = TypeVar("AnyPort", bound=Port)


def channels_of(ports: Iterable[Port]) -> dict[str, slice]:
    """For each port's id, the rows and columns that it takes in the apparatus's matrix."""
    channels, start = {}, 0
    for port in ports:
        channels[port.id] = slice(start, start + port.width)
        start += port.width
    return channels


def width_of(ports: Iterable[Port]) -> int:
    """The number of channels of all the ports together."""
    return sum(port.width for port in ports)


def matching_ports(own: Sequence[Port], asked: Sequence[AnyPort]) -> list[AnyPort] | None:
    """For each of `own`, the port among `asked` that is meant, or None if that would be a guess.

    Ports match by their ids. Failing that they match by their kinds, where no two are of one kind.
    """
    for key in (attrgetter("id", "kind"), attrgetter("kind")):
        found = {key(port): port for port in asked}
        if len(found) == len(asked) == len(own) and found.keys() == set(map(key, own)):
            return [found[key(port)] for port in own]
    return None


def ports_text(ports: Iterable[Port]) -> str:
    """Such as "grid (AC), link (DC)"."""
    return ", ".join(f"{port.id} ({port.kind.upper()})" for port in ports)
