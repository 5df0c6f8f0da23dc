"""Stable, unstable, or inconclusive, with the reasons."""

import math
from collections.abc import Sequence

from shared_schema.base import Band
from shared_schema.mode_kind import is_physical
from shared_schema.result import Mode, SampleCheck, Search, Stability

# A verdict names this many modes and counts the rest.
MODES_NAMED = 3


def _name(mode: Mode) -> str:
    which = "An aperiodic mode" if mode.frequency_hz == 0 else f"The mode at {mode.frequency_hz:.4g} Hz"
    return f"{which} (Re λ = {mode.eigenvalue.re:+.3g} ± {mode.uncertainty:.2g} 1/s)"


def _listed(sentences: list[str]) -> list[str]:
    more = len(sentences) - MODES_NAMED
    return sentences[:MODES_NAMED] + ([f"The same holds for {more} more."] if more > 0 else [])


def _is_undecided(mode: Mode, band: Band) -> bool:
    """Whether a mode that is not an established instability might still be an instability."""
    growth, radius = mode.eigenvalue.re, mode.uncertainty
    if not is_physical(mode.kind) or growth + radius < 0:
        return False
    if band.low_hz <= abs(complex(mode.eigenvalue)) / (2 * math.pi) <= band.high_hz:
        return True
    # Outside the band every fit has vague modes. One counts if it grows, or oscillates below the band.
    return growth > radius or radius < mode.eigenvalue.im < 2 * math.pi * band.low_hz


def _undecided(mode: Mode) -> str:
    why = f"is not established: {mode.doubt}" if mode.doubt else "may lie on either side of the axis"
    if (limit := mode.limited_by) is None:
        return f"{_name(mode)} {why}."
    samples = f"{limit.apparatus} from {limit.band.low_hz:.3g} to {limit.band.high_hz:.3g} Hz"
    return f"{_name(mode)} {why}. More samples of {samples} would help most."


def decide(
    modes: Sequence[Mode], search: Search, check: SampleCheck, band: Band, runaway: float | None = None
) -> tuple[Stability, list[str]]:
    """The verdict on `modes`, which come worst first. It speaks for `band` only, and says so.

    `runaway` is the rate of one that the gaps in operating point may hide.
    """
    disagreement = [f"The samples contradict the fitted model: {check.detail}"] * (
        check.outcome == "disagrees"
    )
    growing = [
        f"{_name(mode)} grows."
        for mode in modes
        if mode.established and mode.kind != "reference" and mode.eigenvalue.re > mode.uncertainty
    ]
    if growing:
        return "inconclusive" if disagreement else "unstable", _listed(growing) + disagreement
    reasons = _listed([_undecided(mode) for mode in modes if _is_undecided(mode, band)]) + disagreement
    if runaway is not None:
        reasons.append(
            f"The gaps in operating point may hide an aperiodic mode that grows at about {runaway:.2g} 1/s. "
            "Spectra at the solved points would settle it."
        )
    if not search.complete:
        reasons.append(f"The search may have missed a mode: {search.evidence}")
    if reasons:
        return "inconclusive", reasons
    covered = f"{band.low_hz:.4g} to {band.high_hz:.4g} Hz"
    return "stable", [f"No mode grows from {covered}, the band that all the spectra span."]
