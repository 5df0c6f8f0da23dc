"""The submitted samples at any frequency, for work that must not rest on the fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats

# Frequencies are taken this share of themselves right of the axis, which a lossless loop has poles on.
_OFF_AXIS = 1e-9


def on_axis(omega: Floats) -> Complexes:
    return np.asarray(omega * (_OFF_AXIS + 1j))


@dataclass(frozen=True, eq=False)
class Misfit:
    """What an apparatus's samples (F, 2, 2) differ from its fit by, at the angular frequencies `omega`.

    Fit plus misfit is the sample itself at each sampled frequency. Between them the fit only lends its
    shape, which follows a sharp resonance as no spline could.
    """

    omega: Floats
    values: Complexes

    def at(self, omega: Floats) -> Complexes:
        """Shaped (2, 2, S), and zero outside the samples."""
        x, known = np.log(omega), np.log(self.omega)
        columns = [np.interp(x, known, column, left=0, right=0) for column in self.values.reshape(-1, 4).T]
        return np.array(columns).reshape(2, 2, len(omega))


def misfit_of(unit: Unit) -> Misfit:
    """A stand-in has none."""
    if unit.submission is None:
        return Misfit(np.ones(1), np.zeros((1, 2, 2), complex))
    omega = 2 * np.pi * np.array(unit.submission.frequency_hz)
    return Misfit(omega, unit.submission.admittance() - unit.rational(1j * omega))


def misfits_at(misfits: Sequence[Misfit], omega: Floats) -> Complexes:
    """Shaped (K, 2, 2, S)."""
    return np.array([misfit.at(omega) for misfit in misfits], complex).reshape(len(misfits), 2, 2, len(omega))
