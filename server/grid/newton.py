"""Newton's method for S = V·conj(Y V), in polar coordinates, on a sparse Y."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, vstack
from scipy.sparse.linalg import SuperLU, splu

from shared_schema.arrays import Complexes, Indices, Mask

# A solvable case takes under ten; the rest are for steps that had to be shortened.
_MAX_ITERATIONS = 40
# Modes are wanted to 1e-6, so the operating point is solved until rounding stops it.
_TOLERANCE_PU = 1e-12
_ROUNDING = 16 * np.finfo(float).eps
# The linearisation means little beyond this change of an angle (rad) or of a magnitude (relative).
_MAX_ANGLE_STEP = 1.0
_MAX_MAGNITUDE_STEP = 0.3
# While a step cuts the mismatch to this share, the next one reuses its factors, at a tenth of the cost.
_FAST_CONTRACTION = 0.02
# The diagonal is the pivot unless it is this much smaller than the rest of its column.
_PIVOT_THRESHOLD = 0.01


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


def elimination_order(y_bus: csr_array) -> Indices:
    """The buses in an order of minimum degree, which keeps the factors of every Jacobian sparse."""
    pattern = csr_array((np.ones(y_bus.nnz), y_bus.indices, y_bus.indptr), shape=y_bus.shape)
    dominant = (pattern + diags_array(pattern.sum(axis=1) + 1)).tocsc()
    return np.argsort(_factorised(dominant, "MMD_AT_PLUS_A").perm_c)


def _factorised(matrix: csc_array, ordering: str) -> SuperLU:
    # A grid's factors have no dense blocks, so looking for them only takes time.
    options = {"SymmetricMode": True}
    return splu(matrix, ordering, _PIVOT_THRESHOLD, relax=1, panel_size=1, options=options)


def newton(
    y_bus: csr_array,
    power: Complexes,
    start: Complexes,
    free_angle: Mask,
    free_magnitude: Mask,
    order: Indices,
    coupling: Coupling | None,
) -> Attempt:
    """Meet P where the angle is free and Q where the magnitude is. The rest stay as in `start`.

    A DC bus that is free meets its P by its magnitude. `order` is from `elimination_order`.
    """
    ac = np.ones(len(start), bool) if coupling is None else ~coupling.dc
    by_bus = np.stack([order, order + len(start)], axis=1).ravel()
    met = by_bus[np.concatenate([free_angle, free_magnitude & ac])[by_bus]]
    free = by_bus[np.concatenate([free_angle & ac, free_magnitude])[by_bus]]
    strength = abs(y_bus).sum(axis=1)
    if coupling is not None:
        strength = coupling.transfers @ strength
    voltage = start
    closest, least = Attempt(start, power, converged=False), np.inf
    factors, last = None, np.inf
    for _ in range(_MAX_ITERATIONS):
        injected = voltage * np.conj(y_bus @ voltage)
        gap = power - injected if coupling is None else coupling.gap(power - injected)
        mismatch = np.asarray(gap.real * free_angle + 1j * gap.imag * free_magnitude, complex)
        if np.all(abs(mismatch) <= _TOLERANCE_PU + _ROUNDING * strength * abs(voltage) ** 2):
            return Attempt(voltage, mismatch, converged=True)
        if (size := np.linalg.norm(mismatch)) < least:
            closest, least = Attempt(voltage, mismatch, converged=False), float(size)
        if factors is None or size > _FAST_CONTRACTION * last:
            try:
                factors = _factorised(_jacobian(y_bus, voltage, injected, met, free, coupling), "NATURAL")
            except RuntimeError:
                break
        step, last = np.zeros(2 * len(start)), float(size)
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
    met: Indices,
    free: Indices,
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
    row_of, column_of = np.full((2, 2 * count), -1)
    row_of[met] = column_of[free] = np.arange(len(free))
    rows, columns = row_of[rows], column_of[columns]
    kept = (rows >= 0) & (columns >= 0)
    return csc_array((values[kept], (rows[kept], columns[kept])), shape=(len(free),) * 2)
