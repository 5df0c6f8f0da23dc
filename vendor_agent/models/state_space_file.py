"""A fixed admittance state space in a .mat or .npz file, with its models beside each parameter's value."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_MAGNITUDE
from vendor_agent.models.file_fields import read_fields
from vendor_agent.models.model import Vector
from vendor_agent.models.state_space import StateSpace

# Sampling takes a dense solve at each frequency: about a minute at this order.
MAX_STATES = 1000


@dataclass(frozen=True)
class StateSpaceFile:
    space: StateSpace
    base_mva: float | None
    nominal_hz: float | None
    values: dict[str, float]
    slopes: dict[str, StateSpace]


def state_space_of(matrices: Mapping[str, Any]) -> StateSpace:
    """From `A`, `B`, `C` and `D` in memory. The columns of `B` give the number of channels."""
    try:
        arrays = {key: m if hasattr(m, "toarray") else np.asarray(m) for key, m in matrices.items()}
    except ValueError:
        raise InputError("A, B, C and D must each be a regular array of numbers") from None
    reader = _Reader("The state space", arrays["B"].shape[1] if arrays["B"].ndim == 2 else 1)
    if (space := reader.space(arrays, "")) is None:
        raise InputError("The state space is not valid", problems=reader.problems)
    return space


def read_state_space(path: Path, width: int = 2) -> StateSpaceFile:
    """`A`, `B`, `C` and optionally `D`, `states`, `base_mva`, `nominal_hz` and `parameters`.

    `parameters.NAME` has `value`, `step`, and the models `up` and `down` at value ± step. `width` is the
    number of channels.
    """
    arrays, reader = read_fields(path), _Reader(str(path), width)
    space = reader.space(arrays, "")
    base_mva, nominal_hz = (
        reader.number(arrays, key, "", positive=True) if key in arrays else None
        for key in ("base_mva", "nominal_hz")
    )
    values, slopes = {}, {}
    for name, entry in reader.struct(arrays.get("parameters", {}), "parameters").items():
        at = f"parameters.{name}."
        fields = reader.struct(entry, at[:-1])
        value, step = reader.number(fields, "value", at), reader.number(fields, "step", at, positive=True)
        up, down = (
            space and reader.space(reader.struct(fields.get(side), at + side), f"{at}{side}.", space)
            for side in ("up", "down")
        )
        if up and down and step and value is not None:
            values[name], slopes[name] = value, up.slope_from(down, 2 * step)
    if space is None or reader.problems:
        raise InputError(f"{path} is not a valid state space", problems=reader.problems)
    return StateSpaceFile(space, base_mva, nominal_hz, values, slopes)


class _Reader:
    """Each method gives None for a faulty field and notes the fault, so that all are reported at once."""

    def __init__(self, place: str, width: int) -> None:
        self._place, self._width = place, width
        self.problems: list[Problem] = []

    def space(
        self, fields: Mapping[str, Any], at: str, nominal: StateSpace | None = None
    ) -> StateSpace | None:
        """A model beside `nominal` has its order, and may leave out a `D` that does not change."""
        a = self._array(fields, "A", at)
        if a is None:
            return None
        n = len(nominal.a) if nominal else round(a.size**0.5)
        if n > MAX_STATES:
            self._fault(at + "A", f"has {n} states, and the most is {MAX_STATES}; reduce the model")
            return None
        if np.any(fields.get("Ts", 0)):
            self._fault(at + "Ts", "marks a discrete-time model; convert it to continuous time")
        if np.size(fields.get("E", ())) and not np.array_equal(np.atleast_2d(fields["E"]), np.eye(n)):
            self._fault(at + "E", "marks a descriptor model; solve for dx/dt first")
        width = self._width
        given = {"D": nominal.d if nominal else np.zeros((width, width)), **fields}
        shapes = {"A": (n, n), "B": (n, width), "C": (width, n), "D": (width, width)}
        a, b, c, d = (self._matrix(given, key, at, shape) for key, shape in shapes.items())
        if a is None or b is None or c is None or d is None:
            return None
        return StateSpace(a, b, c, d, nominal.states if nominal else self._states(fields, n))

    def struct(self, value: Any, place: str) -> Mapping[str, Any]:
        if isinstance(value, Mapping):
            return value
        if value is not None and np.size(value):
            self._fault(place, "must be a struct with named fields")
        return {}

    def number(self, fields: Mapping[str, Any], key: str, at: str, positive: bool = False) -> float | None:
        array = self._array(fields, key, at)
        if array is None:
            return None
        if array.size != 1 or (positive and array.item() <= 0):
            self._fault(at + key, "must be one number" + (", greater than zero" if positive else ""))
            return None
        return float(array.item())

    def _matrix(self, fields: Mapping[str, Any], key: str, at: str, shape: tuple[int, int]) -> Vector | None:
        array = self._array(fields, key, at)
        if array is None:
            return None
        if key == "D" and array.size == 1 and not array.any():
            return np.zeros(shape)
        # MATLAB files come back without their dimensions of length one.
        if array.shape == shape or (min(shape) <= 1 and array.size == shape[0] * shape[1]):
            return array.reshape(shape)
        found = "×".join(map(str, array.shape)) or "one number"
        why = "" if key == "A" else f", for {self._width} channels (two for an AC port, one for a DC port)"
        self._fault(at + key, f"is {found}, but must be {shape[0]}×{shape[1]}{why}")
        return None

    def _array(self, fields: Mapping[str, Any], key: str, at: str) -> Vector | None:
        if key not in fields:
            self._fault(at + key, "is missing")
            return None
        value = fields[key]
        sparse = hasattr(value, "toarray") and max(value.shape) <= MAX_STATES
        array = np.asarray(value.toarray() if sparse else value)
        if array.dtype.kind not in "fiu":
            self._fault(at + key, "must hold real numbers")
        elif not (abs(array) <= MAX_MAGNITUDE).all():
            self._fault(at + key, "holds NaN, infinity or a number too large to use")
        else:
            return array.astype(float)
        return None

    def _states(self, fields: Mapping[str, Any], n: int) -> tuple[str, ...]:
        names = np.ravel(fields.get("states", [f"x{k + 1}" for k in range(n)]))
        if len(names) != n:
            self._fault("states", f"names {len(names)} states, but A has {n}")
        texts = (name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names)
        return tuple("".join(filter(str.isprintable, text)).strip() for text in texts)

    def _fault(self, field: str, cause: str) -> None:
        self.problems.append(Problem(f"{self._place}, {field}", cause))
