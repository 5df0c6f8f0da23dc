"""A fitted model together with all that its samples say about its accuracy."""

from dataclasses import dataclass

import numpy as np

from server.analysis.fit.least_squares import Samples, Trial
from server.analysis.fit.modal import Modal
from server.analysis.fit.tangent import change, covariance_root, gradient, information_root
from shared_schema.arrays import Complexes, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model of the spectrum H, which is an admittance or an impedance.

    `root` (P, P) times its transpose is the covariance of the parameters θ of `tangent.py`. It comes from the
    samples at `s` (F,), whose `weights` (2, 2, F) are √2/σ, or zero for an outlier. `rivals` are models of
    other orders that explain the samples about as well; `halves` are refits to alternate samples.
    """

    model: Modal
    root: Floats
    s: Complexes
    weights: Floats
    rivals: tuple[Modal, ...] = ()
    halves: tuple[Modal, ...] = ()

    @classmethod
    def of(
        cls,
        trial: Trial,
        samples: Samples,
        rivals: tuple[Modal, ...] = (),
        halves: tuple[Modal, ...] = (),
    ) -> "Estimate":
        """From a converged trial."""
        root = covariance_root(information_root(trial, samples))
        return cls(trial.model, root, samples.s, samples.weights, rivals, halves)

    def errors(self, s: Complexes, draws: Floats) -> Complexes:
        """The error of H(s), shaped (Q, 2, 2, M), for standard normal `draws` (Q, P)."""
        return change(self.model, draws @ self.root.T, s)

    def loadings(self, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
        """The error (M, P) of leftᵀ·H(s)·right for each standard normal error; the vectors are (M, 2)."""
        slopes = gradient(self.model, s, left, right)
        return np.asarray(slopes.real @ self.root + 1j * (slopes.imag @ self.root))

    def influence(self, loadings: Complexes) -> Floats:
        """How much of the variance of each error with `loadings` (M, P) comes from each sample, (M, F)."""
        responses = self.errors(self.s, np.vstack([loadings.real, loadings.imag])) * self.weights
        return np.asarray((abs(responses) ** 2).reshape(2, len(loadings), 4, -1).sum(axis=(0, 2)))


@dataclass(frozen=True, eq=False)
class Identified:
    """An estimate, the noise `sigma` (2, 2, F) of every sample, and which samples were `kept` (F,).

    Of two fits to the same samples, the one with the lower `score` is the better.
    """

    estimate: Estimate
    sigma: Floats
    kept: Mask
    score: float = -np.inf


def spread_out(s: Complexes, most: int) -> Indices:
    """About `most` samples, spread by index and by log frequency, so a linear sweep keeps its low end."""
    if len(s) <= most:
        return np.arange(len(s))
    position = np.log(s.imag / s.imag[0]) / np.log(s.imag[-1] / s.imag[0]) + np.linspace(0, 1, len(s))
    return np.unique(np.searchsorted(position, np.linspace(0, 2, most)).clip(max=len(s) - 1))
