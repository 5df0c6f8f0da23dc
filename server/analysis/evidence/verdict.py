"""Stable, unstable, or inconclusive: the reasons, and what would decide or overturn it.

A grid is unstable when the data establish a growing mode. It is stable when every spectrum covers the
required band, and every mode there decays by more than all the known errors could change. Anything else is
inconclusive. Every command, page, report, what-if and rule takes its verdict from `decide`.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from server.analysis.evidence import needs
from server.analysis.evidence.bands import resonance_warnings, short_of
from server.analysis.evidence.establishment import SHARP_OUTSIDE_BAND, SURVIVAL_RADII, VAGUE, WEAK_RESONANCE
from server.analysis.evidence.known_errors import relative_reach
from server.analysis.evidence.modes import Listing, damping_ratios
from server.analysis.evidence.overturning import overturn_warnings, overturning_errors
from server.analysis.evidence.uncertainty import radius_on_axis
from server.analysis.model.assembly import Assembly
from shared_schema.arrays import Indices, Mask
from shared_schema.base import Notice
from shared_schema.mode_kind import is_physical
from shared_schema.options import AnalysisOptions
from shared_schema.result import DataNeed, Overturn, SampleCheck, Search, Stability

log = logging.getLogger(__name__)

# The verdict weighs every mode with less damping than this, whichever modes the result is asked to list.
VERDICT_DAMPING = 0.35
# A verdict names this many modes and counts the rest.
MODES_NAMED = 3


@dataclass(frozen=True)
class Verdict:
    stability: Stability
    reasons: list[str]
    overturned_by: list[Overturn] = field(default_factory=list)
    needs: list[DataNeed] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def _name(listing: Listing, m: int) -> str:
    value, error = listing.modes.eigenvalues[m], listing.uncertainty.total[m]
    which = f"The mode at {value.imag / (2 * math.pi):.4g} Hz" if value.imag else "An aperiodic mode"
    return f"{which} (Re λ = {value.real:+.3g} ± {error:.2g} 1/s)"


def _listed(sentences: list[str]) -> list[str]:
    more = len(sentences) - MODES_NAMED
    return sentences[:MODES_NAMED] + ([f"The same holds for {more} more."] if more > 0 else [])


def _may_grow(assembly: Assembly, listing: Listing, weighed: Mask) -> Mask:
    """Which modes the errors leave on either side of the axis, or right of it.

    A decaying mode can cross the axis only by passing over it, where the samples lie. So a broad mode that
    they locate only vaguely is judged by the error that the fits have there.
    """
    known, growth = listing.uncertainty, listing.modes.eigenvalues.real
    found = weighed & (growth + known.total >= 0)
    found &= np.array([doubt != WEAK_RESONANCE for doubt in listing.doubts], bool)
    if len(decaying := np.flatnonzero(found & (growth < 0) & ~known.extrapolated)):
        on_axis = radius_on_axis(listing.modes.take(decaying), assembly.fits)
        found[decaying] = (growth + known.total - known.radius)[decaying] + on_axis >= 0
    return np.asarray(found)


def _shown_to_grow(assembly: Assembly, listing: Listing, chosen: Indices) -> Mask:
    """Which of the `chosen` modes the data show to grow, although not every apparatus is known there.

    Below its band a fit lacks at most a few slow poles. Above it an apparatus has delays and resonances that
    no sample shows. So above the top of the scan that takes the largest part in it, a mode counts only if it
    is located sharply and grows by several radii. One that a phasor model leads counts only if a scan could
    also change its sign.
    """
    modes, known = listing.modes.take(chosen), listing.uncertainty.take(chosen)
    values, tops = modes.eigenvalues, np.array([fit.band.high_hz if fit else 0.0 for fit in assembly.fits])
    if not len(chosen) or not tops.any():
        return np.zeros(len(chosen), bool)
    reach = relative_reach(modes) * (tops > 0)
    below = abs(values) < 2 * math.pi * tops[reach.argmax(axis=1)]
    grows = ((values.real > 0) & (known.radius < VAGUE * abs(values))) | (values.real > known.total)
    sharp = (known.radius < SHARP_OUTSIDE_BAND * abs(values)) & (values.real > SURVIVAL_RADII * known.total)
    return np.asarray(((below & grows) | sharp) & (~known.unmodelled | (reach.sum(axis=1) > values.real)))


def _undecided(listing: Listing, m: int, need: DataNeed | None) -> tuple[str, DataNeed | None]:
    doubt = listing.doubts[m]
    why = f"is not established: {doubt}" if doubt else "may lie on either side of the axis"
    return f"{_name(listing, m)} {why}." + (f" {need.message}." if need else ""), need


def _outside_warnings(listing: Listing, outside: Indices) -> Iterator[Notice]:
    if len(outside):
        m = int(
            outside[np.argmax(listing.modes.eigenvalues[outside].real / listing.uncertainty.total[outside])]
        )
        more = f", and so may {len(outside) - 1} more" if len(outside) > 1 else ""
        message = (
            f"{_name(listing, m)} may grow{more}. It lies outside the frequencies that the data cover, so "
            "the verdict does not count it; only wider scans can confirm it or rule it out"
        )
        yield Notice(code="mode-outside-band", message=message)


def decide(
    assembly: Assembly,
    listing: Listing,
    hidden_rate: float | None,
    search: Search,
    check: SampleCheck,
    options: AnalysisOptions,
) -> Verdict:
    """The verdict on the `listing`, which must hold the modes up to `VERDICT_DAMPING`, worst first.

    `hidden_rate` is that of a slowly growing mode which the gaps in operating point may hide.
    """
    values, known = listing.modes.eigenvalues, listing.uncertainty
    physical = np.array([is_physical(kind) for kind in listing.kinds], bool)
    weighed = physical & (damping_ratios(values) < VERDICT_DAMPING)
    established = np.array([doubt is None for doubt in listing.doubts], bool)
    growing = np.flatnonzero(weighed & established & (values.real > known.total))
    may_grow = _may_grow(assembly, listing, weighed)
    may_grow[growing] = False
    counted, outside = may_grow & ~known.extrapolated, np.flatnonzero(may_grow & known.extrapolated)
    counted[outside] = _shown_to_grow(assembly, listing, outside)
    # Outside the band every fit has vague modes. Those that grow or that oscillate are worth a warning.
    notable = (values.real > known.radius) | (known.radius < VAGUE * values.imag)
    warnings = [*_outside_warnings(listing, np.flatnonzero(may_grow & ~counted & notable))]
    warnings += resonance_warnings(assembly)
    log.debug("%d modes are weighed: %d grow, and %d more may", weighed.sum(), len(growing), counted.sum())

    doubts: list[tuple[str, DataNeed | None]] = []
    if check.outcome == "disagrees":
        doubts.append(
            (f"The samples contradict the fitted model: {check.detail}", needs.for_misfit(assembly))
        )
    if len(growing):
        reasons = _listed([f"{_name(listing, m)} grows." for m in growing.tolist()]) + [
            why for why, _ in doubts
        ]
    else:
        undecided = [
            _undecided(listing, m, needs.for_mode(assembly, listing, m, options.accuracy_floor))
            for m in np.flatnonzero(counted).tolist()
        ]
        doubts += _other_doubts(assembly, hidden_rate, search, options)
        reasons = _listed([why for why, _ in undecided]) + [why for why, _ in doubts if why]
        doubts += undecided
    if doubts:
        return Verdict("inconclusive", reasons, [], needs.merged(need for _, need in doubts), warnings)

    stable = not len(growing)
    deciding = np.flatnonzero(weighed & established & ~known.extrapolated) if stable else growing
    overturns = overturning_errors(assembly.units, listing.modes.take(deciding), stable)
    warnings += overturn_warnings(assembly.units, overturns, options.accuracy_floor)
    if stable:
        covered = f"{assembly.band.low_hz:.4g} to {assembly.band.high_hz:.4g} Hz"
        reasons = [f"No mode grows from {covered}, the band that all the spectra span."]
    return Verdict("stable" if stable else "unstable", reasons, overturns, [], warnings)


def _other_doubts(
    assembly: Assembly, rate: float | None, search: Search, options: AnalysisOptions
) -> Sequence[tuple[str, DataNeed | None]]:
    """What keeps a grid from being called stable, besides the modes that were found."""
    doubts: list[tuple[str, DataNeed | None]] = []
    required = options.band_to_cover(assembly.network.nominal_hz)
    if short := short_of(assembly.units, required):
        spans = ", ".join(
            f"{unit.apparatus.id} covers {unit.fit.band.low_hz:.4g} to {unit.fit.band.high_hz:.4g} Hz"
            for unit in short
            if unit.fit
        )
        reason = (
            f"A stable verdict needs every spectrum to cover {required.low_hz:.4g} to "
            f"{required.high_hz:.4g} Hz, but {spans}."
        )
        doubts += [(reason * (unit is short[0]), needs.for_band(unit, required)) for unit in short]
    if rate is not None:
        reason = (
            f"The gaps in operating point may hide an aperiodic mode that grows at about {rate:.2g} 1/s. "
            "Spectra at the solved points would settle it."
        )
        away = [unit for unit in assembly.units if unit.remaining_gap]
        doubts += [(reason * (unit is away[0]), needs.for_point(unit)) for unit in away]
    if not search.complete:
        doubts.append((f"The search may have missed a mode: {search.evidence}", None))
    return doubts
