"""What the spectra's bands allow a verdict to say, and where the grid calls for a wider band."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.evidence.known_errors import relative_reach
from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import on_axis, padded
from server.analysis.model.unit import Unit
from shared_schema.arrays import Floats, Mask
from shared_schema.base import Band, Notice

# Between neighbouring samples this many times apart, as at the foot of a linear sweep, a fit is as much an
# extrapolation as it is outside the band.
WIDEST_GAP = 4.0
# A band's end that is written with three digits still reaches the figure that was asked for.
ROUNDING = 5e-3
# A converter's control can feed a resonance up to about half its sampling rate, which is seldom above this.
CONVERTERS_ACT_TO_HZ = 5_000.0
_POINTS_PER_DECADE = 60


def short_of(units: Sequence[Unit], required: Band) -> list[Unit]:
    """The apparatus whose spectra do not cover the `required` band."""
    return [
        unit
        for unit in units
        if unit.fit is not None
        and (
            unit.fit.band.low_hz > required.low_hz * (1 + ROUNDING)
            or unit.fit.band.high_hz < required.high_hz * (1 - ROUNDING)
        )
    ]


def _unsampled(units: Sequence[Unit], modes: Eigenmodes) -> Mask:
    """Which apparatus's spectra have no samples at each mode, (M, K)."""
    size, outside = abs(modes.eigenvalues), np.zeros((len(modes), len(units)), bool)
    for k, unit in enumerate(units):
        if unit.fit is not None and unit.submission is not None:
            omega = 2 * math.pi * np.array(unit.submission.frequency_hz)
            above = np.searchsorted(omega, size).clip(1, len(omega) - 1)
            in_gap = omega[above] >= WIDEST_GAP * omega[above - 1]
            outside[:, k] = (size < omega[0]) | (size > omega[-1]) | in_gap
    return outside


def beyond_validity(units: Sequence[Unit], modes: Eigenmodes) -> Mask:
    """Which modes are led by dynamic models that do not speak for frequencies so high."""
    limits = [(unit.dynamic_model and unit.dynamic_model.valid_to_hz) or math.inf for unit in units]
    invalid = abs(modes.eigenvalues)[:, None] > 2 * math.pi * np.array(limits)
    if not invalid.any():
        return np.zeros(len(modes), bool)
    reach = relative_reach(modes)
    return np.asarray((reach * invalid).sum(axis=1) > (reach * ~invalid).max(axis=1))


def extrapolated(units: Sequence[Unit], modes: Eigenmodes) -> Mask:
    """Which modes rest on spectra that have no samples at their frequency.

    Those spectra must be able to carry the mode across the axis, or take a larger part in it than any other.
    """
    outside = _unsampled(units, modes)
    if not outside.any():
        return np.zeros(len(modes), bool)
    reach, scanned = relative_reach(modes), np.array([unit.fit is not None for unit in units])
    theirs, others = (reach * outside).sum(axis=1), (reach * (scanned & ~outside)).max(axis=1)
    return np.asarray(outside.any(axis=1) & (theirs >= np.minimum(abs(modes.eigenvalues.real), others)))


def resonance_warnings(assembly: Assembly) -> Iterator[Notice]:
    """Names each converter at whose terminal the grid resonates above the top of its scan.

    An apparatus of unknown technology may be a converter. A resonance counts if its impedance, times the
    converter's admittance at the top of the scan, is over 1: a weaker loop cannot oscillate.
    """
    scanned = {
        k: unit.fit
        for k, unit in enumerate(assembly.units)
        if unit.fit is not None
        and unit.fit.band.high_hz < CONVERTERS_ACT_TO_HZ * (1 - ROUNDING)
        and unit.apparatus.technology != "synchronous"
        and not unit.passive
    }
    if not scanned:
        return
    lowest = min(fit.band.high_hz for fit in scanned.values())
    count = math.ceil(_POINTS_PER_DECADE * math.log10(CONVERTERS_ACT_TO_HZ / lowest)) + 3
    hz = np.geomspace(0.97 * lowest, 1.03 * CONVERTERS_ACT_TO_HZ, count)
    impedance = _impedance_of_the_rest(assembly, list(scanned), hz)
    for k, fit in scanned.items():
        loop = impedance[k] * np.linalg.norm(fit.admittance(2j * math.pi * fit.band.high_hz)[0], 2)
        peaks = hz[1:-1][(loop[1:-1] > np.maximum(loop[:-2], loop[2:])) & (loop[1:-1] > 1)]
        # A capacitive grid also resonates with the converter's inductance, where their product falls to 1.
        falling = np.diff(loop) < 0
        crossings = hz[1:][falling & (np.diff(np.sign(loop * fit.band.high_hz / hz - 1)) < 0)]
        if len(peaks := np.union1d(peaks, crossings)) and peaks[-1] > fit.band.high_hz:
            name = assembly.units[k].apparatus.id
            # A converter's own inductance raises the resonance. Whole octaves disclose little of the grid.
            wanted = min(fit.band.high_hz * 2 ** math.ceil(math.log2(2 * peaks[-1] / fit.band.high_hz)), 1e4)
            message = (
                f"The grid resonates at {name}'s terminal above {fit.band.high_hz:.4g} Hz, where its scan "
                f"ends. A converter can make such a resonance grow, and this verdict cannot rule that out. "
                f"Scan {name} to {wanted:.0f} Hz"
            )
            yield Notice(code="resonance-outside-band", message=message, apparatus=name)


def _impedance_of_the_rest(assembly: Assembly, removed: Sequence[int], hz: Floats) -> Floats:
    """The size (K, S) of the voltage at each apparatus, with the `removed` ones made current sources."""
    system, s = assembly.system, on_axis(2 * math.pi * hz)
    found = np.zeros((len(assembly.units), len(s)))
    for part in system.batches(len(s)):
        change = padded(assembly, {k: -assembly.units[k].rational(s[part]) for k in removed}, len(s[part]))
        currents = np.zeros(change.shape[:2] + change.shape[3:], complex)
        for k in removed:
            # Unlike phases, so that the symmetry of like converters hides no resonance.
            width = assembly.units[k].width
            currents[k, :width] = np.exp(1j * k) / math.sqrt(width)
        with np.errstate(all="ignore"):
            found[:, part] = np.linalg.norm(system.respond(system.factors(s[part], change), currents), axis=1)
    return np.asarray(np.nan_to_num(found))
