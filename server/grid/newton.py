"""Newton's method for S = V·conj(Y V), in polar coordinates, on a sparse Y."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack
from scipy.sparse.linalg import splu

from shared_schema.arrays import Complexes, Mask

# A solvable case takes under ten; the rest are for steps that had to be shortened.
_MAX_ITERATIONS = 40
# Modes are wanted to 1e-6, so the operating point is solved until rounding stops it.
_TOLERANCE_PU = 1e-12
_ROUNDING = 16 * np.finfo(float).eps
# The linearisation means little beyond this change of an angle (rad) or of a magnitude (relative).
_MAX_ANGLE_STEP = 1.0
_MAX_MAGNITUDE_STEP = 0.3


@dataclass(frozen=True)
class Attempt:
    """The solution or, failing that, the iterate that came closest. Arrays are by bus."""

    voltage: Complexes
    mismatch: Complexes
    converged: bool


@dataclass(frozen=True)
class Coupling:
    """What joins AC and DC islands into one problem.

    `dc` marks the buses that have no angle and no Q. A converter that supplies a slack bus draws that power
    at another bus, so the two buses' balances of P are one equation. `transfers` forms those sums.
    """

    dc: Mask
    transfers: csr_array

    def gap(self, gap: Complexes) -> Complexes:
        return np.asarray(self.transfers @ gap.real + 1j * gap.imag * ~self.dc, complex)


def newton(
    y_bus: csr_array,
    power: Complexes,
    start: Complexes,
    free_angle: Mask,
    free_magnitude: Mask,
    coupling: Coupling | None = None,
) -> Attempt:
    """Meet P where the angle is free and Q where the magnitude is. The rest stay as in `start`.

    A DC bus that is free meets its P by its magnitude.
    """
    ac = np.ones(len(start), bool) if coupling is None else ~coupling.dc
    met = np.concatenate([free_angle, free_magnitude & ac])
    free = np.concatenate([free_angle & ac, free_magnitude])
    strength = abs(y_bus).sum(axis=1)
    if coupling is not None:
        strength = coupling.transfers @ strength
    voltage = start
    closest, least = Attempt(start, power, converged=False), np.inf
    for _ in range(_MAX_ITERATIONS):
        injected = voltage * np.conj(y_bus @ voltage)
        gap = power - injected if coupling is None else coupling.gap(power - injected)
        mismatch = gap.real * free_angle + 1j * gap.imag * free_magnitude
        if np.all(abs(mismatch) <= _TOLERANCE_PU + _ROUNDING * strength * abs(voltage) ** 2):
            return Attempt(voltage, mismatch, converged=True)
        if (size := np.linalg.norm(mismatch)) < least:
            closest, least = Attempt(voltage, mismatch, converged=False), float(size)
        step = np.zeros(len(free))
        try:
            factors = splu(_jacobian(y_bus, voltage, injected, met, free, coupling))
        except RuntimeError:
            break
        step[free] = factors.solve(np.concatenate([gap.real, gap.imag])[met])
        if not np.isfinite(step).all():
            break
        angle, magnitude = np.split(step, 2)
        excess = max(1.0, abs(angle).max() / _MAX_ANGLE_STEP, abs(magnitude).max() / _MAX_MAGNITUDE_STEP)
        voltage = voltage * (1 + magnitude / excess) * np.exp(1j * angle / excess)
    return closest


def _jacobian(
    y_bus: csr_array,
    voltage: Complexes,
    injected: Complexes,
    met: Mask,
    free: Mask,
    coupling: Coupling | None,
) -> csc_array:
    """∂(P, Q)/∂(θ, ln|V|), for the powers that are `met` and the unknowns that are `free`.

    With T_ik = V_i·conj(Y_ik V_k): ∂S/∂θ = j(diag S − T) and ∂S/∂ln|V| = diag S + T.
    """
    count = len(voltage)
    buses = np.arange(count)
    row, column = np.repeat(buses, np.diff(y_bus.indptr)), y_bus.indices
    terms = voltage[row] * np.conj(y_bus.data * voltage[column])
    by_angle = 1j * np.concatenate([-terms, injected])
    by_magnitude = np.concatenate([terms, injected])
    row, column = np.concatenate([row, buses]), np.concatenate([column, buses])
    rows = np.concatenate([row, row, row + count, row + count])
    columns = np.concatenate([column, column + count, column, column + count])
    values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    if coupling is not None:
        whole = csr_array((values, (rows, columns)), shape=(2 * count, 2 * count))
        joined = vstack([coupling.transfers @ whole[:count], whole[count:]], format="coo")
        rows, columns, values = joined.row, joined.col, joined.data
    kept = met[rows] & free[columns]
    places = (np.cumsum(met) - 1)[rows[kept]], (np.cumsum(free) - 1)[columns[kept]]
    return csc_array((values[kept], places), shape=(int(free.sum()),) * 2)
