"""Forward selection: looks in the residual for a pole that the model lacks, with a matched filter."""

from dataclasses import replace

import numpy as np

from server.analysis.fit.least_squares import Samples, Trial, regress
from server.analysis.fit.modal import Basis, Complex
from server.analysis.fit.relocation import refine, relocate

# Trial resonances lie between neighbouring samples, this many sample spacings from the axis.
WIDTHS = (0.3, 4.0)
MOST_TRIAL_FREQUENCIES = 400
TRIAL_REAL_POLES = 16


class MatchedFilter:
    """The response 1/(s − p) of a bank of trial poles on both sides of the axis, at the samples."""

    def __init__(self, s: Complex) -> None:
        omega = s.imag
        stride = -(-len(s) // MOST_TRIAL_FREQUENCIES)
        middle, spacing = (omega[1:] + omega[:-1])[::stride] / 2, np.diff(omega)[::stride] * stride
        pairs = [(1j * middle - width * spacing)[:: max(1, int(width))] for width in WIDTHS]
        reals = -np.geomspace(omega[0] / 2, omega[-1], TRIAL_REAL_POLES)
        self.poles = np.concatenate([*pairs, reals])
        self.responses = 1 / (s - self.poles[:, None])
        self.powers = abs(self.responses) ** 2

    def best(self, trial: Trial, samples: Samples, paired: bool) -> Basis:
        """The model's basis with the trial pair, or real pole, that best matches its residual."""
        squared = samples.weights.reshape(4, -1) ** 2
        residual = (samples.values - trial.fitted).reshape(4, -1) * squared
        # The mirror image of a pole in the axis has minus the conjugate response.
        both = self.responses @ np.vstack([residual.conj(), residual]).T
        matches, poles = (
            np.vstack([both[:, :4].conj(), -both[:, 4:]]),
            np.append(self.poles, -self.poles.conj()),
        )
        matches = matches if paired else matches.real + 0j
        energies = np.tile(self.powers @ squared.T, (2, 1)) + 1e-300
        gains = (abs(matches) ** 2 / energies).sum(axis=1)
        k = int(np.argmax(np.where((poles.imag > 0) == paired, gains, -1)))
        residue = (matches[k] / energies[k]).reshape(2, 2)
        direction = np.linalg.svd(residue if paired else residue.real)[0][:, 0]
        return trial.basis.including(poles[k], direction + 0j)


def enlargements(trial: Trial, samples: Samples, bank: MatchedFilter) -> list[Trial]:
    """The model with one more real pole, with one more pair, and with one more polynomial term."""
    larger = []
    for paired in (False, True):
        start = regress(bank.best(trial, samples, paired), samples)
        start = min(start, relocate(start, samples), key=lambda candidate: candidate.cost)
        larger.append(refine(start, samples, 5))
    if trial.basis.terms < 2:
        larger.append(refine(regress(replace(trial.basis, terms=trial.basis.terms + 1), samples), samples, 2))
    return larger
