"""From a candidate pole to an exact mode of the grid at its held operating point, with the plant's share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from server.analysis.evidence.kinds import floating_islands
from server.analysis.participation import layer1_of
from server.screening.updates import Updates
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# The grid is solved this share of |λ| beside each estimate, on either side by turns. On the pole itself it is
# singular. An estimate has converged once its last two points lie within a few such steps of it.
_BESIDE = 1e-6 * (0.6 + 0.8j)
_CONVERGED = 5e-6
_MOST_STEPS = 9
# A candidate that must move further than this share of |λ| was no estimate of a pole.
_FURTHEST = 0.1
# A mode whose voltages have this cosine with a common rotation of an island moves that island as one.
_AS_ONE = 0.9


@dataclass(frozen=True, eq=False)
class Polished:
    """M candidates. `values` is NaN for each that was no pole. `turning` modes turn an island as one."""

    values: Complexes
    layer1: Floats
    share: Floats
    turning: Mask


def loop_admittance(plant: Complexes, impedance: Complexes) -> Complexes:
    """Ŷ_kk = Y − Y·Ẑ_kk·Y, from the plant's own Y (S, C, C) and Ẑ_kk (..., S, C, C)."""
    return plant - plant @ impedance @ plant


def polish(
    updates: Updates, guesses: Complexes, residues: Complexes, out: Indices | None, tick: Callable[[], None]
) -> Polished:
    """Each guess (M,) with its own line `out` (M,), if any. `tick` is called between batches.

    Near a pole, ⟨residue, Ŷ_kk(s)⟩ is r/(s − λ), so the secant method is applied to its reciprocal.
    """
    count, sizes = len(guesses), np.maximum(abs(guesses), 1.0)
    found = Polished(np.full(count, np.nan, complex), np.zeros(count), np.zeros(count), np.zeros(count, bool))
    estimates, active = guesses.copy(), np.arange(count)
    before, before_inverse = np.zeros((2, count), complex)
    for step in range(_MOST_STEPS):
        for part in (active[batch] for batch in updates.system.batches(len(active))):
            tick()
            s = estimates[part] + (-1) ** step * _BESIDE * sizes[part]
            solution = _Solution(updates, s, None if out is None else out[part])
            inverse = 1 / (residues[part].conj() * solution.loop).sum(axis=(1, 2))
            if step:
                gap = inverse * (s - before[part]) / (inverse - before_inverse[part])
                estimates[part] = s - gap
                done = np.maximum(abs(gap), abs(before[part] - estimates[part])) < _CONVERGED * sizes[part]
                if done.any():
                    layer1, share, turning = solution.participation(gap)
                    at = part[done]
                    found.values[at], found.turning[at] = estimates[at], turning[done]
                    found.layer1[at], found.share[at] = layer1[done], share[done]
            before[part], before_inverse[part] = s, inverse
        active = np.flatnonzero(np.isnan(found.values) & (abs(estimates - guesses) < _FURTHEST * sizes))
    heights = abs(found.values.imag)
    found.values.imag = np.where(heights < _CONVERGED * sizes, 0.0, heights)
    return found


class _Solution:
    """The grid at S values of s, each with its own line out."""

    def __init__(self, updates: Updates, s: Complexes, out: Indices | None) -> None:
        self._updates, self._terminals = updates, updates.system.terminals(s)
        self._factors = updates.factors(updates.system.nodal(s), self._terminals, out)
        self._right = updates.responses(self._factors)
        self._plant = updates.plant_admittance(self._terminals)
        self.loop = loop_admittance(self._plant, updates.at_plant(self._right))

    def participation(self, gap: Complexes) -> tuple[Floats, Floats, Mask]:
        """The plant's Layer 1, its share, and whether the mode turns an island, for poles at s − `gap`.

        There Ŷ_kk is the residue over `gap`, and has rank one, so one column and one row give the whole. They
        are responses to a voltage in series with the plant, which shows its own modes even on a stiff grid.
        """
        updates, system, each = self._updates, self._updates.system, np.arange(len(gap))
        row, column = np.divmod(abs(self.loop).reshape(len(gap), -1).argmax(axis=1), updates.width)
        right = (self._right * self._plant[each, :, column]).sum(axis=-1)
        left = (updates.responses(self._factors, True) * self._plant[each, row]).sum(axis=-1)
        first, shape = system.first_apparatus, (-1, system.width, len(gap))
        ports = system.wiring.ports[system.width * first :]
        vectors = [(ports @ side.reshape(system.voltages, -1)).reshape(shape) for side in (right, left)]
        vectors[0][updates.plant, column, each] -= 1
        vectors[1][updates.plant, row, each] -= 1
        layer1 = layer1_of(system.equations.channels, self._terminals[first:], *vectors)
        layer1 *= abs(gap / self.loop[each, row, column])
        layer1[[unit.passive for unit in updates.assembly.units]] = 0
        turning = np.zeros(len(gap), bool)
        for buses in floating_islands(updates.assembly):
            voltage = system.equations.voltage[buses]
            along = np.stack([-voltage.imag, voltage.real], axis=1).ravel() / np.linalg.norm(voltage)
            own = right[buses].reshape(-1, len(gap))
            turning |= abs(along @ own) > _AS_ONE * np.linalg.norm(own, axis=0)
        return layer1[updates.plant], layer1[updates.plant] / layer1.sum(axis=0), turning
