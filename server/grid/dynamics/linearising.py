"""A unit's admittance at one operating point, and how it depends on each parameter."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from server.grid.dynamics.diagram import Equations
from server.grid.dynamics.inverters import VALID_TO_HZ
from server.grid.dynamics.modal import pole_residue_form
from server.grid.dynamics.units import Record, draw_unit, records_of
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Complexes, Floats, Indices
from shared_schema.base import Notice
from shared_schema.errors import InputError
from shared_schema.grid.dynamics import Dynamics
from shared_schema.submission import OperatingPoint

# The relative step of a forward difference. It leaves errors of about 1e-7 from curvature and from rounding.
_STEP = 1e-7


class LinearUnit:
    """The apparatus `name` at `point`. `rational` is in the local frame, current inward, on its own base.

    A parameter is named by its model and field, as in `GENROU.H`. Raises InputError if the records are wrong.
    """

    def __init__(self, name: str, dynamics: Dynamics, point: OperatingPoint, nominal_hz: float) -> None:
        self._name, self._conditions = name, (dynamics, point, nominal_hz)
        with self._refusing():
            self._records = records_of(dynamics)
            diagram, self._equations = draw_unit(self._records, *self._conditions)
            self.rational = pole_residue_form(self._equations)
        self.description = " + ".join(record.model for record in dynamics.records)
        self.valid_to_hz = VALID_TO_HZ if "converter" in self._records else None
        machine = self._records.get("machine")
        # A machine with no inertia stands for an infinite bus.
        self.fixed_angle = machine is not None and not machine.values["H"]
        self.notices = tuple(
            Notice(code=code, message=f"{name}: {what}", apparatus=name)
            for code, what in dict.fromkeys([*diagram.notes, *self._scope(dynamics)])
        )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ValueError as error:
            raise InputError(f"The dynamic records of {self._name} cannot be used: {error}") from None

    def _scope(self, dynamics: Dynamics) -> Iterator[tuple[str, str]]:
        if dynamics.left_out:
            yield "records-left-out", f"its model is without the records {', '.join(dynamics.left_out)}"
        if self.valid_to_hz:
            yield (
                "phasor-model",
                f"{self.description} is a phasor model, which speaks only for modes below about "
                f"{self.valid_to_hz:g} Hz. Above that it gives way to a conductance, so a faster oscillation "
                "of this plant cannot be found without a spectrum from its vendor",
            )

    @cached_property
    def parameters(self) -> tuple[tuple[str, float], ...]:
        """Those with a sensitivity. A zero switches its block off, so has none, except the damping D."""
        return tuple(
            (f"{model.name}.{field}", values[field])
            for model, values in self._records.values()
            for field in model.fields
            if field in model.tunable and (values[field] or field == "D")
        )

    def with_parameters(self, values: Mapping[str, float]) -> RationalAdmittance:
        """The exact admittance with these parameters at new values, at the same operating point."""
        known = {f"{model.name}.{field}" for model, own in self._records.values() for field in own}
        if unknown := sorted(values.keys() - known):
            raise InputError(f"{self._name} has no parameter {', '.join(unknown)}")
        with self._refusing():
            return pole_residue_form(self._redrawn(values))

    def _redrawn(self, values: Mapping[str, float]) -> Equations:
        records = dict(self._records)
        for name, value in values.items():
            model_name, _, field = name.partition(".")
            role, (model, own) = next(item for item in records.items() if item[1].model.name == model_name)
            records[role] = Record(model, {**own, field: float(value)})
        return draw_unit(records, *self._conditions)[1]

    @cached_property
    def _slopes(self) -> tuple[Indices, Indices, Floats, Floats]:
        """The P entries of the matrix that parameters move, their slopes (Q, P), and the times' (Q, n)."""
        own, count = self._equations, len(self.parameters)
        matrices, times = np.zeros((count, *own.matrix.shape)), np.zeros((count, len(own.times)))
        for k, (name, value) in enumerate(self.parameters):
            step = _STEP * (value or 1.0)
            moved = self._redrawn({name: value + step})
            # A step can add or drop a block only where the model has a corner, and so no derivative.
            if moved.matrix.shape == own.matrix.shape:
                matrices[k], times[k] = (moved.matrix - own.matrix) / step, (moved.times - own.times) / step
        rows, columns = np.nonzero(matrices.any(axis=0))
        return rows, columns, matrices[:, rows, columns], times

    def sensitivities(self, s: Complexes) -> Complexes:
        """∂Y/∂ρ at each of `s` (S,), shaped (Q, S, 2, 2).

        With X = (sT − a)⁻¹, Y = d + c·X·b, so ∂Y = [c·X, 1]·(∂[[a, b], [c, d]] − s·∂T)·[X·b; 1]. The slopes
        include the shift of the unit's inner steady state.
        """
        own, (rows, columns, slopes, time_slopes) = self._equations, self._slopes
        pencil = s[:, None, None] * np.diag(own.times) - own.matrix[:-2, :-2]
        identity = np.broadcast_to(np.eye(2), (len(s), 2, 2))
        right = np.concatenate([np.linalg.solve(pencil, own.matrix[None, :-2, -2:]), identity], axis=1)
        seen = np.linalg.solve(pencil.swapaxes(1, 2), own.matrix[-2:, :-2].T[None])
        left, right = np.concatenate([seen, identity], axis=1).swapaxes(0, 1), right.swapaxes(0, 1)
        entries = left[rows, :, :, None] * right[columns, :, None, :]
        diagonal = left[:-2, :, :, None] * right[:-2, :, None, :] * s[:, None, None]
        return np.asarray(np.tensordot(slopes, entries, 1) - np.tensordot(time_slopes, diagonal, 1))
