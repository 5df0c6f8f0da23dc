"""How far each eigenvalue, and each of its layers, may lie from the truth.

An error δY_k of a fit moves a mode by δλ = −Σ_k w_kᵀ·δY_k(λ)·v_k, where v and w are the mode's right and
left terminal voltages. Each fit's covariance therefore gives a covariance of (Re λ, Im λ). It is widened by
how far the fit's rivals of other orders move the mode, since no covariance knows that the order may be wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.evidence.bands import beyond_validity, extrapolated
from server.analysis.evidence.known_errors import accuracy_shifts, gap_shifts
from server.analysis.evidence.layer_uncertainty import layer_moments
from server.analysis.fit import Fit
from server.analysis.model.assembly import Assembly
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Complexes, Floats, Indices, Mask
from shared_schema.base import Band

# 95% of a normal error lies within this many standard deviations: along a line, and in a circle.
LINE_95 = 1.96
CIRCLE_95 = 2.448
# No rate below this, in 1/s, is told from zero, however well conditioned its eigenvalue is.
SOLVER_ERROR = 1e-7
# Student's t over the normal quantile, for a variance taken from the layers' few draws.
FEW_DRAWS = 1.08
# The band named for more samples holds the middle half of their influence on the mode.
INFLUENCE_QUANTILES = (0.25, 0.75)

Limit = tuple[int, float, Band]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """95% radii in 1/s: `radius` (M,) of each eigenvalue, `layer1` and `layer2` (M, K) of each apparatus.

    `limits` gives each mode's least certain apparatus, its share of the variance, and the band that matters.
    A mode that the data fix to within rounding has no limit, and zero radii on its layers.

    `accuracy` and `gap` (M,) are how far the scans' stated errors and the gaps in operating point can move
    Re λ. A mode is `extrapolated` if it rests on an apparatus of which nothing is known at its frequency, and
    `unmodelled` if that apparatus has a dynamic model that does not reach so high.
    """

    radius: Floats
    layer1: Floats
    layer2: Floats
    limits: list[Limit | None]
    accuracy: Floats
    gap: Floats
    extrapolated: Mask
    unmodelled: Mask

    @property
    def total(self) -> Floats:
        """How far Re λ may be from the truth, with every known error counted."""
        return self.radius + self.accuracy + self.gap

    def take(self, chosen: Indices) -> "Uncertainty":
        """For some of the modes."""
        arrays = {f.name: getattr(self, f.name)[chosen] for f in fields(self) if f.name != "limits"}
        return Uncertainty(limits=[self.limits[m] for m in chosen.tolist()], **arrays)


def radius_95(power: Floats, square: Complexes) -> Floats:
    """The radius holding 95% of a complex normal error z, given E|z|² and E z²; within 1.5% for any shape."""
    major, minor = (power + abs(square)) / 2, np.maximum(power - abs(square), 0) / 2
    roundness = np.divide(minor, major, out=np.zeros_like(major), where=major > 0)
    return np.asarray(np.sqrt(major) * (LINE_95 + (CIRCLE_95 - LINE_95) * roundness**1.35))


def bilinear(modes: Eigenmodes, k: int, blocks: Complexes) -> Complexes:
    """w_kᵀ·blocks·v_k for each mode, from `blocks` (M, N, N)."""
    left, right = modes.at(k)
    return np.asarray(np.einsum("mi,mij,mj->m", left, blocks, right))


def _errors(modes: Eigenmodes, k: int, fit: Fit) -> tuple[Complexes, Complexes]:
    """Independent errors of the eigenvalues that are due to one fit: from its noise, and from the rest."""
    s, vectors, rivals = modes.eigenvalues, modes.at(k), fit.estimate.rivals
    shifts = [bilinear(modes, k, fit.departure(rival, s)[0]) for rival in rivals]
    order = np.array(shifts, complex).reshape(len(rivals), len(s)).T
    smooth = fit.smooth_spread(s, *vectors)[:, None] * np.array([1, 1j]) / np.sqrt(2)
    return fit.loadings(s, *vectors), np.hstack([order, smooth])


def radius_on_axis(modes: Eigenmodes, fits: Sequence[Fit | None]) -> Floats:
    """The 95% radius (M,), with each fit's error taken on the axis if its samples resolve the mode there."""
    values, power = modes.eigenvalues, np.zeros(len(modes))
    beside = replace(modes, eigenvalues=values - values.real)
    for k, fit in enumerate(fits):
        if fit is not None:
            omega = fit.estimate.s.imag
            resolved = 2 * abs(values.real) > np.interp(values.imag, omega, np.gradient(omega))
            at_mode, on_axis = (
                (abs(np.hstack(_errors(m, k, fit))) ** 2).sum(axis=1) for m in (modes, beside)
            )
            power += np.where(resolved, np.fmin(at_mode, on_axis), at_mode)
    return np.asarray(LINE_95 * np.sqrt(power))


