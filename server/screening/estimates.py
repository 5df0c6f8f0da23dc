"""The plant's worst mode under each outage, at the base case's operating point.

The plant's modes are the poles of Ŷ_kk, which `updates` gives under every outage from one set of
factorisations. Most outages hardly change it, and for those each known mode is followed by one step. For the
rest the poles are found afresh, so a mode that only the outage brings is found too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from server.analysis.evidence.modes import damping_ratios, list_modes
from server.analysis.progress import Progress, part_of
from server.screening.criteria import Criteria, plant_mode
from server.screening.lines import Line
from server.screening.poles import AXIS, Octaves
from server.screening.polishing import loop_admittance, polish
from server.screening.updates import Updates
from shared_schema.arrays import Complexes, Floats, Indices, Mask
from shared_schema.screening import PlantMode

# An outage is far from the plant if it changes Ŷ_kk by under this share at every sample, and moves no mode of
# the plant by more than this share of its distance from the samples.
_FAR = 0.01
# A known mode is followed from a point this share of |λ| beside it.
_BESIDE = 1e-5
# A candidate's Layer 1 is itself an estimate, so it is given this factor to spare.
_LAYER1_SLACK = 2.0
# Eigenvalues that are closer than this share of their size are one.
_SAME = 1e-5
# A mode that the data leave in doubt is recognised under an outage within this share of its size.
_STAYS_PUT = 2e-3


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Estimated poles of Ŷ_kk, the least damped first, with their residues (M, C, C)."""

    values: Complexes
    residues: Complexes


