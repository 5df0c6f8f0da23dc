"""A fitted model together with all that its samples say about its accuracy."""

from dataclasses import dataclass

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial
from server.analysis.fit.algebra.modal import Modal
from server.analysis.fit.algebra.tangent import change, covariance_root, gradient, information_root
from shared_schema.arrays import Complexes, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model of the spectrum H, which is an admittance or an impedance.

    `root` (P, P) times its transpose is the covariance of the parameters θ of `tangent.py`. It comes from the
    samples at `s` (F,), whose `weights` (N, N, F) are √2/σ, or zero for an outlier. `smooth` (N, N, F) is the
    size of the samples' smooth errors, which no number of samples averages away. `rivals` are models of
    other orders that explain the samples about as well. `if_stable` is the model without the unstable poles
    that a gross error of the scan could explain, if there are any.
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

    def smooth_spread(self, s: Complexes, left: Complexes, right: Complexes) -> Floats:
        """The standard error (M,) of leftᵀ·H(s)·right that the smooth errors near each `s` (M,) cause.

        The elements' errors often have one cause, so they are added in size and not in power.
        """
        nearest = np.searchsorted(self.s.imag, abs(s)).clip(max=len(self.s) - 1)
        return np.asarray(np.einsum("mi,ijm,mj->m", abs(left), self.smooth[..., nearest], abs(right)))

    def errors(self, s: Complexes, draws: Floats) -> Complexes:
        """The error of H(s), shaped (Q, N, N, M), for standard normal `draws` (Q, P)."""
        return change(self.model, draws @ self.root.T, s)

    def loadings(self, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
        """The error (M, P) of leftᵀ·H(s)·right for each standard normal error; the vectors are (M, N)."""
        slopes = gradient(self.model, s, left, right)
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
    none. Of two fits to the same samples, the one with the lower `score` is the better.
    """

    estimate: Estimate
    noise: Floats
    kept: Mask
    unseen_error: float
    misfitted: Mask
    assumed_error: float = 0.0
    score: float = -np.inf


def spread_out(s: Complexes, most: int) -> Indices:
    """About `most` samples, spread by index and by log frequency, so a linear sweep keeps its low end."""
    if len(s) <= most:
        return np.arange(len(s))
    position = np.log(s.imag / s.imag[0]) / np.log(s.imag[-1] / s.imag[0]) + np.linspace(0, 1, len(s))
    return np.unique(np.searchsorted(position, np.linspace(0, 2, most)).clip(max=len(s) - 1))
