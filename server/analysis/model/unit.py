"""What stands for one apparatus in an analysis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from server.analysis.fit import Fit
from server.analysis.model.inputs import SAME_POINT_PU
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Complexes
from shared_schema.base import Notice
from shared_schema.network import Apparatus
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port, channels_of
from shared_schema.result import PortInput
from shared_schema.submission import Submission


@dataclass(frozen=True, eq=False)
class DynamicModel:
    """What an analysis needs to know of a unit's dynamic records, besides their admittance.

    `parameters` are the Q names and values that get a Layer 3, and `sensitivities` takes `s` (S,) to ∂Y/∂ρ,
    shaped (Q, S, 2, 2). The model says nothing of modes above `valid_to_hz`, if that is given.
    `with_parameters` gives the admittance with other values, and a `fixed_angle` makes it an infinite bus.
    """

    description: str
    parameters: tuple[tuple[str, float], ...]
    sensitivities: Callable[[Complexes], Complexes]
    valid_to_hz: float | None = None
    notices: tuple[Notice, ...] = ()
    with_parameters: Callable[[Mapping[str, float]], RationalAdmittance] | None = None
    fixed_angle: bool = False


@dataclass(frozen=True, eq=False)
class Move:
    """Says that a unit's fit has been carried away from `origin`, the fit of its samples.

    It now stands for `point`, with an error like that of a gap of `error_pu`. `neighbours` are the digests of
    the other submissions that were drawn on.
    """

    origin: Fit
    point: OperatingPoint | None = None
    error_pu: float = 0.0
    neighbours: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Unit:
    """One apparatus at its solved `point`, with its `rational` admittance, per unit on `base_mva`.

    The admittance comes from a `submission` with its `digest` and `fit`, or else from the operator's
    `dynamic_model`, or else from a `stand_in`. `listed_ports` follow the admittance's channels, and are empty
    if the only port is an AC one.
    """

    apparatus: Apparatus
    point: OperatingPoint
    base_mva: float
    rational: RationalAdmittance
    submission: Submission | None = None
    digest: str | None = None
    fit: Fit | None = None
    stand_in: str | None = None
    dynamic_model: DynamicModel | None = None
    listed_ports: tuple[PortInput, ...] = ()
    move: Move | None = None
    # The spectrum is assumed to hold at the solved reactive power, although it was taken far from it.
    serves_any_q: bool = False

    @property
    def stated_point(self) -> OperatingPoint | None:
        """The operating point that the spectrum of a sole AC port now stands for."""
        sent = self.submission.operating_point if self.submission else None
        return (self.move.point if self.move else None) or sent

    @property
    def fit_of_samples(self) -> Fit | None:
        """The fit as it was before any `move`."""
        return self.move.origin if self.move else self.fit

    @property
    def remaining_gap(self) -> float:
        """The gap in operating point that no correction has closed, per unit; zero if it is mere rounding."""
        if self.move is not None and self.move.point is not None:
            gap = math.hypot(*self.move.point.gap(self.point, self.base_mva)) + self.move.error_pu
        else:
            gap = math.hypot(*self.gaps)
        return gap if gap >= SAME_POINT_PU else 0.0

    @property
    def parameters(self) -> list[tuple[str, float | None]]:
        """The name and, where it is known, the value of each parameter that has a sensitivity."""
        if self.dynamic_model is not None:
            return list(self.dynamic_model.parameters)
        return [(s.parameter, s.value) for s in self.submission.sensitivities] if self.submission else []

    @property
    def passive(self) -> bool:
        """Whether it is a black-box part of the network."""
        return self.apparatus.passive

    @property
    def width(self) -> int:
        """N, the number of its channels."""
        return self.rational.width

    @property
    def bus(self) -> str:
        """The bus of `point`: that of its first AC port, if it has one."""
        return min(self.ports, key=lambda port: port.kind).bus

    @cached_property
    def ports(self) -> tuple[PortInput, ...]:
        """Every port, in the order of the admittance."""
        if self.listed_ports:
            return self.listed_ports
        return (PortInput(id=SOLE_PORT, kind="ac", bus=self.apparatus.buses[0], operating_point=self.point),)

    @cached_property
    def channels(self) -> dict[str, slice]:
        """For each port's id, its rows and columns in the admittance."""
        return channels_of(Port(id=port.id, kind=port.kind) for port in self.ports)

    @property
    def channel_names(self) -> list[str]:
        """`d` and `q` for a sole AC port; otherwise such as `ac.d`, `ac.q` and `dc`."""
        suffixes = {"ac": (".d", ".q"), "dc": ("",)}
        return [port.id + end for port in self.listed_ports for end in suffixes[port.kind]] or ["d", "q"]

    @cached_property
    def port_gaps(self) -> list[tuple[float, float]]:
        """At each port, between the submitted and the solved point, in power and in voltage, per unit.

        A passive network is linear, so it has none.
        """
        if self.submission is None or self.passive:
            return [(0.0, 0.0)] * len(self.ports)
        return [
            (sent.operating_point or port.operating_point).gap(port.operating_point, self.base_mva)
            for sent, port in zip(self.submission.all_ports, self.ports, strict=True)
        ]

    @property
    def gaps(self) -> tuple[float, float]:
        """The largest of `port_gaps`, in power and in voltage."""
        power, voltage = zip(*self.port_gaps, strict=True)
        return max(power), max(voltage)
