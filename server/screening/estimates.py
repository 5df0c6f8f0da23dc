"""The plant's worst mode under each outage, at the base case's operating point.

The plant's modes are the poles of Ŷ_kk, which `updates` gives under every outage from one set of
factorisations. Most outages hardly change it, and for those each known mode is followed by one step. In the
octaves where an outage does change it, the poles are found afresh, so a mode that only the outage brings
is found too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from server.analysis.evidence.modes import damping_ratios, list_modes
from server.analysis.progress import Progress, part_of
from server.screening.criteria import Criteria, damping, plant_mode
from server.screening.poles import AXIS, Octaves
from server.screening.polishing import loop_admittance, polish
from server.screening.updates import Updates
from shared_schema.arrays import Complexes, Floats, Indices, Mask
from shared_schema.probes.screening import PlantMode

# An outage leaves an octave as it was if it changes Ŷ_kk there by under this share, and moves no mode of the
# plant there by more than this share of its distance from the samples.
_FAR = 0.01
_MOST_ROUNDS = 4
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


@dataclass(frozen=True, eq=False)
class Estimates:
    """The plant's modes with no further line out, worst first, and its worst mode with each line out.

    `change` is the most that each line's outage changes Ŷ_kk in the band, as a share of it.
    """

    known: list[PlantMode]
    worst: list[PlantMode | None]
    change: Floats


@dataclass
class Estimator:
    """Looks for modes with |λ| in `span`. Those that the base case's data leave in doubt are `doubted`."""

    updates: Updates
    criteria: Criteria
    span: tuple[float, float]
    doubted: Complexes | None = None

    def estimate(self, progress: Progress) -> Estimates:
        stage = "Sampling the grid under every outage"
        octaves, own, changed = self._survey(lambda done: progress(stage, 0.6 * done))
        known, residues = self._known_modes(self._candidates(octaves, own), lambda: progress(stage, 0.6))
        values = np.array([complex(mode.eigenvalue) for mode in known], complex)
        weight = octaves.regular / np.linalg.norm(own, axis=(1, 2))
        change = np.reshape(
            [weight * np.linalg.norm(one - own, axis=(1, 2)) for one in changed], (-1, len(own))
        )
        moved = self._followed(values, residues, lambda done: progress(stage, 0.6))
        lost = ~(abs(moved - values) < _FAR * (abs(values.real) + AXIS.real * abs(values)))
        home = octaves.holding(values)
        touched = np.stack(
            [
                ~(change[:, octaves.samples(k)] < _FAR).all(axis=1) | lost[:, home == k].any(axis=1)
                for k in range(len(octaves))
            ],
            axis=1,
        )
        followed = [
            _worst_followed(known, row, kept) for row, kept in zip(moved, ~touched[:, home], strict=True)
        ]
        worst = self._afresh(octaves, followed, touched, changed, part_of(progress, 0.6, 1.0))
        in_band = abs(octaves.s) <= math.tau * self.criteria.band.high_hz
        return Estimates(known, worst, change[:, in_band].max(axis=1, initial=0.0))

    def _survey(self, progress: Callable[[float], None]) -> tuple[Octaves, Complexes, Complexes]:
        """`_sample` over the span, and then again near the candidates until those stay where they are."""
        octaves = Octaves.spanning(*self.span)
        own, changed = self._sample(octaves.s, progress)
        parts = [changed]
        for _ in range(_MOST_ROUNDS):
            octaves = octaves.closing_in(self._candidates(octaves, own).values)
            if len(octaves.s) == len(own):
                break
            more, changed = self._sample(octaves.s[len(own) :], lambda _: progress(1.0))
            own, parts = np.concatenate([own, more]), [*parts, changed]
        return octaves, own, np.concatenate(parts, axis=1)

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

    def _candidates(self, octaves: Octaves, loop: Complexes, only: Sequence[int] = ()) -> _Candidates:
        """Those of the samples' poles that may be the plant's modes, in all octaves or `only` some."""
        found = [octaves.poles(octave, loop) for octave in only or range(len(octaves))]
        values, residues = (np.concatenate(part) for part in zip(*found, strict=True))
        impedance = np.linalg.pinv(self.updates.assembly.units[self.updates.plant].rational(values))
        layer1 = np.linalg.norm(residues, axis=(1, 2)) * np.linalg.norm(impedance, axis=(1, 2))
        upper = values.imag > -_STAYS_PUT * abs(values)
        kept = np.flatnonzero(upper & self._counted(values, _LAYER1_SLACK * layer1))
        kept = kept[np.argsort(damping_ratios(values[kept]))]
        return _Candidates(values[kept], residues[kept])

    def _counted(self, values: Complexes, layer1: Floats) -> Mask:
        known = np.zeros(0) if self.doubted is None else self.doubted
        doubted = (abs(values[:, None] - known) < _STAYS_PUT * abs(known)).any(axis=1)
        return self.criteria.covers(values, layer1) & ~self.criteria.is_dc_offset(values) & ~doubted

    def _checked(
        self, found: _Candidates, out: Indices | None, tick: Callable[[], None]
    ) -> list[PlantMode | None]:
        """Each candidate as the plant's mode, or None if it is no mode or is not the plant's."""
        exact = polish(self.updates, found.values, found.residues, out, tick)
        # The held currents do not balance after an outage, which carries the angle reference away from zero.
        reference = exact.turning & ((exact.values.real > 0) | (exact.values.imag == 0))
        own = (
            self._counted(exact.values, exact.layer1) & (exact.share >= self.criteria.min_share) & ~reference
        )
        rows = zip(own, exact.values.tolist(), exact.layer1.tolist(), exact.share.tolist(), strict=True)
        return [plant_mode(*row) if is_own else None for is_own, *row in rows]

    def _known_modes(self, found: _Candidates, tick: Callable[[], None]) -> tuple[list[PlantMode], Complexes]:
        """The plant's modes with no further line out, worst first, and their residues."""
        modes = self._checked(found, None, tick)
        values = np.array([complex(mode.eigenvalue) if mode else np.nan for mode in modes], complex)
        repeated = np.tril(abs(values[:, None] - values) < _SAME * abs(values), -1).any(axis=1)
        kept = np.flatnonzero(~np.isnan(values) & ~repeated)
        if self.doubted is None:
            listing = list_modes(self.updates.assembly, values[kept], None, 0)
            self.doubted = listing.modes.eigenvalues[[doubt is not None for doubt in listing.doubts]]
        kept = kept[self._counted(values[kept], np.full(len(kept), np.inf))]
        kept = kept[np.argsort(damping_ratios(values[kept]))]
        return [mode for k in kept if (mode := modes[k])], found.residues[kept]

    def _followed(
        self, values: Complexes, residues: Complexes, progress: Callable[[float], None]
    ) -> Complexes:
        """Where each line's outage takes each known mode (lines, M), which holds if that is not far.

        Beside a pole, Ŷ_kk is r/(s − λ), so its ratio before and after an outage is that of the distances.
        """
        gaps = _BESIDE * abs(values)
        samples = self._sample(values + gaps, progress)
        before, after = ((residues.conj() * loop).sum(axis=(-2, -1)) for loop in samples)
        moved = values + gaps * (1 - before / after)
        moved.imag[:, values.imag == 0] = 0
        return np.asarray(moved)

    def _afresh(
        self,
        octaves: Octaves,
        followed: list[PlantMode | None],
        touched: Mask,
        loops: Complexes,
        progress: Progress,
    ) -> list[PlantMode | None]:
        """Each line's worst mode, once the octaves that it has `touched` have been searched again.

        A line's candidates are checked in order of damping, until one is the plant's.
        """
        stage, worst = "Finding the modes under the outages near the plant", list(followed)
        found, lines = dict[int, _Candidates](), np.flatnonzero(touched.any(axis=1)).tolist()
        for done, line in enumerate(lines):
            progress(stage, 0.4 * done / len(lines))
            found[line] = self._candidates(octaves, loops[line], np.flatnonzero(touched[line]).tolist())
        for rank in range(max((len(own.values) for own in found.values()), default=0)):
            asked = [
                line
                for line, own in found.items()
                if rank < len(own.values) and damping_ratios(own.values)[rank] < damping(worst[line])
            ]
            if asked:
                batch = _Candidates(
                    np.array([found[line].values[rank] for line in asked]),
                    np.array([found[line].residues[rank] for line in asked]),
                )
                modes = self._checked(batch, np.array(asked), partial(progress, stage, 1 - 0.6 / (1 + rank)))
                for line, mode in zip(asked, modes, strict=True):
                    worst[line] = min(worst[line], mode, key=damping)
        return worst


def _worst_followed(known: Sequence[PlantMode], moved: Complexes, kept: Mask) -> PlantMode | None:
    """The least damped of the `kept` modes at its new place, with the Layer 1 that it had."""
    if not kept.any():
        return None
    m = int(np.where(kept, damping_ratios(moved), np.inf).argmin())
    return plant_mode(complex(moved[m]), -known[m].eigenvalue.re / known[m].margin, known[m].share)
