"""The entries of a sparse inverse that lie on its factors' pattern (Takahashi, Fagan and Chen, 1973).

With T = (I + L)·D·(I + U), the inverse Z obeys Z = D⁻¹·(I + L)⁻¹ − U·Z and Z = (I + U)⁻¹·D⁻¹ − Z·L. Taken
from the last pivot back to the first, these need no entry off the pattern, and cost about two
factorisations.
"""

import numpy as np

from server.analysis.model.block_lu import Factors, gathered, product
from server.analysis.model.elimination import Elimination, Level, Sum
from shared_schema.arrays import Complexes, Indices


class SelectedInverse:
    """Prepared once for a plan, and then called with any factors of that plan."""

    def __init__(self, plan: Elimination) -> None:
        mirror = np.array([plan.slots[j, i] for i, j in plan.slots], np.intp)
        places = np.array(list(plan.slots), np.intp).reshape(-1, 2)
        self._steps: list[tuple[Level, Indices, Sum, Sum, Sum]] = []
        for level in reversed(plan.levels):
            # A pair is a pivot k with two of its neighbours i and j. It has the slots (i, k) and (k, j).
            pairs = zip(
                places[level.pair_upper, 1].tolist(), places[level.pair_lower, 0].tolist(), strict=True
            )
            between = np.array([plan.slots[pair] for pair in pairs], np.intp)
            column, row, diagonal = (
                Sum.into(slots) for slots in (mirror[level.pair_upper], mirror[level.pair_lower], level.pivot)
            )
            self._steps.append((level, between, column, row, diagonal))

    def __call__(self, factors: Factors) -> Complexes:
        """Z, shaped (slots, 2, 2, S)."""
        blocks, size = factors.blocks, factors.plan.size
        inverse = np.zeros_like(blocks)
        inverse[:size] = blocks[:size]
        elements = inverse.reshape(-1, blocks.shape[-1])
        for front, part in zip(reversed(factors.plan.fronts), reversed(factors.dense), strict=True):
            own = 2 * len(front.buses)
            known = gathered(inverse, front.cells[own:, own:])
            below = -known @ part.lower
            elements[front.cells[own:, :own]] = below.transpose(1, 2, 0)
            elements[front.cells[:own, own:]] = (-part.upper @ known).transpose(1, 2, 0)
            elements[front.cells[:own, :own]] = (part.inverse - part.upper @ below).transpose(1, 2, 0)
        for level, between, column, row, diagonal in self._steps:
            known = inverse[between]
            column.subtract(inverse, product(known, blocks[level.pair_lower]))
            row.subtract(inverse, product(blocks[level.pair_upper], known))
            diagonal.subtract(inverse, product(blocks[level.upper], inverse[level.lower]))
        return inverse
