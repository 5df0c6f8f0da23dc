"""What stands for one apparatus in an analysis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from server.analysis.fit import Fit
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Complexes
from shared_schema.base import Notice
from shared_schema.network import Apparatus
from shared_schema.submission import OperatingPoint, Submission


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
class Unit:
    """One apparatus at its solved `point`, with its `rational` admittance, per unit on `base_mva`.

    The admittance comes from a `submission` with its `digest` and `fit`, or else from the operator's
    `dynamic_model`, or else from a `stand_in`.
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

    @property
    def parameters(self) -> list[tuple[str, float | None]]:
        """The name and, where it is known, the value of each parameter that has a sensitivity."""
        if self.dynamic_model is not None:
            return list(self.dynamic_model.parameters)
        return [(s.parameter, s.value) for s in self.submission.sensitivities] if self.submission else []

    @property
    def gaps(self) -> tuple[float, float]:
        """Between the submitted and the solved operating point, in power and in voltage, per unit."""
        return (
            self.submission.operating_point.gap(self.point, self.base_mva) if self.submission else (0.0, 0.0)
        )
