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

# The gain is known only at points about as far apart as the nearest mode is from the line, where it may be
# half of its peak. This leaves as much again to spare.
HARMLESS_GAIN = 0.25
_DRAWS = 16


def uncertain_units(units: Sequence[Unit], floor: Accuracy | None) -> list[int]:
    """The places of the apparatus whose admittance has any error beyond rounding."""
    stated = stated_errors(units, floor).any(axis=0)
    return [
        k
        for k, unit in enumerate(units)
        if unit.fit and (not unit.fit.is_exact or unit.remaining_gap or stated[k])
    ]


def error_gain(
    assembly: Assembly, uncertain: Sequence[int], s: Complexes, floor: Accuracy | None, progress: Progress
) -> Floats:
    """Σ ‖δY_k‖·‖Ẑ_kk‖ over the `uncertain` apparatus at each of `s` (S,), for every known error.

    It is zero where the verdict weighs no decaying mode: outside the band, and among the DC offsets.
    """
    system, band, gain = assembly.system, assembly.band, np.zeros(len(s))
    omega, size_hz = system.equations.omega, abs(s) / (2 * math.pi)
    weighed = (size_hz >= band.low_hz) & (s.imag <= 2 * math.pi * band.high_hz) & (s.real < 0)
    weighed &= abs(s.imag - omega) >= DC_OFFSET_WIDTH * omega * (1 - 1e-9)
    at, invert, places = s[weighed], SelectedInverse(system.wiring.plan), np.flatnonzero(weighed)
    errors = np.array([_error(assembly.units[k], at, floor) for k in uncertain])
    for part in system.batches(len(at)):
        progress("Weighing the errors of the data", part.start / len(at))
        impedance = system.own_impedances(invert(system.factors(at[part])))[list(uncertain)]
        gain[places[part]] = (errors[:, part] * np.linalg.norm(impedance, axis=(1, 2))).sum(axis=0)
    return gain


def _error(unit: Unit, s: Complexes, floor: Accuracy | None) -> Floats:
    """A bound (S,) on ‖δY‖: the fit's own error, its misfit of the samples, and the stated errors and gap."""
    fit = unit.fit
    assert fit is not None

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
    gain, phase_deg, timing_s = stated_errors([unit], floor)[:, 0]
    share = gain + math.radians(phase_deg) + timing_s * abs(s) + unit.remaining_gap + fit.assumed_error
    return np.asarray(CIRCLE_95 * np.sqrt(power) + misfit + share * size(unit.rational(s)))
