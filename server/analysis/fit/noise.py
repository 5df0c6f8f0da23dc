"""How noisy each element is at each frequency, and which samples are outliers, from residuals.

    σ²_ij(f) = g_ij(f) · (a²·|H_ij|² + b²·‖H‖² + c² + d²·declared_ij²)

The four variance components are found by maximum likelihood. The smooth factor g is 1 unless it predicts
left-out residuals clearly better, as it does on a real scan whose error varies along the band.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from server.analysis.fit.modal import norms, sizes
from shared_schema.arrays import Complexes, Floats, Mask

# No spectrum is known better than double precision allows, relative to its norm.
LEAST_NOISE = 1e-14
# No element is trusted more than this many times the largest: the fit's own truncation is not elementwise.
WIDEST_WEIGHT_RATIO = 1e3
# |residual|²/σ² is exponential; clipping it here costs under 0.1% of its mean and tames outliers.
CLIP = 8.0
LIKELIHOOD_STEPS = 20
# Half-widths, in samples, of the windows tried for g, and the log-likelihood by which a narrower must win.
WINDOWS = (32, 12, 5)
CLEARLY_BETTER = 12.0
# χ² with eight degrees of freedom passes this once in three million samples.
OUTLIER_MISFIT = 45.0
# Outliers stand this far above the misfit around them, in runs of at most so many samples.
OUTLIER_ISOLATION = 6.0
LONGEST_BURST = 12
# Before there is a fit, a sample is set aside when it jumps this many ordinary steps from its neighbours.
SUSPECT_JUMP = 4.0
# Residuals that are correlated over more samples than this hold a shape, and not noise alone.
STRUCTURED = 2.0
LONGEST_LAG = 200


def running_median(values: Floats, half_width: int) -> Floats:
    """The median over a window along the last axis, mirrored at the ends."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half_width, half_width)], mode="reflect")
    return np.sort(sliding_window_view(padded, 2 * half_width + 1, axis=-1), axis=-1)[..., half_width]


def suspects(values: Complexes) -> Mask:
    """Samples (F,) that jump away from both neighbours. The fit takes back those it can explain."""
    middle = running_median(values.real, 2) + 1j * running_median(values.imag, 2)
    steps = norms(np.diff(values, axis=-1))
    return norms(values - middle) > SUSPECT_JUMP * running_median(np.append(steps, steps[-1]), 5)


def outliers(misfit: Floats) -> Mask:
    """Samples (F,), alone or in a short burst, whose χ² is far too large."""
    half_width = int(np.clip(len(misfit) // 16, 4, LONGEST_BURST))
    return misfit > np.maximum(OUTLIER_MISFIT, OUTLIER_ISOLATION * running_median(misfit, half_width))


def _components(squares: Floats, parts: Floats) -> Floats:
    """The mixture of `parts` (K, N) likeliest to be the variance of residuals with these `squares` (N,)."""
    shares = np.median(squares / parts, axis=1) / len(parts) + 1e-300
    for _ in range(LIKELIHOOD_STEPS):
        precision = 1 / (shares @ parts)
        shares *= parts @ (np.minimum(squares * precision, CLIP) * precision) / (parts @ precision)
    return shares


def _local_means(ratios: Floats, kept: Mask, half_width: int, centre: float) -> Floats:
    """Means of `ratios` (R, F) under a triangular window whose middle weight is `centre`."""
    window = 1 - abs(np.arange(-half_width, half_width + 1)) / (half_width + 1)
    window[half_width] = centre
    inner = slice(half_width, half_width + len(kept))
    totals = np.array([np.convolve(row * kept, window)[inner] for row in ratios])
    count = np.convolve(kept, window)[inner]
    return np.where(count > 0, totals / np.maximum(count, 1e-9), 1) + 1e-12


def _profile(ratios: Floats, kept: Mask) -> Floats:
    """The factor g (4, F), shared by the elements or not, chosen by leave-one-out likelihood."""

    def surprise(variance: Floats) -> float:
        scaled = ratios / variance
        return float(
            (np.log(variance) + np.minimum(scaled, CLIP) + np.log(np.maximum(scaled / CLIP, 1)))[
                :, kept
            ].sum()
        )

    best = np.ones_like(ratios)
    least = surprise(best)
    for half_width in WINDOWS:
        for rows in (ratios.mean(axis=0, keepdims=True), ratios):
            # Clipping against the local median keeps one wild sample from raising its own σ.
            tamed = np.minimum(rows, 2 * CLIP * running_median(rows, 4))
            score = surprise(_local_means(tamed, kept, half_width, 0))
            if score < least - CLEARLY_BETTER:
                least, best = score, _local_means(tamed, kept, half_width, 1) * np.ones_like(ratios)
    return best


def noise_sigma(residual: Complexes, fitted: Complexes, kept: Mask, declared: Floats | None = None) -> Floats:
    """The standard deviation (2, 2, F) of each complex sample, from the `kept` residuals."""
    size = sizes(fitted) ** 2
    squares = abs(residual).reshape(4, -1) ** 2 + LEAST_NOISE**2 * size
    shapes = [abs(fitted) ** 2, size, size.mean()] + ([] if declared is None else [declared**2])
    parts = np.array([np.broadcast_to(shape + 1e-20 * size, fitted.shape).reshape(4, -1) for shape in shapes])
    shares = _components(squares[:, kept].ravel(), parts[:, :, kept].reshape(len(parts), -1))
    variance = np.tensordot(shares, parts, 1)
    variance = variance * _profile(squares / variance, kept)
    variance = np.maximum(variance, variance.max(axis=0) / WIDEST_WEIGHT_RATIO**2)
    return np.asarray(np.sqrt(np.maximum(variance, LEAST_NOISE**2 * size)).reshape(fitted.shape))


def deviance(residual: Complexes, sigma: Floats) -> float:
    """Minus the log-likelihood of residuals, with the outliers' share limited."""
    return float((2 * np.log(sigma) + np.minimum(abs(residual / sigma) ** 2, CLIP)).sum())


def correlation(standardised: Complexes, lag: int) -> float:
    """The correlation of residuals (2, 2, F) with those `lag` samples further on."""
    shared = np.vdot(standardised[..., :-lag], standardised[..., lag:]).real
    return float(shared) / max(float(np.vdot(standardised, standardised).real), 1e-300)


def correlation_length(standardised: Complexes) -> float:
    """The sum of the residuals' correlations over all lags at which they are significant: 1 when white."""
    count, total = standardised.shape[-1], 1.0
    for lag in range(1, min(count // 4, LONGEST_LAG)):
        if (found := correlation(standardised, lag)) < 2.5 / np.sqrt(8 * count):
            break
        total += 2 * found
    return total


def redundancy(standardised: Complexes) -> float:
    """How many of the residuals (2, 2, F) it takes to carry the information of one independent residual.

    It counts correlation along frequency, and errors common to the elements, which spread χ² more widely.
    """
    misfit = (abs(standardised) ** 2).sum(axis=(0, 1))
    dispersion = 4 * np.minimum(misfit, OUTLIER_MISFIT).var() / max(misfit.mean() ** 2, 1e-300)
    clearly = dispersion > 1 + 6 / np.sqrt(len(misfit))
    found = correlation_length(standardised) * (min(dispersion, 4) if clearly else 1)
    # A residual far under a stated noise says little about that noise.
    return float(1 + (found - 1) * min(misfit.mean() / 6, 1))
