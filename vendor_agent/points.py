"""The operating point of a whole apparatus, whether it has one AC port or other ports."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import Code, InputError
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port, PortKind, matching_ports, ports_text

# That of one AC port, or else each port with its own. A port's may be missing, as for a stated power flow.
Point = OperatingPoint | tuple[Port, ...]
# What a caller may give for a model: also a list of ports, or an operating point for each port's id.
GivenPoint = OperatingPoint | Sequence[Port] | Mapping[str, OperatingPoint]


class HasPoint(Protocol):
    """A request, a submission, a receipt, a table of the settings or an entry of the log."""

    @property
    def operating_point(self) -> OperatingPoint | None: ...
    @property
    def ports(self) -> Sequence[Any] | None: ...


def point_of(holder: HasPoint) -> Point:
    ports = [Port(id=p.id, kind=p.kind, operating_point=p.operating_point) for p in holder.ports or ()]
    ports = ports or [Port(id=SOLE_PORT, kind="ac", operating_point=holder.operating_point)]
    if isinstance(holder, SpectrumRequest) and not holder.power_known:
        ports = [Port(id=port.id, kind=port.kind) for port in ports]
    return as_point(ports)


def as_point(ports: Sequence[Port]) -> Point:
    is_plain = [port.kind for port in ports] == ["ac"]
    return (ports[0].operating_point if is_plain else None) or tuple(ports)


def ports_at(point: Point) -> tuple[Port, ...]:
    return point if isinstance(point, tuple) else (Port(id=SOLE_PORT, kind="ac", operating_point=point),)


def point_fields(point: Point) -> dict[str, Any]:
    """The point as the fields of a submission."""
    ports = ports_at(point)
    is_plain = [port.kind for port in ports] == ["ac"]
    return {"operating_point": ports[0].operating_point} if is_plain else {"ports": list(ports)}


def in_order_of(own: Sequence[Port], point: Point) -> list[Port]:
    """The ports of `point` in the order of `own`, the ports of a model or a scan."""
    if (matched := matching_ports(own, ports_at(point))) is None:
        raise InputError(
            f"its model or scan has the ports {ports_text(own)}, but those asked for are "
            f"{ports_text(ports_at(point))}. Ports of the same kind must have the operator's ids",
            Code.INVALID_INPUT,
        )
    return matched


def for_model(kinds: Mapping[str, PortKind], given: GivenPoint) -> Point:
    """`given`, in the order of a model's ports. `kinds` has the kind of each by its id."""
    own = [Port(id=name, kind=kind) for name, kind in kinds.items()]
    if isinstance(given, Mapping):
        if given.keys() != kinds.keys():
            raise InputError(f"Give an operating point for each of the model's ports, {ports_text(own)}")
        given = [Port(id=name, kind=kind, operating_point=given[name]) for name, kind in kinds.items()]
    return as_point(in_order_of(own, given if isinstance(given, OperatingPoint) else tuple(given)))


def named_as(point: Point, asked: Point) -> Point:
    """`point`, with its ports under the ids that they have in `asked`."""
    own = ports_at(point)
    pairs = zip(own, in_order_of(own, asked), strict=True)
    return as_point([port.model_copy(update={"id": theirs.id}) for port, theirs in pairs])


def gap_pu(point: Point, other: Point, base_mva: float) -> float:
    """The largest gap in P, Q or V at any port where both are stated. It is infinite for unlike ports."""
    own = ports_at(point)
    if (matched := matching_ports(own, ports_at(other))) is None:
        return math.inf
    pairs = (
        (ours.operating_point, theirs.operating_point) for ours, theirs in zip(own, matched, strict=True)
    )
    return max((max(ours.gap(theirs, base_mva)) for ours, theirs in pairs if ours and theirs), default=0.0)


def point_text(point: Point) -> str:
    ports = ports_at(point)
    if not any(port.operating_point for port in ports):
        return "no stated operating point"
    return "; ".join(f"{port.id}: " * (len(ports) > 1) + _port_text(port) for port in ports)


def _port_text(port: Port) -> str:
    if (point := port.operating_point) is None:
        return "not stated"
    reactive = f"{round(point.q_mvar, 1) + 0:g} Mvar, " if port.kind == "ac" else ""
    return f"{round(point.p_mw, 1) + 0:g} MW, {reactive}{point.v_pu:.3f} pu"
