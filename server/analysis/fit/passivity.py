"""Passivity of one apparatus, from its fit.

It is passive at ω where g(ω), the least eigenvalue of (Y + Y*)/2 at jω, is not negative. With v that
eigenvalue's unit vector, an error δY moves g by Re(v* δY v), which gives g its uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from server.analysis.fit import Fit
from server.analysis.fit.positive_real import ROUNDING
from shared_schema.base import Band
from shared_schema.submission import Submission

# Standard deviations. Wider than one point's 95%, since the least of many points is what gets judged.
COVERAGE = 3.0
_POINTS = 400


@dataclass(frozen=True)
class Conductance:
    """Arrays of one length, by rising frequency. Per unit on the apparatus's own base."""

    frequency_hz: NDArray[np.float64]
    least: NDArray[np.float64]
    uncertainty: NDArray[np.float64]


def conductance(submission: Submission, fit: Fit, band: Band | None = None) -> Conductance:
    """Over the part of `band` that the samples span; empty if there is none."""
    low, high = submission.frequency_hz[0], submission.frequency_hz[-1]
    if band is not None:
        low, high = max(low, band.low_hz), min(high, band.high_hz)
    # A sharp resonance does its worst within its own width, which an even grid would step over.
    poles = np.linalg.eigvals(fit.a)
    resonant = (poles.imag + np.outer([-1, 0, 1], poles.real))[:, abs(poles.real) > ROUNDING * abs(poles)]
    hz = np.unique(np.append(np.geomspace(low, max(low, high), _POINTS), resonant / (2 * np.pi)))
    hz = hz[(hz >= low) & (hz <= high)]
    if len(hz) == 0:
        return Conductance(hz, hz, hz)
    y = fit.admittance(2j * np.pi * hz)
    values, vectors = np.linalg.eigh((y + y.conj().swapaxes(1, 2)) / 2)
    size = np.linalg.norm(y, axis=(1, 2))
    # What the fit leaves over beyond the noise is error of the model, which no covariance holds.
    spread = max(np.sqrt(max(fit.fit_error**2 - fit.noise_level**2, 0.0)), ROUNDING) * size
    weakest = vectors[:, :, 0]
    shifts = fit.loadings(2j * np.pi * hz, weakest.conj(), weakest).real
    spread = spread + COVERAGE * np.linalg.norm(shifts, axis=1)
    return Conductance(hz, values[:, 0], spread)
