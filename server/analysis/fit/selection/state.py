"""Where a statistical fit stands: its model, its noise and its outliers, which depend on each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress
from server.analysis.fit.algebra.modal import Basis, sizes
from server.analysis.fit.algebra.relocation import refine, relocate
from server.analysis.fit.selection.noise import deviance, noise_sigma, outliers, rough_part, suspects
from server.analysis.fit.selection.penalty import Penalty
from server.analysis.fit.selection.probabilities import FINEST_SCAN, NEGLIGIBLE_ERROR, outlier_limit
from server.analysis.fit.selection.rounding import rounding_sigma
from server.analysis.fit.selection.whiteness import misfitted, redundancy
from shared_schema.arrays import Complexes, Floats, Mask


@dataclass(frozen=True, eq=False)
class State:
    """Each sample's error has two parts, both (N, N, F): its `noise`, and its `smooth` error.

    The noise is never under `floor`, and `declared` is the submission's own figure for it.
    """

    trial: Trial
    samples: Samples
    noise: Floats
    smooth: Floats
    kept: Mask
    declared: Floats | None
    floor: Floats

    @classmethod
    def before_fitting(cls, s: Complexes, values: Complexes, declared: Floats | None) -> "State":
        """The state with no model, in which the samples are weighted by their own size."""
        kept, noise = ~suspects(values), np.hypot(abs(values), 0.3 * sizes(values))
        samples = Samples(s, values, kept / noise)
        floor = np.maximum(rounding_sigma(values), NEGLIGIBLE_ERROR * sizes(values) / len(values))
        floor = floor if declared is None else np.maximum(floor, declared)
        trial = regress(Basis.empty(len(values)), samples)
        return cls(trial, samples, noise, np.zeros(values.shape), kept, declared, floor)

    @property
    def width(self) -> int:
        """The number of channels, N."""
        return self.trial.basis.width

    @cached_property
    def sigma(self) -> Floats:
        """The whole error (N, N, F) of each sample."""
        return np.hypot(self.noise, self.smooth)

    @cached_property
    def residual(self) -> Complexes:
        """The samples less the model, (N, N, F)."""
        return self.samples.values - self.trial.fitted

    @cached_property
    def standardised(self) -> Complexes:
        """The residuals of all the samples, scaled so that each real number should have a variance of 1."""
        return np.asarray(self.residual * (np.sqrt(2) / self.sigma))

    @cached_property
    def chi_square(self) -> Floats:
        """χ² (F,) of all the samples, the outliers too."""
        return np.asarray((abs(self.standardised) ** 2).sum(axis=(0, 1)))

    @property
    def excess(self) -> float:
        """χ² over its expected value."""
        return self.trial.cost / (2 * self.width**2 * int(self.kept.sum()))

    def misfitted(self) -> Mask:
        """The samples (F,) in whose stretch of the band the residual is not noise alone."""
        marked = np.zeros(len(self.kept), bool)
        marked[self.kept] = misfitted(self.standardised[..., self.kept])
        return marked

    def keeping(self, kept: Mask) -> "State":
        """With other outliers, and with weights that follow the present errors."""
        samples = self.samples.weighted(np.sqrt(2) / self.sigma * kept)
        return replace(self, samples=samples, kept=kept, trial=regress(self.trial.basis, samples))

    def coarsened(self) -> "State":
        """With no sample taken to be finer than a scan can be."""
        return replace(
            self, floor=np.maximum(self.floor, FINEST_SCAN * abs(self.samples.values))
        ).reweighted()

    def rebased(self, basis: Basis) -> "State":
        """With other poles."""
        return replace(self, trial=regress(basis, self.samples))

    def refined(self, steps: int) -> "State":
        """With the poles moved nearer their optimum."""
        return replace(self, trial=refine(self.trial, self.samples, steps))

    def relocated(self, steps: int) -> "State":
        """With the best of the models that so many steps of vector fitting pass through."""
        trials = [self.trial]
        for _ in range(steps):
            trials.append(relocate(trials[-1], self.samples))
        return replace(self, trial=min(trials, key=lambda trial: trial.cost))

    def reweighted(self) -> "State":
        """With the noise and the outliers estimated again from the residual."""
        fitted, basis = self.trial.fitted, self.trial.basis
        rough = rough_part(self.residual, sizes(fitted), self.kept)
        noise = noise_sigma(rough, fitted, self.kept, self.declared)
        # A fit absorbs the smooth part of the noise first, so the rough part shrinks only in second order.
        absorbed = (basis.order + basis.terms) / (self.width * self.kept.sum())
        other = replace(self, noise=np.maximum(noise / np.sqrt(max(1 - 2 * absorbed**2, 0.2)), self.floor))
        return other.keeping(~outliers(other.chi_square, self.width))

    @cached_property
    def penalty(self) -> Penalty:
        """The thresholds of poles under the present errors."""
        correlated = redundancy(self.standardised[..., self.kept]) if self.smooth.any() else 1.0
        return Penalty(self.samples.s, self.width, max(self.excess, 1.0), correlated)

    def total(self, penalty: Penalty) -> float:
        """χ² and the thresholds, with each outlier counted at the limit beyond which it is one."""
        set_aside = np.minimum(self.chi_square[~self.kept], penalty.scale * outlier_limit(self.width))
        return penalty.total(self.trial) + float(set_aside.sum())

    def score(self) -> float:
        """Twice minus the log-likelihood, plus the plain thresholds. It compares across noise models."""
        return 2 * deviance(self.residual, self.sigma) + Penalty(self.samples.s, self.width).of(
            self.trial.basis
        )
