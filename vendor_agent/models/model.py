"""The class that a vendor writes: an apparatus's nonlinear equations and their parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import NDArray

from shared_schema.errors import InputError, Problem
from shared_schema.ports import SOLE_PORT, PortKind

Vector = NDArray[np.float64]

# The power of (own base / stated base) that turns a stated value into one on the apparatus's own base.
_BASE_EXPONENT = {None: 0, "impedance": 1, "power": -1}


@dataclass(frozen=True)
class Parameter:
    """Declares a parameter, as a class attribute. On a model, the attribute is its value on `base_mva`.

    `base` says how a per-unit value follows the power base: as an `impedance` (reactances, droops) or as
    a `power` (inertias, susceptances, damping torques). Without `default`, a value must be given.
    """

    unit: str
    meaning: str
    _: KW_ONLY
    default: float | None = None
    base: Literal["impedance", "power"] | None = None
    positive: bool = False

    @overload
    def __get__(self, model: None, owner: type) -> Self: ...
    @overload
    def __get__(self, model: "Model", owner: type) -> float: ...
    def __get__(self, model: "Model | None", owner: type) -> "Self | float":
        # A model's own attribute hides this declaration, so only a look-up on the class arrives here.
        return self


class Model(ABC):
    """dx/dt = f(x, v, u) and i = g(x, v, u): an apparatus driven by its terminal voltage.

    `v` and `i` are (d, q) in a frame that turns at the nominal frequency, q leading, current inward, per
    unit on `base_mva`. Time is in seconds. `u` holds the set points: the constants, such as a power
    reference, that put the apparatus at the requested operating point.

    An apparatus with other ports than one AC port lists them in `ports`, with the kind of each by its id.
    Then `v` and `i` hold each port's channels in turn: d and q for an AC port, in a frame of its own, and
    one channel for a DC port, per unit on its pole-to-pole voltage.

    A class that sets `vectorised` promises that its equations also take x shaped (n, K) and v with K
    columns, which makes it many times quicker to linearise. A subclass must promise so again.
    """

    ports: Mapping[str, PortKind] = {SOLE_PORT: "ac"}
    states: tuple[str, ...] = ()
    set_points: tuple[str, ...] = ()
    vectorised = False

    def __init__(
        self,
        base_mva: float,
        nominal_hz: float,
        parameters: Mapping[str, float] | None = None,
        *,
        parameter_base_mva: float | None = None,
    ) -> None:
        """`parameters` are per unit on `parameter_base_mva`, which is `base_mva` unless given."""
        self.base_mva = base_mva
        self.nominal_hz = nominal_hz
        self.parameter_base_mva = parameter_base_mva or base_mva
        self.omega = 2 * math.pi * nominal_hz
        declared = self.declared()
        defaults = {name: p.default for name, p in declared.items() if p.default is not None}
        self.values: dict[str, float] = {**defaults, **(parameters or {})}
        if problems := list(_parameter_problems(declared, self.values)):
            raise InputError(f"The parameters of {type(self).__name__} are not valid", problems=problems)
        ratio = base_mva / self.parameter_base_mva
        for name, parameter in declared.items():
            setattr(self, name, self.values[name] * ratio ** _BASE_EXPONENT[parameter.base])

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """The parameters by name, those of base classes first."""
        attributes: dict[str, Any] = {}
        for ancestor in reversed(cls.__mro__):
            attributes.update(vars(ancestor))
        return {name: value for name, value in attributes.items() if isinstance(value, Parameter)}

    def with_values(self, changes: Mapping[str, float]) -> Self:
        """A new model with some parameters changed, on the base on which they were stated."""
        values = {**self.values, **changes}
        return type(self)(self.base_mva, self.nominal_hz, values, parameter_base_mva=self.parameter_base_mva)

    @abstractmethod
    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        """dx/dt, in the order of `states`."""

    @abstractmethod
    def current(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        """The current that flows into the apparatus, in the order of `v`."""

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        """States and set points from which to look for the equilibrium with this terminal d + jq current."""
        return [0.0] * len(self.states), [0.0] * len(self.set_points)

    def guess_ports(
        self, voltages: Sequence[float], currents: Sequence[complex]
    ) -> tuple[Sequence[float], Sequence[float]]:
        """The same from the voltage and current of every port. By default it is `guess` for the first."""
        return self.guess(voltages[0], currents[0])


def _parameter_problems(declared: Mapping[str, Parameter], values: Mapping[str, float]) -> Iterator[Problem]:
    for name in values.keys() - declared.keys():
        yield Problem(name, f"is not a parameter; the model has {', '.join(declared) or 'none'}")
    for name, parameter in declared.items():
        if name not in values:
            yield Problem(name, f"is required: {parameter.meaning} ({parameter.unit})")
        elif not math.isfinite(values[name]):
            yield Problem(name, "must be a finite number")
        elif parameter.positive and values[name] <= 0:
            yield Problem(name, "must be greater than zero")
