"""An apparatus's admittance after a finite change of its parameters, from its sensitivities alone.

A gain that sits in one loop enters numerator and denominator linearly (Bode's bilinear theorem), so

    Y(ρ + Δρ) = Y + δY / (1 − k),    δY = Δρ·∂Y/∂ρ,    k(s) = Σ_j δp_j / (s − p_j),

where δp_j is the first-order shift of the pole p_j. That is exact for such a gain, however large the change.
Y + δY alone would keep the old poles, doubled. A parameter that acts in several loops, such as a resistance
in both axes, gives δY a rank above one. Its change is made with a matrix for the denominator, as in
`fit/moving.py`. That is exact for a series resistance, and right to first order for any other.
"""

from collections.abc import Callable

import numpy as np

from server.analysis.fit import Fit
from server.analysis.fit.algebra.least_squares import Samples, regress
from server.analysis.fit.algebra.modal import Basis, change_of_inverse
from server.analysis.fit.algebra.relocation import refine
from server.analysis.fit.domain import invert
from server.analysis.fit.moving import coordinates, stepped, with_model
from server.analysis.model.samples import on_axis
from shared_schema.arrays import Complexes, Floats

# A Laurent coefficient is a mean over a circle whose radius is this share of the way to the next pole.
_CIRCLE = 0.05 * np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)
# An inertia, inductance or time constant divides its equation, and the product of the poles then falls at
# least as 1/ρ. Below this elasticity of that product, the change is taken as linear in 1/ρ.
_DIVIDES = -0.5
# The product is taken about this point, in 1/s, so that an integrator does not make it zero.
_NEARLY_ZERO = 1e-3
# A pole this near the real axis, as a share of its size, is a real one with rounding.
_REAL = 1e-7
# A change acts in one loop if its second singular value is under this share of its first, noise included.
_RANK_ONE = 0.05
# Where the change is not quite bilinear the residues have rank two. A few steps find the nearest of
# rank one.
_WEIGHT = 1e3
_STEPS = 5


def retuned_fit(fit: Fit, sizes: Floats, factors: Floats) -> Fit:
    """A fit of the same order and the same accuracy, with each parameter multiplied by its factor.

    `sizes` (Q,) turn the sensitivities into ρ·∂Y/∂ρ.
    """
    old = fit.rational
    residues = old.outputs[:, :, None] * old.inputs[:, None, :]
    doubled = _laurent(lambda s: fit.sensitivities(s).swapaxes(0, 1), old.poles, 2)
    rates = (
        sizes
        * np.einsum("nij,nqij->nq", residues.conj(), doubled)
        / (abs(residues) ** 2).sum(axis=(1, 2))[:, None]
    )
    divides = ((rates / (old.poles[:, None] - _NEARLY_ZERO)).sum(axis=0).real < _DIVIDES) & (factors > 0)
    steps = np.where(divides, 1 - 1 / factors, factors - 1)
    shifts = rates @ steps

    def change(s: Complexes) -> Complexes:
        return np.asarray(np.tensordot(sizes * steps, fit.sensitivities(s), 1))

    s = on_axis(fit.estimate.s.imag)
    gains = np.linalg.svd(change(s), compute_uv=False)
    if gains.shape[1] > 1 and np.median(gains[:, 1] / (gains[:, 0] + 1e-300)) > _RANK_ONE:
        values = change(s).transpose(1, 2, 0)
        return stepped(
            fit,
            coordinates(
                fit, change_of_inverse(fit.estimate.model(s), values) if fit.of_impedance else values
            ),
        )

    def admittance(s: Complexes) -> Complexes:
        denominator = 1 - (shifts / (s[:, None] - old.poles)).sum(axis=1)
        return np.asarray(old(s) + change(s) / denominator[:, None, None])

    poles = np.linalg.eigvals(np.diag(old.poles) + shifts[:, None])
    poles = np.where(abs(poles.imag) < _REAL * abs(poles), poles.real, poles)
    residues = _laurent(admittance, poles, 1)
    directions = np.linalg.svd(np.where(poles.imag[:, None, None] == 0, residues.real, residues))[0][:, :, 0]
    samples = Samples.relative(s, admittance(s).transpose(1, 2, 0))
    samples = samples.weighted(_WEIGHT * samples.weights)
    basis = Basis.from_modes(poles, directions, 2 if old.e.any() else int(old.d.any()))
    model = refine(regress(basis, samples), samples, _STEPS).model
    return with_model(fit, invert(model, s) if fit.of_impedance else model)


def _laurent(function: Callable[[Complexes], Complexes], poles: Complexes, power: int) -> Complexes:
    """The coefficient (n, ...) of 1/(s − pole)^power at each of `poles` (n,)."""
    gaps = abs(poles[:, None] - poles) + np.diag(abs(poles) + 1)
    offsets = gaps.min(axis=1, initial=np.inf)[:, None] * _CIRCLE
    values = function((poles[:, None] + offsets).ravel())
    values = values.reshape(*offsets.shape, *values.shape[1:])
    return np.asarray(np.einsum("nc,nc...->n...", offsets**power / len(_CIRCLE), values))
