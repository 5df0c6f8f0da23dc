"""The submitted samples at any frequency, for work that must not rest on the fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats

# Frequencies are taken this share of themselves right of the axis, which a lossless loop has poles on.
_OFF_AXIS = 1e-9
# Four samples cannot show a resonance that is narrower than this share of their spacing; noise can feign one.
_NARROWEST = 0.25


def on_axis(omega: Floats) -> Complexes:
    return np.asarray(omega * (_OFF_AXIS + 1j))


def interpolated(known: Floats, values: Complexes, omega: Floats) -> Complexes:
    """Samples (F, N, N) at the angular frequencies `known`, read at `omega` (S,) with no fitted model.

    The four samples round each frequency are matched by one pole and a polynomial, so that a resonance
    between them is followed as no spline could follow it.
    """
    near = (np.searchsorted(known, omega) - 2).clip(0, len(known) - 4)[:, None] + np.arange(4)
    x, y = known[near] - omega[:, None], values[near].reshape(len(omega), 4, -1)
    apart = x[:, :, None] - x[:, None, :] + np.eye(4)
    divided = 1 / apart.prod(axis=2)
    third, moment = (np.einsum("sk,ske->se", weights, y) for weights in (divided, divided * x))
    pole = (third.conj() * moment).sum(axis=1) / ((abs(third) ** 2).sum(axis=1) + 1e-300)
    least = _NARROWEST * (x[:, 2] - x[:, 1])
    pole = pole.real + 1j * np.copysign(np.maximum(abs(pole.imag), least), pole.imag)
    lagrange = divided * np.where(np.eye(4, dtype=bool), 1, -x[:, None, :]).prod(axis=2)
    found = np.einsum("sk,ske->se", lagrange * (1 - x / pole[:, None]), y)
    return np.asarray(found.reshape(len(omega), *values.shape[1:]))


@dataclass(frozen=True, eq=False)
class Residual:
    """What an apparatus's samples (F, N, N) differ from its fit by, at the angular frequencies `omega`.

    Fit plus residual is the sample itself at each sampled frequency. Between them the fit lends its shape.
    """

    omega: Floats
    values: Complexes

    def at(self, omega: Floats) -> Complexes:
        """Shaped (S, N, N), and zero outside the samples."""
        x, known, flat = np.log(omega), np.log(self.omega), self.values.reshape(len(self.omega), -1)
        columns = [np.interp(x, known, column, left=0, right=0) for column in flat.T]
        return np.array(columns).T.reshape(len(omega), *self.values.shape[1:])


def residuals_of(units: Sequence[Unit]) -> dict[int, Residual]:
    """By the place of each apparatus that has samples."""
    found = {}
    for k, unit in enumerate(units):
        if unit.submission is not None and (fit := unit.fit_of_samples) is not None:
            omega = 2 * np.pi * np.array(unit.submission.frequency_hz)
            found[k] = Residual(omega, unit.submission.admittance() - fit.rational(1j * omega))
    return found


def padded(assembly: Assembly, changes: Mapping[int, Complexes], count: int) -> Complexes:
    """The `changes` (S, N, N) of some apparatus as the system takes them, (K, W, W, S)."""
    width = assembly.system.width
    found = np.zeros((len(assembly.units), width, width, count), complex)
    for k, change in changes.items():
        found[k, : change.shape[1], : change.shape[1]] = change.transpose(1, 2, 0)
    return found


def residuals_at(assembly: Assembly, residuals: Mapping[int, Residual], omega: Floats) -> Complexes:
    """What turns every fit into its samples, shaped (K, W, W, S)."""
    return padded(assembly, {k: residual.at(omega) for k, residual in residuals.items()}, len(omega))
