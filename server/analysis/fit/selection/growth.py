"""Forward selection: looks in the residual for a pole that the model lacks."""

from dataclasses import replace

import numpy as np

from server.analysis.fit.algebra.least_squares import Samples, Trial, regress
from server.analysis.fit.algebra.modal import Basis
from server.analysis.fit.algebra.relocation import refine, relocate
from server.analysis.fit.algebra.tangent import change, covariance_root, information_root
from shared_schema.arrays import Complexes, Floats

# Trial resonances lie between neighbouring samples, this many sample spacings from the axis.
WIDTHS = (0.3, 4.0)
MOST_TRIAL_FREQUENCIES = 400
# On the stable side, and on the other.
TRIAL_REAL_POLES = (14, 6)
# A trial pole's response has at least this share of its energy left when the model's part is taken out.
LEAST_NOVELTY = 1e-7


class MatchedFilter:
    """The response 1/(s − p) of a bank of trial pairs on both sides of the axis, at the samples."""

    def __init__(self, s: Complexes) -> None:
        omega = s.imag
        stride = -(-len(s) // MOST_TRIAL_FREQUENCIES)
        middle, spacing = (omega[1:] + omega[:-1])[::stride] / 2, np.diff(omega)[::stride] * stride
        self.poles = np.concatenate(
            [(1j * middle - width * spacing)[:: max(1, int(width))] for width in WIDTHS]
        )
        self.responses = 1 / (s - self.poles[:, None])
        self.powers = abs(self.responses) ** 2

    def best(self, trial: Trial, samples: Samples) -> Basis:
        """The model's basis with the trial pair that best matches its residual."""
        squared = samples.weights.reshape(-1, len(samples.s)) ** 2
        residual = (samples.values - trial.fitted).reshape(-1, len(samples.s)) * squared
        # The mirror image of a pole in the axis has minus the conjugate response.
        both = self.responses @ np.vstack([residual.conj(), residual]).T
        matches, poles = (
            np.vstack([both[:, : len(squared)].conj(), -both[:, len(squared) :]]),
            np.append(self.poles, -self.poles.conj()),
        )
        energies = np.tile(self.powers @ squared.T, (2, 1)) + 1e-300
        k = int(np.argmax((abs(matches) ** 2 / energies).sum(axis=1)))
        residue = (matches[k] / energies[k]).reshape(trial.fitted.shape[:2])
        return trial.basis.including(poles[k], np.linalg.svd(residue)[0][:, 0])


def with_real_pole(trial: Trial, samples: Samples) -> Basis:
    """The model's basis with the real pole that would lower χ² most, by Rao's score test.

    The model's own poles can mimic most of a broad response, and the residual is orthogonal to all that they
    can. A plain match would therefore find nothing; this one counts only what they cannot mimic.
    """
    low, high = samples.s[0].imag / 2, samples.s[-1].imag
    stable, unstable = (np.geomspace(low, high, count) for count in TRIAL_REAL_POLES)
    poles = np.append(-stable, unstable)
    responses, squared = 1 / (samples.s - poles[:, None]), samples.weights.reshape(-1, len(samples.s)) ** 2

    def against(spectra: Complexes) -> Floats:
        """The weighted inner products (B, N², Q) of each trial pole, in each element, with (Q, N, N, F)."""
        weighted = np.ascontiguousarray(spectra.reshape(len(spectra), *squared.shape) * squared)
        return np.asarray(weighted.view(float) @ responses.view(float).T).T

    # The changes that the model can make by itself, orthonormal under the weights.
    own = change(trial.model, covariance_root(information_root(trial, samples)).T, samples.s)
    mimicked = against(own)
    energies = (1 + LEAST_NOVELTY) * abs(responses) ** 2 @ squared.T + 1e-300
    novel = energies[:, :, None] * np.eye(len(squared)) - mimicked @ mimicked.transpose(0, 2, 1)
    residual = (samples.values - trial.fitted)[None]
    settled = (own.conj() * residual * samples.weights**2).real.sum(axis=(1, 2, 3))
    matches = against(residual)[..., 0] - mimicked @ settled
    residues = (np.linalg.pinv(np.nan_to_num(novel), hermitian=True) @ matches[..., None])[..., 0]
    k = int(np.argmax((residues * matches).sum(axis=1)))
    return trial.basis.including(
        poles[k] + 0j, np.linalg.svd(residues[k].reshape(trial.fitted.shape[:2]))[0][:, 0] + 0j
    )


def enlargements(trial: Trial, samples: Samples, bank: MatchedFilter) -> list[Trial]:
    """The model with one more real pole, with one more pair, and with one more polynomial term."""
    larger = []
    for basis in (with_real_pole(trial, samples), bank.best(trial, samples)):
        start = regress(basis, samples)
        start = min(start, relocate(start, samples), key=lambda candidate: candidate.cost)
        larger.append(refine(start, samples, 5))
    if trial.basis.terms < 2:
        larger.append(refine(regress(replace(trial.basis, terms=trial.basis.terms + 1), samples), samples, 2))
    return larger
