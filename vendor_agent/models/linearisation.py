"""A nonlinear model's state space at an operating point, and that state space's derivatives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

import numpy as np

from shared_schema.errors import AnalysisError, Code
from shared_schema.ports import Port
from shared_schema.submission import OperatingPoint
from vendor_agent.models.equilibrium import Equilibrium, equations, find_equilibrium, vendor_code
from vendor_agent.models.jacobian import jacobian
from vendor_agent.models.model import Model, Vector
from vendor_agent.models.state_space import StateSpace
from vendor_agent.points import GivenPoint, Point, ports_at

# A central difference errs by the step squared, and by the Jacobian's 1e-12 over the step: 1e-8 for both.
_RELATIVE_STEP = 1e-4
# A parameter at zero has no scale of its own, so it takes the paper's Δρ = 1e-5·(1 + |ρ|).
_STEP_AT_ZERO = 1e-5
# In per unit of P, Q or V.
_POINT_STEP = 1e-4
# Over that step a smooth admittance bends by about the step squared, and one with a corner or a jump by about
# the step or more. This limit lies midway between the two on a logarithmic scale.
_MAX_BEND = _POINT_STEP**1.5


@dataclass(frozen=True)
class Linearised:
    """An apparatus at one operating point. `slope(name)` is ∂(A, B, C, D)/∂ρ for a parameter in `values`."""

    space: StateSpace
    operating_point: Point
    base_mva: float
    nominal_hz: float
    values: Mapping[str, float]
    slope: Callable[[str], StateSpace]
    model: Model | None = None

    @classmethod
    def of(cls, model: Model, point: GivenPoint) -> Self:
        slope = cache(partial(parameter_slope, model, point))
        rest = find_equilibrium(model, point)
        return cls(
            _about(model, rest), rest.point, model.base_mva, model.nominal_hz, model.values, slope, model
        )

    @property
    def ports(self) -> tuple[Port, ...]:
        """In the order of the state space's channels."""
        return ports_at(self.operating_point)


def linearise(model: Model, point: GivenPoint) -> StateSpace:
    """Find the equilibrium at `point` and linearise there, in the local frame.

    For a model with several ports, `point` has an operating point for each port's id.
    """
    return _about(model, find_equilibrium(model, point))


def _about(model: Model, rest: Equilibrium) -> StateSpace:
    n, name = len(model.states), type(model).__name__

    def at(columns: Vector) -> Vector:
        held = np.repeat(rest.set_points[:, None], columns.shape[1], axis=1)
        return equations(model, columns[:n], columns[n:], held)

    with vendor_code(name):
        slopes = jacobian(at, np.concatenate((rest.states, rest.voltage)))
    if not np.isfinite(slopes).all():
        raise AnalysisError(f"{name} gives NaN or infinity beside its equilibrium", Code.MODEL_FAILED)
    return StateSpace(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:], tuple(model.states))


def parameter_slope(model: Model, point: GivenPoint, name: str) -> StateSpace:
    """∂(A, B, C, D)/∂ρ by a central difference, with the equilibrium solved again on each side."""
    value = model.values[name]
    step = _RELATIVE_STEP * abs(value) or _STEP_AT_ZERO
    with vendor_code(type(model).__name__):
        above, below = (model.with_values({name: value + change}) for change in (step, -step))
    up, down = linearise(above, point), linearise(below, point)
    if up.states != down.states:
        raise AnalysisError(f"{name} changes the model's states, so it has no derivative", Code.MODEL_FAILED)
    return up.slope_from(down, 2 * step)


def point_slopes(linear: Linearised) -> list[StateSpace]:
    """∂(A, B, C, D) by P, Q and V, each per unit, with the equilibrium solved again on each side.

    The list is empty for a fixed state space, for other ports than one AC port, and for a model that sits
    on a limit, where there is no slope.
    """
    point, slopes = linear.operating_point, []
    if linear.model is None or not isinstance(point, OperatingPoint):
        return []
    for name, base in (("p_mw", linear.base_mva), ("q_mvar", linear.base_mva), ("v_pu", 1.0)):
        beside = (getattr(point, name) + step * base for step in (_POINT_STEP, -_POINT_STEP))
        try:
            up, down = (linearise(linear.model, point.model_copy(update={name: value})) for value in beside)
        except AnalysisError:
            return []
        if linear.space.bend(up, down) > _MAX_BEND:
            return []
        slopes.append(up.slope_from(down, 2 * _POINT_STEP))
    return slopes
