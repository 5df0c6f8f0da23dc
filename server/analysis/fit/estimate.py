"""A fitted model together with all that its samples say about its accuracy."""

from dataclasses import dataclass

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, real_rows, triangle
from server.analysis.fit.algebra.modal import Modal, norms, sizes
from server.analysis.fit.algebra.tangent import change, covariance_root, gradient, information_root
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# With more errors than this, leverages come from this many random mixtures of them, good to about 10%.
MOST_DRAWS = 128


def _mixtures(count: int) -> Floats:
    return np.asarray(np.random.default_rng(0).standard_normal((MOST_DRAWS, count)) / np.sqrt(MOST_DRAWS))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model of the spectrum H, which is an admittance or an impedance.

    `root` (P, P) times its transpose is the covariance of the parameters θ of `tangent.py`. It comes from the
    samples at `s` (F,), whose `weights` (N, N, F) are √2/σ, or zero for an outlier. `smooth` (N, N, F) is the
    size of the samples' smooth errors, which no number of samples averages away. `rivals` are models of
    other orders that explain the samples about as well. `if_stable` is the model without the unstable poles
    that a gross error of the scan could explain, if there are any.

    Where the poles are held fixed, the columns of H have independent errors, and `root` is (N, size, size).
    """

    model: Modal
    root: Floats
    s: Complexes
    weights: Floats
    smooth: Floats
    rivals: tuple[Modal, ...] = ()
    if_stable: Modal | None = None

    @classmethod
    def of(
        cls,
        trial: Trial,
        samples: Samples,
        rivals: tuple[Modal, ...] = (),
        smooth: Floats | None = None,
        if_stable: Modal | None = None,
    ) -> "Estimate":
        """From a converged trial."""
        root = covariance_root(information_root(trial, samples))
        smooth = np.zeros(samples.weights.shape) if smooth is None else smooth
        return cls(trial.model, root, samples.s, samples.weights, smooth, rivals, if_stable)

    @classmethod
    def with_fixed_poles(cls, trial: Trial, samples: Samples, smooth: Floats) -> "Estimate":
        """For a model with so many poles that its residues alone can make any small change."""
        columns = (real_rows(trial.functions * weights) for weights in samples.weights.swapaxes(0, 1))
        root = np.array([covariance_root(triangle(rows)) for rows in columns])
        return cls(trial.model, root, samples.s, samples.weights, smooth)

    @property
    def dimension(self) -> int:
        """The number of independent errors that the model has."""
        return int(np.prod(self.root.shape[:-1]))

    def unseen_error(self, residual: Complexes) -> float:
        """The relative root-mean-square error on samples that are each left out of the fit in turn.

        A fit reproduces a share of each sample's own error, its leverage. Had the sample been left out, the
        fit would miss it by its `residual` (N, N, F) over one minus that share.
        """
        draws = np.eye(self.dimension) if self.dimension <= MOST_DRAWS else _mixtures(self.dimension)
        power = sum((abs(self.errors(self.s, part)) ** 2).sum(axis=0) for part in np.array_split(draws, 4))
        leverage = np.nan_to_num(power * self.weights**2 / 2).clip(0, 0.99)
        relative = norms(residual / (1 - leverage)) / sizes(self.model(self.s))
        return float(np.sqrt(np.mean(relative[self.weights.any(axis=(0, 1))] ** 2)))

    def smooth_spread(self, s: Complexes, left: Complexes, right: Complexes) -> Floats:
        """The standard error (M,) of leftᵀ·H(s)·right that the smooth errors near each `s` (M,) cause.

        The elements' errors often have one cause, so they are added in size and not in power.
        """
        nearest = np.searchsorted(self.s.imag, abs(s)).clip(max=len(self.s) - 1)
        return np.asarray(np.einsum("mi,ijm,mj->m", abs(left), self.smooth[..., nearest], abs(right)))

    def errors(self, s: Complexes, draws: Floats) -> Complexes:
        """The error of H(s), shaped (Q, N, N, M), for standard normal `draws` (Q, dimension)."""
        if self.root.ndim == 2:
            return change(self.model, draws @ self.root.T, s)
        linear = (self.root @ draws.T.reshape(*self.root.shape[:2], len(draws))).reshape(self.dimension, -1).T
        moving = self.model.basis.width * self.model.basis.order
        return change(self.model, np.pad(linear, [(0, 0), (0, moving)]), s)

    def loadings(self, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
        """The error (M, P) of leftᵀ·H(s)·right for each standard normal error; the vectors are (M, N)."""
        slopes = gradient(self.model, s, left, right)
        if self.root.ndim == 3:
            by_column = slopes[:, : self.dimension].reshape(len(s), *self.root.shape[:2]).swapaxes(0, 1)
            return np.asarray((by_column @ self.root).swapaxes(0, 1).reshape(len(s), self.dimension))
        return np.asarray(slopes.real @ self.root + 1j * (slopes.imag @ self.root))

    def influence(self, loadings: Complexes) -> Floats:
        """How much of the variance of each error with `loadings` (M, P) comes from each sample, (M, F)."""
        responses = self.errors(self.s, np.vstack([loadings.real, loadings.imag])) * self.weights
        return np.asarray((abs(responses) ** 2).reshape(2, len(loadings), -1, len(self.s)).sum(axis=(0, 2)))


@dataclass(frozen=True, eq=False)
class Identified:
    """An estimate, with the `noise` (N, N, F) of every sample, and which samples were `kept` (F,).

    `unseen_error` is the relative root-mean-square error on samples that were left out of the fit, and
    `misfitted` (F,) marks where the residual is more than noise. `assumed_error` is the largest relative
    error that the scan is taken to have so that weak unstable poles can be left out, or zero if there were
    none. Of two fits to the same samples, the one with the lower `score` is the better. If a
    `conductance` g is given, the estimate is of (Y + g·I)⁻¹.
    """

    estimate: Estimate
    noise: Floats
    kept: Mask
    unseen_error: float
    misfitted: Mask
    assumed_error: float = 0.0
    score: float = -np.inf
    conductance: float = 0.0


def spread_out(s: Complexes, most: int) -> Indices:
    """About `most` samples, spread by index and by log frequency, so a linear sweep keeps its low end."""
    if len(s) <= most:
        return np.arange(len(s))
    position = np.log(s.imag / s.imag[0]) / np.log(s.imag[-1] / s.imag[0]) + np.linspace(0, 1, len(s))
    return np.unique(np.searchsorted(position, np.linspace(0, 2, most)).clip(max=len(s) - 1))
