"""Tests whether residuals are noise alone, over the whole band and in each part of it.

Noise is uncorrelated from one frequency to the next, whereas what a model misses is not. The tests use the
correlation of neighbours, so they hold even where the size of the noise is not known.
"""

import numpy as np
from scipy.special import ndtri

from server.analysis.fit.selection.probabilities import FALSE_ALARM
from shared_schema.arrays import Complexes, Mask

# The shortest stretch of samples that is tested.
SHORTEST_STRETCH = 6


def misfitted(standardised: Complexes) -> Mask:
    """Which samples lie in a stretch whose residuals (N, N, F), each over its noise, hold a shape.

    Stretches of every length from a few samples to the whole band are tried. On noise alone, the chance that
    any of them is marked is `FALSE_ALARM`.
    """
    width, _, count = standardised.shape
    # Limiting each residual keeps the sum's tails normal, and lets no single sample decide.
    limited = standardised / np.maximum(abs(standardised) / np.sqrt(2), 1)
    products = (limited[..., 1:] * limited[..., :-1].conj()).real.sum(axis=(0, 1))
    sums = np.concatenate([[0], products.cumsum()])
    # Each limited product of unit normal parts has a variance of 0.8.
    spread, limit = np.sqrt(0.8) * width, -ndtri(FALSE_ALARM / count)
    marked, length = np.zeros(count, bool), min(SHORTEST_STRETCH, count - 1)
    while 0 < length < count:
        failed = sums[length:] - sums[:-length] > limit * spread * np.sqrt(length)
        # A long stretch counts only if no shorter one inside it explains the failure.
        failed &= np.convolve(marked, np.ones(length + 1), "valid") == 0
        marked |= np.convolve(failed, np.ones(length + 1)) > 0
        length = min(2 * length, count - 1) if length < count - 1 else count
    return marked


def correlation_length(standardised: Complexes) -> float:
    """The sum of the residuals' correlations over all lags at which they are significant: 1 when white."""
    count, total = standardised.shape[-1], 1.0
    power = max(float(np.vdot(standardised, standardised).real), 1e-300)
    for lag in range(1, count // 4):
        found = float(np.vdot(standardised[..., :-lag], standardised[..., lag:]).real) / power
        if found < 2.5 / np.sqrt(2 * standardised.size):
            break
        total += 2 * found
    return total


def redundancy(standardised: Complexes) -> float:
    """How many of the residuals (N, N, F) it takes to carry the information of one independent residual.

    It counts correlation along frequency, and errors common to the elements, which spread χ² more widely.
    """
    elements = len(standardised) ** 2
    chi_square = (abs(standardised) ** 2).sum(axis=(0, 1))
    clipped = np.minimum(chi_square, 6 * max(chi_square.mean(), 2 * elements))
    dispersion = elements * clipped.var() / max(chi_square.mean() ** 2, 1e-300)
    clearly = dispersion > 1 + 6 / np.sqrt(len(chi_square))
    found = correlation_length(standardised) * (min(dispersion, elements) if clearly else 1)
    # A residual far under a stated noise says little about that noise.
    return float(1 + (found - 1) * min(chi_square.mean() / (1.5 * elements), 1))
