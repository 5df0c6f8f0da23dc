"""The modes worth listing, worst first, each with its kind, its uncertainty and any doubt about it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes, eigenmodes
from server.analysis.eigen.region import STILL
from server.analysis.evidence.establishment import WEAK_RESONANCE, doubts
from server.analysis.evidence.kinds import kinds_of, made_by_gaps
from server.analysis.evidence.uncertainty import SOLVER_ERROR, Uncertainty, mode_uncertainty
from server.analysis.model.assembly import Assembly
from server.analysis.participation import clear_of_poles
from server.analysis.progress import Progress, part_of, silent
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Complexes, Floats, Indices
from shared_schema.base import Band
from shared_schema.mode_kind import ModeKind

_HARMLESS: dict[ModeKind, str] = {
    "dc-offset": "it is a dc offset, which the errors in the data put just right of the axis",
    "reference": "it is the angle reference, which the errors in the data have moved from zero",
}
_MADE_BY_GAPS = "only spectra at the solved operating points can tell it from the angle reference"


@dataclass(frozen=True, eq=False)
class Listing:
    """M modes. `doubts` is None for each one that is established."""

    modes: Eigenmodes
    uncertainty: Uncertainty
    kinds: list[ModeKind]
    doubts: list[str | None]

    def take(self, chosen: Indices) -> "Listing":
        places, uncertainty = chosen.tolist(), self.uncertainty.take(chosen)
        kinds, doubted = [self.kinds[m] for m in places], [self.doubts[m] for m in places]
        return Listing(self.modes.take(chosen), uncertainty, kinds, doubted)


def damping_ratios(eigenvalues: Complexes) -> Floats:
    """−Re λ/|λ|, and zero at the origin."""
    return np.asarray(-eigenvalues.real / np.maximum(abs(eigenvalues), np.finfo(float).tiny)) + 0.0


def list_modes(
    assembly: Assembly,
    eigenvalues: Complexes,
    floor: Accuracy | None,
    leading: int | None = None,
    progress: Progress = silent,
    known: Eigenmodes | None = None,
) -> Listing:
    """The modes up to the band's top, and all that grow. No scan is more accurate than the `floor`.

    If `leading` is given, each mode keeps the layers of only that many network elements. Modes that are
    `known` are not worked out again.
    """
    wanted = (eigenvalues.imag <= 2 * math.pi * assembly.band.high_hz) | (eigenvalues.real > STILL)
    modes = eigenmodes(
        assembly.system, np.sort_complex(eigenvalues[wanted]), leading, part_of(progress, 0.0, 0.7), known
    )
    progress("Weighing the evidence", 0.7)
    clear = clear_of_poles(assembly.units, modes)
    uncertainty = mode_uncertainty(assembly, clear, floor)
    kinds, values = kinds_of(assembly, modes, uncertainty.radius + uncertainty.accuracy), modes.eigenvalues
    # Which side of the axis rounding has left a lossless mode on says nothing against it.
    rounded = clear.eigenvalues.real.clip(0) * (values.real < SOLVER_ERROR + modes.rounding)
    own_doubts = doubts(assembly, replace(clear, eigenvalues=clear.eigenvalues - rounded), uncertainty)
    doubted = [
        _HARMLESS[kind] if kind in _HARMLESS and growth > STILL else doubt
        for kind, growth, doubt in zip(kinds, values.real, own_doubts, strict=True)
    ]
    for m in np.flatnonzero(made_by_gaps(assembly, modes) & (values.real > STILL)):
        doubted[m] = doubted[m] if kinds[m] in _HARMLESS else _MADE_BY_GAPS
    found = Listing(modes, uncertainty, kinds, doubted)
    return found.take(_worst_first(found, assembly.band))


def _worst_first(listing: Listing, band: Band) -> Indices:
    """By damping ratio, with what the data cannot see after what they can, and the harmless kinds last."""
    values = listing.modes.eigenvalues
    size_hz = abs(values) / (2 * math.pi)
    unseen = (size_hz < band.low_hz) | (size_hz > band.high_hz)
    ranks = [
        2 + list(_HARMLESS).index(kind)
        if kind in _HARMLESS
        else int(doubt == WEAK_RESONANCE or (outside and doubt is not None))
        for kind, doubt, outside in zip(listing.kinds, listing.doubts, unseen.tolist(), strict=True)
    ]
    return np.lexsort(np.array([-values.real, damping_ratios(values), ranks]))
