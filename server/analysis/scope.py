"""How much of a large grid's spectrum is searched: what the question needs, and what the verdict needs.

The verdict weighs every mode with less than `VERDICT_DAMPING`, because the errors of the data might carry one
of them across the axis. Where those errors are too small to carry any mode across the edge of a narrower
region, that region gives the same verdict, and the modes outside it are never computed.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.eigen.counting import Counter
from server.analysis.eigen.eigenmodes import Eigenmodes, follow_modes
from server.analysis.eigen.region import Region
from server.analysis.eigen.search import Eigenvalues, find_eigenvalues, is_large, is_sparse
from server.analysis.evidence.error_gain import HARMLESS_GAIN, error_gain, uncertain_units
from server.analysis.evidence.verdict import VERDICT_DAMPING
from server.analysis.limits import require_searchable
from server.analysis.model.assembly import Assembly
from server.analysis.progress import Progress, part_of
from shared_schema.arrays import Complexes
from shared_schema.base import Band, Notice
from shared_schema.options import AnalysisOptions

log = logging.getLogger(__name__)

# With more uncertain spectra than this, their errors together can nearly always move the slow modes by a few
# percent of damping. Only the band is then narrowed.
_MOST_UNCERTAIN = 20
# A region that must be widened goes this many times above the highest frequency that calls for it.
_HEADROOM = 1.25
# Under this damping ratio a grid has few modes, so the count goes before the search.
_FEW_BELOW = 0.1


@dataclass(frozen=True)
class Question:
    """The caller needs only the modes up to `high_hz` that may have less damping than `damping_ratio`."""

    damping_ratio: float
    high_hz: float


@dataclass(frozen=True, eq=False)
class Scope:
    """What was `found` in `region`: all that grows, and all in `band` with less than `damping_ratio`.

    `known` are those of its modes that the search has already worked out in full.
    """

    found: Eigenvalues
    region: Region
    band: Band
    damping_ratio: float
    known: Eigenmodes | None

    def assumptions(self, data: Band) -> Iterator[Notice]:
        """Says so if the search was narrower than the verdict's usual one over the band of the `data`."""
        if self.band != data or self.damping_ratio < VERDICT_DAMPING:
            message = (
                f"Of the decaying modes, only those from {self.band.low_hz:.4g} to {self.band.high_hz:.4g} "
                f"Hz with less than {100 * self.damping_ratio:.3g}% damping were computed. No known error "
                "can make another mode grow, but the smallest error that would overturn the verdict is "
                "taken from these modes alone"
            )
            yield Notice(code="narrow-search", message=message)


def search_for(
    assembly: Assembly,
    options: AnalysisOptions,
    progress: Progress,
    question: Question | None = None,
    start: Complexes | None = None,
    leading: int | None = None,
) -> Scope:
    """`start` are the eigenvalues of a like grid. Their modes keep the `leading` network elements."""
    system, data = assembly.system, assembly.band
    widest_hz = max((fit.band.high_hz for fit in assembly.fits if fit), default=0.0)
    whole = Region.of(data, 0.0, widest_hz)
    if options.list_dc_offsets is False or (options.list_dc_offsets is None and is_large(system)):
        whole = replace(whole, offsets_at=system.equations.omega)
    counter = Counter(system)

    def search(band: Band, damping: float, progress: Progress) -> Scope:
        if band.high_hz == data.high_hz and damping >= _FEW_BELOW:
            require_searchable(len(assembly.network.buses))
        bottom = 2 * math.pi * band.low_hz if band.low_hz > data.low_hz else 0.0
        own = Region.of(band, damping)
        region = replace(whole, top=own.top, slope=own.slope, bottom=bottom / _HEADROOM)
        followed = None
        if start is not None and is_sparse(system, options.solver):
            guesses = np.sort_complex(start[region.contains(start)])
            followed = follow_modes(system, guesses, leading, part_of(progress, 0.0, 0.7))
            progress = part_of(progress, 0.7, 1.0)
        found = find_eigenvalues(
            system, region, options.solver, progress, damping < _FEW_BELOW, followed, counter
        )
        return Scope(found, region, band, damping, followed.modes if followed else None)

    band, damping = _asked(data, options, question)
    usual = max(options.max_damping_ratio, VERDICT_DAMPING)
    uncertain = uncertain_units(assembly.units, options.accuracy_floor)
    damping = usual if len(uncertain) > _MOST_UNCERTAIN else damping
    if (band, damping) == (data, usual) or not is_large(system) or options.solver == "dense":
        return search(data, usual, progress)
    if not uncertain:
        return search(band, damping, progress)
    scope = search(band, damping, part_of(progress, 0.0, 0.4))
    edge = scope.found.outline
    gain = error_gain(assembly, uncertain, edge, options.accuracy_floor, part_of(progress, 0.4, 0.5))
    risky = edge.imag[~(gain < HARMLESS_GAIN)]
    log.debug(
        "the data's errors have a loop gain of up to %.2g on the region's edge", np.max(gain, initial=0)
    )
    if scope.found.complete and not len(risky):
        return scope
    # Up to the band's top, the usual damping ratio takes in all that the verdict weighs.
    high_hz = (
        _HEADROOM * risky.max() / (2 * math.pi) if risky.max(initial=0) > scope.region.top else band.high_hz
    )
    high_hz = high_hz if scope.found.complete else data.high_hz
    wider = Band(low_hz=data.low_hz, high_hz=min(high_hz, data.high_hz))
    return scope if (wider, usual) == (band, damping) else search(wider, usual, part_of(progress, 0.5, 1.0))


def _asked(data: Band, options: AnalysisOptions, question: Question | None) -> tuple[Band, float]:
    """The part of the data's band in which modes are wanted, and the damping ratio up to which they are."""
    listed, damping = options.list_band or data, options.max_damping_ratio
    high_hz = min(data.high_hz, listed.high_hz)
    if question is not None:
        high_hz, damping = min(high_hz, question.high_hz), min(damping, question.damping_ratio)
    high_hz = max(high_hz, data.low_hz)
    return Band(low_hz=min(max(data.low_hz, listed.low_hz), high_hz), high_hz=high_hz), damping
