"""Where a statistical fit stands: its model, its noise and its outliers, which depend on each other."""

from dataclasses import dataclass, replace

import numpy as np

from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.modal import Basis, norms, sizes
from server.analysis.fit.noise import correlation, deviance, noise_sigma, outliers, redundancy
from server.analysis.fit.pruning import Tariff
from server.analysis.fit.relocation import refine
from shared_schema.arrays import Complexes, Floats, Mask


@dataclass(frozen=True, eq=False)
class State:
    """`sigma` (2, 2, F) is the noise, never under `floor`; `declared` is the submission's figure."""

    trial: Trial
    samples: Samples
    sigma: Floats
    kept: Mask
    declared: Floats | None
    floor: Floats

    @property
    def residual(self) -> Complexes:
        """The samples less the model, (2, 2, F)."""
        return self.samples.values - self.trial.fitted

    @property
    def relative_noise(self) -> Floats:
        """The noise (F,) as a share of the spectrum's norm."""
        return norms(self.sigma) / sizes(self.trial.fitted)

    def keeping(self, kept: Mask, sigma: Floats | None = None) -> "State":
        """With other outliers, and perhaps other noise."""
        sigma = self.sigma if sigma is None else sigma
        samples = self.samples.weighted(np.sqrt(2) / sigma * kept)
        return replace(self, samples=samples, sigma=sigma, kept=kept).rebased(self.trial.basis)

    def rebased(self, basis: Basis) -> "State":
        """With other poles."""
        return replace(self, trial=regress(basis, self.samples))

    def refined(self, steps: int) -> "State":
        """With the poles moved nearer their optimum."""
        return replace(self, trial=refine(self.trial, self.samples, steps))

    def reweighted(self) -> "State":
        """With the noise and the outliers estimated again from the residual."""
        fitted, basis = self.trial.fitted, self.trial.basis
        sigma = noise_sigma(self.residual, fitted, self.kept, self.declared)
        # Of the eight real numbers at each frequency, the fit has absorbed one for each of its parameters.
        sigma = sigma / np.sqrt(max(1 - (basis.order + basis.terms) / (2 * self.kept.sum()), 0.2))
        sigma = np.maximum(sigma, self.floor)
        return self.keeping(~outliers(self.samples.weighted(np.sqrt(2) / sigma).misfit(fitted)), sigma)

    def tariff(self) -> Tariff:
        """The price of poles under the present noise."""
        standardised = (self.residual * self.samples.weights)[..., self.kept]
        return Tariff(self.samples.s, float(self.relative_noise.mean()), redundancy(standardised))

    def score(self) -> float:
        """Twice minus the log-likelihood, plus the model's plain price. It compares across noise models."""
        plain = Tariff(self.samples.s, 0.0, 1.0)
        # Correlated residuals are partly predictable from their neighbours, and so less surprising.
        neighbours = correlation((self.residual * self.samples.weights)[..., self.kept], 1)
        predictable = 8 * self.kept.sum() * np.log(1 - min(neighbours**2, 0.99))
        predictable *= min(self.trial.cost / (6 * self.kept.sum()), 1)
        return 2 * deviance(self.residual, self.sigma) + float(predictable) + plain.price(self.trial.basis)
