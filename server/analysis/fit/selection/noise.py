"""How noisy each element is at each frequency, and which samples are outliers.

    σ²_ij(f) = g_ij(f) · (a²·|H_ij|² + b²·‖H‖² + c² + d²·declared_ij²)

The four variance components are found by maximum likelihood. The smooth factor g is 1 unless it predicts
left-out residuals clearly better, as it does on a real scan whose noise varies along the band.

Noise is what changes from one sample to the next, so it is measured on the second differences of the
residuals. Whatever a model fails to follow is smooth, and therefore never passes for noise.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from server.analysis.fit.algebra.modal import norms, sizes
from server.analysis.fit.selection.probabilities import FALSE_ALARM, chi_square_limit, outlier_limit
from shared_schema.arrays import Complexes, Floats, Mask

# No spectrum is known better than double precision allows, relative to its norm.
LEAST_NOISE = 1e-14
# No element is trusted more than this many times the largest: the fit's own truncation is not elementwise.
WIDEST_WEIGHT_RATIO = 1e3
# |residual|²/σ² is exponential. Clipping it here costs under 0.1% of its mean, and tames outliers.
CLIP = 8.0
LIKELIHOOD_STEPS = 12
# Half-widths, in samples, of the windows that are tried for g.
WINDOWS = (32, 12, 5)
# Outliers stand this far above the χ² around them, in runs of at most so many samples.
OUTLIER_ISOLATION = 6.0
LONGEST_BURST = 12
# Before there is a fit, a sample is set aside when it jumps this many ordinary steps from its neighbours.
SUSPECT_JUMP = 4.0


def running_median(values: Floats, half_width: int) -> Floats:
    """The median over a window along the last axis, mirrored at the ends."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half_width, half_width)], mode="reflect")
    return np.sort(sliding_window_view(padded, 2 * half_width + 1, axis=-1), axis=-1)[..., half_width]


def running_mean(values: Floats, kept: Mask, half_width: int, centre: float = 1.0) -> Floats:
    """Means of the `kept` values along the last axis, under a triangular window with this middle weight."""
    window = 1 - abs(np.arange(-half_width, half_width + 1)) / (half_width + 1)
    window[half_width] = centre
    inner = slice(half_width, half_width + len(kept))
    rows = np.where(kept, values, 0).reshape(-1, len(kept))
    totals = np.array([np.convolve(row, window)[inner] for row in rows]).reshape(values.shape)
    count = np.convolve(kept, window)[inner]
    return np.where(count > 0, totals / np.maximum(count, 1e-9), values)


def suspects(values: Complexes) -> Mask:
    """Samples (F,) that jump away from both neighbours. The fit takes back those that it can explain."""
    middle = running_median(values.real, 2) + 1j * running_median(values.imag, 2)
    steps = norms(np.diff(values, axis=-1))
    return norms(values - middle) > SUSPECT_JUMP * running_median(np.append(steps, steps[-1]), 5)


def outliers(chi_square: Floats, width: int) -> Mask:
    """Samples (F,) of `width` channels, alone or in a short burst, whose χ² is far too large."""
    half_width = int(np.clip(len(chi_square) // 16, 4, LONGEST_BURST))
    around = running_median(chi_square, half_width)
    return chi_square > np.maximum(outlier_limit(width), OUTLIER_ISOLATION * around)


def rough_part(residual: Complexes, size: Floats, kept: Mask) -> Complexes:
    """How far each `kept` residual (N, N, F) is from its neighbours' mean. White noise keeps its size."""
    relative, rough = (residual / size)[..., kept], np.zeros_like(residual)
    bends = -np.diff(relative, 2) / np.sqrt(6)
    rough[..., kept] = np.concatenate([bends[..., :1], bends, bends[..., -1:]], axis=-1)
    return rough * size


def _components(squares: Floats, parts: Floats) -> Floats:
    """The mixture of `parts` (K, R) likeliest to be the variance of residuals with these `squares` (R,)."""
    shares = np.median(squares / parts, axis=1) / len(parts) + 1e-300
    for _ in range(LIKELIHOOD_STEPS):
        precision = 1 / (shares @ parts)
        shares *= parts @ (np.minimum(squares * precision, CLIP) * precision) / (parts @ precision)
    return shares


def _profile(ratios: Floats, kept: Mask) -> Floats:
    """The factor g (N², F), shared by the elements or not.

    Every third sample is predicted from the others of its kind, since second differences that are any
    nearer share residuals. A window is taken only if it predicts better than chance allows.
    """
    thirds = [np.flatnonzero(kept)[k::3] for k in range(3)]

    def surprise(rows: Floats, half_width: int | None) -> float:
        total = 0.0
        for third in thirds:
            everywhere = np.ones(len(third), bool)
            variance = (
                1.0
                if half_width is None
                else running_mean(rows[:, third], everywhere, half_width // 3 + 1, 0)
            )
            scaled = ratios[:, third] / (variance + 1e-12)
            total += float(
                (
                    np.log(variance + 1e-12) + np.minimum(scaled, CLIP) + np.log(np.maximum(scaled / CLIP, 1))
                ).sum()
            )
        return total

    best, least = np.ones_like(ratios), surprise(ratios, None)
    # Clipping against the local median keeps one wild sample from raising its own σ.
    tamed = [
        np.minimum(rows, 2 * CLIP * running_median(rows, 4)) for rows in (ratios.mean(axis=0)[None], ratios)
    ]
    for half_width in WINDOWS:
        for rows in tamed:
            score = surprise(rows, half_width)
            if score < least - chi_square_limit(1, FALSE_ALARM):
                least, best = score, (running_mean(rows, kept, half_width) + 1e-12) * np.ones_like(ratios)
    return best


def noise_sigma(rough: Complexes, fitted: Complexes, kept: Mask, declared: Floats | None = None) -> Floats:
    """The standard deviation (N, N, F) of each complex sample, from the `rough` part of its residual."""
    size, flat = sizes(fitted) ** 2, (-1, len(kept))
    squares = abs(rough).reshape(flat) ** 2 + LEAST_NOISE**2 * size
    shapes = [abs(fitted) ** 2, size, size.mean()] + ([] if declared is None else [declared**2])
    parts = np.array([np.broadcast_to(shape + 1e-20 * size, fitted.shape).reshape(flat) for shape in shapes])
    shares = _components(squares[:, kept].ravel(), parts[:, :, kept].reshape(len(parts), -1))
    variance = np.tensordot(shares, parts, 1)
    variance = variance * _profile(squares / variance, kept)
    variance = np.maximum(variance, variance.max(axis=0) / WIDEST_WEIGHT_RATIO**2)
    return np.asarray(np.sqrt(np.maximum(variance, LEAST_NOISE**2 * size)).reshape(fitted.shape))


def deviance(residual: Complexes, sigma: Floats) -> float:
    """Minus the log-likelihood of residuals, with the outliers' share limited."""
    return float((2 * np.log(sigma) + np.minimum(abs(residual / sigma) ** 2, CLIP)).sum())