class Estimator:
    """Estimates for each of the `updates`' lines."""

    def __init__(self, updates: Updates, criteria: Criteria) -> None:
        self.updates, self._criteria = updates, criteria
        band = updates.assembly.band
        self._octaves = Octaves.spanning(math.tau * band.low_hz, math.tau * band.high_hz)
        self._doubted = np.zeros(0, complex)

    def estimate(self, progress: Progress) -> tuple[PlantMode | None, list[PlantMode | None]]:
        """The plant's worst mode with no further line out, and with each."""
        stage = "Sampling the grid under every outage"
        own, changed = self._sample(self._octaves.s, lambda done: progress(stage, 0.5 * done))
        known, residues = self._known_modes(own, lambda: progress("Finding the plant's modes", 0.5))
        estimates, far = self._followed(known, residues, lambda done: progress(stage, 0.5))
        size = np.linalg.norm(own, axis=(1, 2))
        far &= np.array(
            [(np.linalg.norm(one - own, axis=(1, 2)) < _FAR * size).all() for one in changed], bool
        )
        near = np.flatnonzero(~far)
        for line, mode in zip(near, self._afresh(near, changed, part_of(progress, 0.55, 1.0)), strict=True):
            estimates[line] = mode
        return (known[0] if known else None), estimates

    def after(self, first: Line, others: Sequence[Line]) -> "Estimator":
        """The estimator of the `others` once `first` is out."""
        estimator = Estimator(
            Updates(self.updates.assembly, self.updates.plant, others, [first]), self._criteria
        )
        estimator._doubted = self._doubted
        return estimator

    def _sample(self, s: Complexes, progress: Callable[[float], None]) -> tuple[Complexes, Complexes]:
        """Ŷ_kk (S, C, C), and the same (lines, S, C, C) with each line out."""
        updates, system = self.updates, self.updates.system
        shape = (len(s), updates.width, updates.width)
        own, changed = np.empty(shape, complex), np.empty((len(updates.lines), *shape), complex)
        for part in system.batches(len(s)):
            progress(part.start / len(s))
            terminals = system.terminals(s[part])
            factors = updates.factors(system.nodal(s[part]), terminals)
            plant = updates.plant_admittance(terminals)
            own[part], changed[:, part] = (
                loop_admittance(plant, z) for z in updates.impedances(factors, terminals)
            )
        return own, changed

    def _candidates(self, loop: Complexes) -> _Candidates:
        """Those of the samples' poles that may be the plant's modes."""
        found = [self._octaves.poles(octave, loop) for octave in range(len(self._octaves.edges) - 1)]
        values, residues = (np.concatenate(part) for part in zip(*found, strict=True))
        impedance = np.linalg.pinv(self.updates.assembly.units[self.updates.plant].rational(values))
        layer1 = np.linalg.norm(residues, axis=(1, 2)) * np.linalg.norm(impedance, axis=(1, 2))
        upper = values.imag > -_STAYS_PUT * abs(values)
        kept = np.flatnonzero(upper & self._counted(values, _LAYER1_SLACK * layer1))
        kept = kept[np.argsort(damping_ratios(values[kept]))]
        return _Candidates(values[kept], residues[kept])

    def _counted(self, values: Complexes, layer1: Floats) -> Mask:
        doubted = (abs(values[:, None] - self._doubted) < _STAYS_PUT * abs(self._doubted)).any(axis=1)
        return self._criteria.covers(values, layer1) & ~self._criteria.is_dc_offset(values) & ~doubted

    def _checked(
        self, found: _Candidates, out: Indices | None, tick: Callable[[], None]
    ) -> list[PlantMode | None]:
        """Each candidate as the plant's mode, or None if it is no mode or is not the plant's."""
        exact = polish(self.updates, found.values, found.residues, out, tick)
        # The held currents do not balance after an outage, which carries the angle reference away from zero.
        reference = exact.turning & ((exact.values.real > 0) | (exact.values.imag == 0))
        own = (
            self._counted(exact.values, exact.layer1) & (exact.share >= self._criteria.min_share) & ~reference
        )
        rows = zip(own, exact.values.tolist(), exact.layer1.tolist(), exact.share.tolist(), strict=True)
        return [plant_mode(*row) if is_own else None for is_own, *row in rows]

    def _known_modes(self, loop: Complexes, tick: Callable[[], None]) -> tuple[list[PlantMode], Complexes]:
        """The plant's modes with no further line out, worst first, and their residues."""
        found = self._candidates(loop)
        modes = self._checked(found, None, tick)
        values = np.array([complex(mode.eigenvalue) if mode else np.nan for mode in modes], complex)
        repeated = np.tril(abs(values[:, None] - values) < _SAME * abs(values), -1).any(axis=1)
        kept = np.flatnonzero(~np.isnan(values) & ~repeated)
        if not self.updates.gone:
            listing = list_modes(self.updates.assembly, values[kept], self._criteria.max_damping_ratio)
            self._doubted = listing.modes.eigenvalues[[doubt is not None for doubt in listing.doubts]]
        kept = kept[self._counted(values[kept], np.full(len(kept), np.inf))]
        kept = kept[np.argsort(damping_ratios(values[kept]))]
        return [mode for k in kept if (mode := modes[k])], found.residues[kept]

    def _followed(
        self, known: Sequence[PlantMode], residues: Complexes, progress: Callable[[float], None]
    ) -> tuple[list[PlantMode | None], Mask]:
        """Each line's worst of the `known` modes, and whether all of them moved little enough to trust that.

        Beside a pole, Ŷ_kk is r/(s − λ), so its ratio before and after an outage is that of the distances.
        """
        count = len(self.updates.lines)
        if not known:
            return [None] * count, np.ones(count, bool)
        values = np.array([complex(mode.eigenvalue) for mode in known])
        gaps = _BESIDE * abs(values)
        before, after = (
            (residues.conj() * y).sum(axis=(-2, -1)) for y in self._sample(values + gaps, progress)
        )
        moved = values + gaps * (1 - before / after)
        moved.imag[:, values.imag == 0] = 0
        far = (abs(moved - values) < _FAR * (abs(values.real) + AXIS.real * abs(values))).all(axis=1)
        layer1 = [-mode.eigenvalue.re / mode.margin for mode in known]
        worst = damping_ratios(moved).argmin(axis=1).tolist()
        modes = [
            plant_mode(complex(moved[line, m]), layer1[m], known[m].share) if far[line] else None
            for line, m in enumerate(worst)
        ]
        return modes, far

    def _afresh(self, lines: Indices, loops: Complexes, progress: Progress) -> list[PlantMode | None]:
        """Each line's candidates are checked in order of damping, until one is the plant's."""
        stage, found = "Finding the modes under the outages near the plant", []
        for done, line in enumerate(lines):
            progress(stage, 0.6 * done / len(lines))
            found.append(self._candidates(loops[line]))
        worst: list[PlantMode | None] = [None] * len(lines)
        for rank in range(max((len(own.values) for own in found), default=0)):
            asked = [
                k
                for k, (own, mode) in enumerate(zip(found, worst, strict=True))
                if rank < len(own.values)
                and (mode is None or mode.damping_ratio > damping_ratios(own.values)[rank])
            ]
            if asked:
                batch = _Candidates(
                    np.array([found[k].values[rank] for k in asked]),
                    np.array([found[k].residues[rank] for k in asked]),
                )
                tick = partial(progress, stage, 1 - 0.4 / (1 + rank))
                modes = self._checked(batch, lines[asked], tick)
                for k, mode in zip(asked, modes, strict=True):
                    worst[k] = min(
                        filter(None, (worst[k], mode)), key=lambda m: m.damping_ratio, default=None
                    )
        return worst
