"""Which modes the data confirm. A mode that they do not is still listed, with the reason for doubting it."""

from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes, refine
from server.analysis.evidence.uncertainty import SOLVER_ERROR, Uncertainty, bilinear
from server.analysis.fit import Fit
from server.analysis.fit.algebra.modal import Modal
from server.analysis.fit.selection.probabilities import ORDINARY_ERROR
from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats

# A false alarm needs an error of this many 95% radii: about one chance in 600 for a mode on the axis itself.
CLEAR_GROWTH = 1.5
# Outside the band the fits are extrapolated, and their covariance can be far too hopeful. A mode there must
# be located to this share of |λ|, and grow by this many radii.
SHARP_OUTSIDE_BAND = 0.01
CLEAR_GROWTH_OUTSIDE_BAND = 20.0
# A mode that is not located to this share of |λ| is no finding, unless it clearly grows.
VAGUE = 0.2
# A growing mode this far round from the axis is an extrapolation too, and must be located more closely.
FAR_FROM_AXIS = 0.5
VAGUE_FAR_FROM_AXIS = 0.1
# A mode survives another fit if it stays within this many radii, or this share of |λ|.
SURVIVAL_RADII = 3.0
SURVIVAL_SHARE = 0.01
# Another fit is judged by its first-order effect while it changes wᵀ·T′·v, which is 1, by less than this.
# A fit that lacks the pole on which a mode rests changes it by about 1.
LINEAR = 0.3
# In 1/s. No resonance of an apparatus alone decays more slowly than this, not even an unloaded shaft's.
LEAST_OWN_DAMPING = 0.02
WEAK_RESONANCE = "it is a weak resonance of one fit, which the grid barely moves"

Alternative = dict[int, Modal]


def _alternatives(fits: Sequence[Fit | None]) -> Iterator[tuple[str, Alternative]]:
    """Other fits of the whole grid: those of other orders, and those without doubtful unstable poles."""
    estimates = {k: fit.estimate for k, fit in enumerate(fits) if fit is not None}
    for change, models in (
        ("the fits' order changes", {k: estimate.rivals for k, estimate in estimates.items()}),
        (
            "an unstable pole is put down to a gross error of its scan",
            {k: (e.if_stable,) for k, e in estimates.items() if e.if_stable},
        ),
    ):
        for j in range(max(map(len, models.values()), default=0)):
            yield change, {k: own[j] for k, own in models.items() if j < len(own)}


def _moved(assembly: Assembly, modes: Eigenmodes, alternative: Alternative, reach: Floats) -> Complexes:
    """The eigenvalues under other fits: to first order where that is safe, and otherwise solved again."""
    moved, slope = modes.eigenvalues.copy(), np.zeros(len(modes))
    changed = {k: fit for k, fit in enumerate(assembly.fits) if fit is not None and k in alternative}
    for k, fit in changed.items():
        values, slopes = fit.departure(alternative[k], modes.eigenvalues)
        moved -= bilinear(modes, k, values)
        slope += abs(bilinear(modes, k, slopes))
    unsafe = ~((slope < LINEAR) & (abs(moved - modes.eigenvalues) < reach / 2))
    if unsafe.any():
        others = [
            changed[k].rational_of(alternative[k]) if k in changed else unit.rational
            for k, unit in enumerate(assembly.units)
        ]
        moved[unsafe] = refine(assembly.system.with_apparatus(others), modes.eigenvalues[unsafe])
    return moved


def _doubt(value: complex, known: Uncertainty, m: int) -> str | None:
    """What a mode's own place and errors say against it."""
    radius, systematic = known.radius[m], known.accuracy[m] + known.gap[m]
    growing = value.real > 0
    if known.unmodelled[m] and growing:
        return "it lies above the frequencies for which a phasor model of an inverter holds"
    if known.extrapolated[m] and (
        radius > SHARP_OUTSIDE_BAND * abs(value) + 2 * SOLVER_ERROR
        or (growing and value.real < CLEAR_GROWTH_OUTSIDE_BAND * radius)
    ):
        return "it lies outside the frequencies that the spectra cover"
    if value.real > FAR_FROM_AXIS * abs(value) and radius > VAGUE_FAR_FROM_AXIS * abs(value):
        return "it lies too far from the sampled axis for the samples to confirm it"
    if growing and value.real < CLEAR_GROWTH * radius + systematic:
        return "its growth is too near its uncertainty"
    is_vague = not (growing or known.extrapolated[m]) and radius > VAGUE * abs(value)
    return "the samples locate it only vaguely" if is_vague else None


def _is_weak_resonance(units: Sequence[Unit], value: complex, radius: float) -> bool:
    """Whether a mode that may lie on either side of the axis is only a weak pole of one fit.

    A spike or a ripple in a scan is fitted by such a pole. Like any weak pole, it is taken to be stable if
    the samples do not even locate it to within their own spacing, or if the grid cannot move it far enough to
    make it grow. Neither holds for a shaft mode, which is located well and grows because the grid moves it.
    """
    for unit in units:
        if unit.fit is not None and len((own := unit.rational).poles):
            k = int(np.argmin(abs(own.poles - value)))
            shift, s = value - own.poles[k], unit.fit.estimate.s
            unlocated = radius > np.interp(value.imag, s.imag, np.gradient(s.imag)) / 2 > abs(shift)
            # The shift's direction is less sure than its size.
            unmoved = shift.real + abs(shift) / 2 < LEAST_OWN_DAMPING and abs(shift) < -value.real
            if unlocated or unmoved:
                terms = np.linalg.norm(own.outputs[k]) * np.linalg.norm(own.inputs[k]) / abs(s - own.poles[k])
                return bool((terms < ORDINARY_ERROR * np.linalg.norm(own(s), axis=(1, 2))).all())
    return False


def doubts(assembly: Assembly, modes: Eigenmodes, uncertainty: Uncertainty) -> list[str | None]:
    """Why each mode is not established, or None where it is."""
    values, radius, fits = modes.eigenvalues, uncertainty.radius, assembly.fits
    found = [_doubt(value, uncertainty, m) for m, value in enumerate(values.tolist())]
    for m in np.flatnonzero(abs(values.real) <= radius):
        found[m] = WEAK_RESONANCE if _is_weak_resonance(assembly.units, values[m], radius[m]) else found[m]
    reach = np.maximum(SURVIVAL_RADII * radius, SURVIVAL_SHARE * abs(values))
    for change, alternative in _alternatives(fits):
        standing = np.flatnonzero([doubt is None for doubt in found])
        moved = _moved(assembly, modes.take(standing), alternative, reach[standing])
        for m, value in zip(standing, moved, strict=True):
            if not abs(value - values[m]) <= reach[m]:
                found[m] = f"it does not survive when {change}"
            elif values[m].real > radius[m] and value.real < 0:
                found[m] = f"it stops growing when {change}"
    return found
