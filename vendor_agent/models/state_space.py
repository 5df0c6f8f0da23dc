"""A linear admittance model, Y(s) = C (sI − A)⁻¹ B + D, and its derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Complexes
from vendor_agent.models.model import Vector

# Frequencies are solved in batches of about this many matrix elements, to bound the memory of large models.
_BATCH_ELEMENTS = 2_000_000
# In 1/s; to the right of the axis, clear of the poles of most models.
_PROBES = np.asarray(np.geomspace(0.3, 1e4, 8) * (0.2 + 1j), np.complex128)


@dataclass(frozen=True)
class StateSpace:
    """From the voltages of N channels to their inward currents. Shapes: (n, n), (n, N), (N, n), (N, N).

    The derivative of a model by a parameter is held in the same type, matrix by matrix.
    """

    a: Vector
    b: Vector
    c: Vector
    d: Vector
    states: tuple[str, ...] = ()

    def admittance(self, s: Complexes) -> Complexes:
        """Y at each complex frequency s (1/s), shaped (F, N, N)."""
        return self.c @ _resolve(self.a, self.b, s) + self.d

    def admittance_derivatives(self, s: Complexes, slopes: Sequence["StateSpace"]) -> list[Complexes]:
        """∂Y/∂ρ = C′RB + CR·A′·RB + CR·B′ + D′ with R = (sI − A)⁻¹, for each ρ's (A′, B′, C′, D′)."""
        if not slopes:
            return []
        right, left = self.resolvents(s)
        return [slope.c @ right + left @ (slope.a @ right + slope.b) + slope.d for slope in slopes]

    def resolvents(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """RB shaped (F, n, N), and CR shaped (F, N, n)."""
        return _resolve(self.a, self.b, s), _resolve(self.a.T, self.c.T, s).swapaxes(1, 2)

    def fingerprint(self) -> Vector:
        """‖Y‖ and a sum of its elements at points over the band, by which a changed model is noticed."""
        blocks = self.admittance(_PROBES)
        mixed = blocks.reshape(len(blocks), -1) @ np.arange(1, self.d.size + 1)
        return np.column_stack((np.linalg.norm(blocks, axis=(1, 2)), mixed.real, mixed.imag))

    def bend(self, up: "StateSpace", down: "StateSpace") -> float:
        """How far Y lies from the mean of two neighbours' Y, relative to its size, at the worst probe."""
        own = self.admittance(_PROBES)
        gaps = np.linalg.norm((up.admittance(_PROBES) + down.admittance(_PROBES)) / 2 - own, axis=(1, 2))
        return float(np.max(gaps / np.maximum(np.linalg.norm(own, axis=(1, 2)), np.finfo(float).tiny)))

    def slope_from(self, other: "StateSpace", distance: float) -> "StateSpace":
        """The difference quotient (self − other) / distance."""
        pairs = ((self.a, other.a), (self.b, other.b), (self.c, other.c), (self.d, other.d))
        a, b, c, d = ((ours - theirs) / distance for ours, theirs in pairs)
        return StateSpace(a, b, c, d, self.states)


def _resolve(a: Vector, b: Vector, s: Complexes) -> Complexes:
    batches = np.array_split(s, 1 + len(s) * a.size // _BATCH_ELEMENTS)
    identity = np.eye(len(a))
    solved = [np.linalg.solve(batch[:, None, None] * identity - a, b[None]) for batch in batches]
    return np.concatenate(solved).astype(np.complex128, copy=False)
