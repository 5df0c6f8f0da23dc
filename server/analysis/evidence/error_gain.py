"""Whether the errors of the spectra could carry a mode across a line, judged without finding the modes.

An error δY of the apparatus puts an eigenvalue at s only if I + δY(s)·Ẑ(s) is singular. That needs a loop
gain of one (the small-gain theorem), so no mode can cross a line along which the gain stays far below one.
"""

import math
from collections.abc import Sequence

import numpy as np

from server.analysis.eigen.region import DC_OFFSET_WIDTH
from server.analysis.evidence.known_errors import stated_errors
from server.analysis.evidence.uncertainty import CIRCLE_95
from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import residuals_of
from server.analysis.model.selected_inverse import SelectedInverse
from server.analysis.model.unit import Unit
from server.analysis.progress import Progress
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Complexes, Floats

# The gain is known only at the count's points, between which its peak can be about a third higher.
HARMLESS_GAIN = 0.5
_DRAWS = 16


def uncertain_units(units: Sequence[Unit], floor: Accuracy | None) -> list[int]:
    """The places of the apparatus whose admittance has any error beyond rounding."""
    stated = stated_errors(units, floor).sum(axis=0)
    return [
        k
        for k, unit in enumerate(units)
        if unit.fit and (not unit.fit.is_exact or unit.remaining_gap or stated[k])
    ]


def error_gain(
    assembly: Assembly, uncertain: Sequence[int], s: Complexes, floor: Accuracy | None, progress: Progress
) -> Floats:
    """Σ ‖δY_k·Ẑ_kk‖ over the `uncertain` apparatus at each of `s` (S,), for every known error.

    It is zero where the verdict weighs no decaying mode: outside the band, and among the DC offsets.
    """
    system, band, gain = assembly.system, assembly.band, np.zeros(len(s))
    omega, size_hz = system.equations.omega, abs(s) / (2 * math.pi)
    weighed = (size_hz >= band.low_hz) & (s.imag <= 2 * math.pi * band.high_hz) & (s.real < 0)
    weighed &= abs(s.imag - omega) >= DC_OFFSET_WIDTH * omega * (1 - 1e-9)
    at, invert, places = s[weighed], SelectedInverse(system.wiring.plan), np.flatnonzero(weighed)
    units = [assembly.units[k] for k in uncertain]
    errors = np.array([_fit_error(unit, at) for unit in units])
    gain_error, phase_deg, timing_s = stated_errors(units, floor)[:, :, None]
    shares = gain_error + np.radians(phase_deg) + timing_s * abs(at)
    shares += np.array([[unit.remaining_gap + (unit.fit.assumed_error if unit.fit else 0)] for unit in units])
    admittances = system.apparatus.some(np.array(uncertain))
    for part in system.batches(len(at)):
        progress("Weighing the errors of the data", part.start / len(at))
        z = system.own_impedances(invert(system.factors(at[part])))[list(uncertain)]
        y = admittances(at[part])
        loops = (_largest_gain(np.einsum("kijs,kjls->kils", *pair)) for pair in ((y, z), (z, y)))
        gain[places[part]] = (errors[:, part] * _largest_gain(z) + shares[:, part] * np.maximum(*loops)).sum(
            axis=0
        )
    return gain


def _largest_gain(blocks: Complexes) -> Floats:
    """A bound (K, S) on the largest singular value of blocks (K, W, W, S), which is close where one leads."""
    gram = np.einsum("kjis,kjls->kils", blocks.conj(), blocks)
    return np.asarray(np.sqrt(abs(gram).sum(axis=2).max(axis=1)))


def _fit_error(unit: Unit, s: Complexes) -> Floats:
    """A bound (S,) on ‖δY‖, from the fit's own uncertainty and from its misfit of the samples."""
    if unit.fit is None or unit.fit.is_exact:
        return np.zeros(len(s))
    fit = unit.fit

    def size(blocks: Complexes) -> Floats:
        return np.asarray(np.linalg.norm(blocks, axis=(-2, -1)))

    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(fit.estimate.root)))
    power = (size(fit.errors(s, draws)) ** 2).mean(axis=0)
    power += sum(size(fit.departure(rival, s)[0]) ** 2 for rival in fit.estimate.rivals)
    residual = residuals_of([unit])[0]
    # The largest misfit from each point's neighbour below to its neighbour above.
    order = np.argsort(s.imag)
    edges = np.searchsorted(residual.omega, np.pad(s.imag[order], 1, mode="edge"))
    misfits, misfit = size(residual.values), np.zeros(len(s))
    misfit[order] = [
        misfits[max(low - 1, 0) : high + 1].max() for low, high in zip(edges, edges[2:], strict=False)
    ]
    return np.asarray(CIRCLE_95 * np.sqrt(power) + misfit)
