"""The fitted admittance of one apparatus, as the rest of the analysis sees it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from server.analysis.fit.algebra.modal import Modal, change_of_inverse, inverse
from server.analysis.fit.derivatives import Derivative
from server.analysis.fit.domain import invert
from server.analysis.fit.estimate import Estimate
from server.analysis.fit.selection.probabilities import NEGLIGIBLE_ERROR
from server.analysis.fit.storage import pack, unpack
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Band

# Raise this whenever a stored fit would differ from a fresh one.
FIT_VERSION = 2


def _points(s: ArrayLike) -> Complexes:
    return np.asarray(s, complex).ravel()


@dataclass(frozen=True, eq=False)
class Fit:
    """Y(s) = C (sI − A)⁻¹ B + D + s·E, real and minimal, in the local frame and on the submission's base.

    Every `s` is in 1/s and shaped (F,). `fit_error` and `noise_level` are root-mean-square, relative to
    each sample's norm, and so is `unseen_error`, on samples that the fit did not see. `assumed_error` is the
    error that the scan must have if the weak unstable poles that were left out are not real. `misfit_hz` are
    the samples near which the model misses by more than noise. `of_impedance` says that `estimate` and
    `derivatives` describe the impedance (Y + g·I)⁻¹ rather than Y, where g is `conductance`.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    e: Floats
    band: Band
    fit_error: float
    noise_level: float
    outliers_hz: tuple[float, ...]
    unseen_error: float
    assumed_error: float
    misfit_hz: tuple[float, ...]
    estimate: Estimate = field(repr=False)
    derivatives: tuple[Derivative, ...] = field(repr=False)
    of_impedance: bool
    conductance: float = 0.0

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.a)

    @property
    def is_exact(self) -> bool:
        """Whether it predicts unseen samples to within rounding, as it can for a model but not for a scan."""
        return self.unseen_error < NEGLIGIBLE_ERROR

    @cached_property
    def rational(self) -> RationalAdmittance:
        """Y in pole-residue form."""
        return RationalAdmittance.from_state_space(self.a, self.b, self.c, self.d, self.e)

    def admittance(self, s: ArrayLike) -> Complexes:
        """Y(s), shaped (F, N, N)."""
        shunted = self._shunted(self.estimate.model, _points(s)).transpose(2, 0, 1)
        return shunted - self.conductance * np.eye(len(self.d))

    def sensitivities(self, s: ArrayLike) -> Complexes:
        """∂Y/∂ρ for each of the submission's Q sensitivities, shaped (Q, F, N, N)."""
        points = _points(s)
        changes = np.array([derivative(points) for derivative in self.derivatives], complex)
        return self._as_admittance(changes.reshape(len(changes), *self.d.shape, len(points)), points)

    def sensitivity_errors(self, s: ArrayLike) -> Floats:
        """The standard error (Q, F) of each sensitivity, as a norm."""
        relative = np.array([derivative.error for derivative in self.derivatives])
        return np.asarray(relative[:, None] * np.linalg.norm(self.sensitivities(s), axis=(2, 3)))

    def errors(self, s: ArrayLike, draws: Floats) -> Complexes:
        """Errors (Q, F, N, N) that Y(s) may have, for standard normal `draws` (Q, estimate.dimension)."""
        points = _points(s)
        return self._as_admittance(self.estimate.errors(points, draws), points)

    def loadings(self, s: Complexes, left: Complexes, right: Complexes) -> Complexes:
        """The error (F, P) of leftᵀ·Y(s)·right for each of P independent standard normal errors."""
        return self.estimate.loadings(s, *self._as_fitted(s, left, right))

    def smooth_spread(self, s: Complexes, left: Complexes, right: Complexes) -> Floats:
        """The standard error (F,) of leftᵀ·Y(s)·right that the scan's smooth errors cause."""
        return self.estimate.smooth_spread(s, *self._as_fitted(s, left, right))

    def _as_fitted(self, s: Complexes, left: Complexes, right: Complexes) -> tuple[Complexes, Complexes]:
        """The vectors that meet a change of the fitted quantity as these meet the change of Y."""
        if not self.of_impedance:
            return left, right
        admittance = self._shunted(self.estimate.model, s).transpose(2, 0, 1)
        return -np.einsum("fi,fij->fj", left, admittance), np.einsum("fij,fj->fi", admittance, right)

    def departure(self, other: Modal, s: Complexes) -> tuple[Complexes, Complexes]:
        """How Y(s) and dY/ds, each (F, N, N), would change with one of the estimate's rivals."""
        own = self.estimate.model
        values = self._shunted(other, s) - self._shunted(own, s)
        return values.transpose(2, 0, 1), (self._slope(other, s) - self._slope(own, s)).transpose(2, 0, 1)

    def rational_of(self, other: Modal) -> RationalAdmittance:
        """Y in pole-residue form, with one of the estimate's rivals."""
        admittance = invert(other, self.estimate.s) if self.of_impedance else other
        return RationalAdmittance.from_state_space(*admittance.state_space())

    def to_bytes(self) -> bytes:
        """A stored form that holds numbers and text only."""
        return pack(self, FIT_VERSION)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Fit":
        """The inverse of `to_bytes`. Raises `InputError` for damaged data or another `FIT_VERSION`."""
        return unpack(data, FIT_VERSION, Fit, (Estimate, Derivative))

    def _shunted(self, model: Modal, s: Complexes) -> Complexes:
        """Y + g·I, shaped (N, N, F)."""
        return inverse(model(s)) if self.of_impedance else model(s)

    def _slope(self, model: Modal, s: Complexes) -> Complexes:
        slope = model(s, derivative=True)
        return change_of_inverse(inverse(model(s)), slope) if self.of_impedance else slope

    def _as_admittance(self, changes: Complexes, s: Complexes) -> Complexes:
        """δY (Q, F, N, N) from changes (Q, N, N, F) of the fitted quantity."""
        if self.of_impedance:
            changes = change_of_inverse(self._shunted(self.estimate.model, s), changes)
        return changes.transpose(0, 3, 1, 2)