def _influential_bands(modes: Eigenmodes, k: int, fit: Fit) -> list[Band]:
    loadings = fit.loadings(modes.eigenvalues, *modes.at(k))
    running = fit.estimate.influence(loadings).cumsum(axis=1)
    frequency_hz = fit.estimate.s.imag / (2 * np.pi)
    low, high = ((running < share * running[:, -1:]).sum(axis=1) for share in INFLUENCE_QUANTILES)
    # One sample more on each side, so that a single decisive sample still names a band.
    low, high = (
        frequency_hz[np.maximum(low - 1, 0)],
        frequency_hz[np.minimum(high + 1, len(frequency_hz) - 1)],
    )
    # A mode outside the samples needs samples of its own frequency.
    own = abs(modes.eigenvalues) / (2 * np.pi)
    low, high = np.where(own < frequency_hz[0], own / 2, low), np.where(own > frequency_hz[-1], 2 * own, high)
    return [Band(low_hz=a, high_hz=b) for a, b in zip(low.tolist(), high.tolist(), strict=True)]


def _limits(
    modes: Eigenmodes, fits: Sequence[Fit | None], powers: Floats, chosen: Indices
) -> list[Limit | None]:
    limits: list[Limit | None] = [None] * len(modes)
    leaders = powers[chosen].argmax(axis=1) if len(chosen) else chosen
    for k, fit in enumerate(fits):
        if fit is not None and len(led := chosen[leaders == k]):
            for m, band in zip(led, _influential_bands(modes.take(led), k, fit), strict=True):
                limits[m] = (k, float(powers[m, k] / powers[m].sum()), band)
    return limits


def mode_uncertainty(assembly: Assembly, modes: Eigenmodes, floor: Accuracy | None = None) -> Uncertainty:
    """All that is uncertain about `modes`, with no scan more accurate than the `floor`."""
    system, units, fits = assembly.system, assembly.units, assembly.fits
    powers = np.zeros((len(modes), len(fits)))
    from_noise, square = np.zeros(len(modes)), np.zeros(len(modes), complex)
    for k, fit in enumerate(fits):
        if fit is not None and len(modes):
            noise, order = _errors(modes, k, fit)
            errors = np.hstack([noise, order])
            powers[:, k] = (abs(errors) ** 2).sum(axis=1)
            from_noise += (abs(noise) ** 2).sum(axis=1)
            square += (errors**2).sum(axis=1)
    radius = radius_95(powers.sum(axis=1), square)
    rounding = SOLVER_ERROR + modes.rounding
    uncertain = np.flatnonzero((radius > rounding) & (from_noise > 0))
    layers = np.zeros((2, *powers.shape))
    # The draws hold noise alone, so the layers' radii are widened for the order as the eigenvalue's was.
    widening = FEW_DRAWS * np.sqrt(powers[uncertain].sum(axis=1) / from_noise[uncertain])[:, None]
    moments = layer_moments(system, modes.take(uncertain), fits, radius[uncertain])
    layers[:, uncertain] = widening * radius_95(*moments)
    # Where a radius has overflowed, as at a defective eigenvalue, the mode could be anywhere near.
    sizes = abs(modes.eigenvalues) + 1
    layers = np.where(np.isfinite(layers), layers, sizes[:, None])
    unmodelled = beyond_validity(units, modes)
    return Uncertainty(
        np.where(np.isfinite(radius), radius + rounding, sizes),
        layers[0],
        layers[1],
        _limits(modes, fits, powers, uncertain),
        np.nan_to_num(accuracy_shifts(units, modes, floor).sum(axis=1)),
        # The apparatus's gaps have unrelated signs, so their effects add in power.
        np.nan_to_num(np.linalg.norm(gap_shifts(units, modes), axis=1)),
        extrapolated(units, modes) | unmodelled,
        unmodelled,
    )
