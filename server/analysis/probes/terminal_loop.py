"""The feedback loop that one apparatus forms with the rest of the grid.

With Y the apparatus's admittance and Ẑ the whole-system impedance at its ports, the loop gain is L = Z_g·Y,

    S = (I + L)⁻¹ = I − Ẑ·Y,    Z_g = S⁻¹·Ẑ,    Ŷ = (Z + Z_g)⁻¹ = Y·S.

None of these inverts Y, which is nearly singular for a converter that holds its power.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import on_axis
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.result import Mode

# A step along the axis is halved while a curve changes over it by more than this share of its size.
_ROUGH = 0.08
_HALVINGS = 10
_MOST_POINTS = 3_000
# Points are added at these multiples of a resonance's width, for this many of the sharpest resonances.
_AROUND = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_MOST_RESONANCES = 100


@dataclass(frozen=True, eq=False)
class Loop:
    """The apparatus's `admittance` Y and the `whole` system's impedance Ẑ, each shaped (S, N, N)."""

    admittance: Complexes
    whole: Complexes

    @property
    def sensitivity(self) -> Complexes:
        return np.asarray(np.eye(self.whole.shape[1]) - self.whole @ self.admittance, complex)

    @property
    def grid_impedance(self) -> Complexes:
        return np.asarray(np.linalg.solve(self.sensitivity, self.whole), complex)

    @property
    def gain(self) -> Complexes:
        return self.grid_impedance @ self.admittance

    @property
    def loop_admittance(self) -> Complexes:
        return self.admittance @ self.sensitivity


def loop_at(assembly: Assembly, k: int, hz: Floats) -> Loop:
    """The loop of apparatus `k` at dq-frame frequencies of either sign, on its own base."""
    system, s = assembly.system, on_axis(math.tau * np.asarray(hz, float))
    s = abs(s.real) + 1j * s.imag
    admittance = assembly.units[k].rational(s)
    width, whole = admittance.shape[1], np.empty_like(admittance)
    for part in system.batches(len(s)):
        factors = system.factors(s[part])
        for column in range(width):
            currents = np.zeros((len(assembly.units), system.width, len(s[part])), complex)
            currents[k, column] = 1
            whole[part, :, column] = system.respond(factors, currents)[k, :width].T
    if not np.isfinite(whole).all():
        raise np.linalg.LinAlgError
    return Loop(admittance, whole)


def resonances(assembly: Assembly, k: int, modes: Iterable[Mode]) -> Floats:
    """Frequencies around the apparatus's own poles and its modes, which an even grid would step over."""
    name = assembly.units[k].apparatus.id
    seen = [
        (abs(mode.eigenvalue.re) / part.layer1, complex(mode.eigenvalue))
        for mode in modes
        for part in mode.participants
        if part.apparatus == name and part.layer1 and mode.kind == "oscillatory"
    ]
    nearest = [value for _, value in sorted(seen, key=lambda pair: pair[0])[:_MOST_RESONANCES]]
    poles = assembly.units[k].rational.poles
    poles = poles[abs(poles.real) < poles.imag]
    values = np.append(nearest, poles[np.argsort(abs(poles.real) / poles.imag)[:_MOST_RESONANCES]])
    return np.asarray((values.imag[:, None] + abs(values.real)[:, None] * _AROUND).ravel() / math.tau)


def resolved(
    assembly: Assembly,
    k: int,
    hz: Floats,
    curves: Callable[[Loop], Complexes],
    skipped: Callable[[Floats], Mask],
) -> tuple[Floats, Loop]:
    """The loop at the rising frequencies `hz` and between them, until the `curves` (S, C) are smooth.

    No point is added at the frequencies that are `skipped`.
    """
    loop = loop_at(assembly, k, hz)
    for _ in range(_HALVINGS):
        values = curves(loop)
        change = (abs(np.diff(values, axis=0)) / np.maximum(abs(values[1:]), np.finfo(float).tiny)).max(
            axis=1
        )
        middles = (hz[1:] + hz[:-1]) / 2
        rough = np.flatnonzero((change > _ROUGH) & ~skipped(middles))
        rough = np.sort(rough[np.argsort(-change[rough])][: max(_MOST_POINTS - len(hz), 0)])
        if not len(rough):
            break
        more = loop_at(assembly, k, middles[rough])
        hz = np.insert(hz, rough + 1, middles[rough])
        loop = Loop(
            np.insert(loop.admittance, rough + 1, more.admittance, axis=0),
            np.insert(loop.whole, rough + 1, more.whole, axis=0),
        )
    return hz, loop
