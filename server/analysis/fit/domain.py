"""Whether to fit the impedance or the admittance, and the admittance of a fitted impedance.

Noise that is independent between the elements of Z is neither independent nor small between those of an
ill-conditioned Z⁻¹, so the fit is made to whichever of the two was measured, whatever was submitted.
"""

import numpy as np
from scipy.linalg import eig

from server.analysis.fit.algebra.least_squares import Samples, regress
from server.analysis.fit.algebra.modal import Basis, Modal, determinant, inverse, sizes
from server.analysis.fit.selection.noise import deviance, noise_sigma
from shared_schema.arrays import Complexes, Floats

# The inverse must be likelier by this much for each frequency; where they tie, either serves.
CLEARLY_LIKELIER = 0.1
# A zero this many times above the band is at infinity, and becomes a polynomial term.
INFINITE = 1e6


def _roughness(s: Complexes, values: Complexes) -> float:
    """The deviance of each sample from the cubic through its four neighbours."""
    x, count = np.log(s.imag), len(s) - 4
    middle, others = slice(2, 2 + count), [slice(k, k + count) for k in (0, 1, 3, 4)]
    lagrange = [
        np.prod([(x[middle] - x[b]) / (x[a] - x[b]) for b in others if b != a], axis=0) for a in others
    ]
    smooth = sum(
        (weight * values[..., at] for weight, at in zip(lagrange, others, strict=True)),
        0 * values[..., middle],
    )
    residual = (values[..., middle] - smooth) / np.sqrt(1 + np.square(lagrange).sum(axis=0))
    return deviance(residual, noise_sigma(residual, smooth, np.ones(count, bool)))


def log_volume(values: Complexes) -> float:
    """The log of the factor by which inverting samples (N, N, F) shrinks a volume of their real numbers."""
    return float(4 * len(values) * np.log(abs(determinant(values))).sum())


def inverse_may_have_been_measured(s: Complexes, values: Complexes) -> bool:
    """Whether the noise of samples (N, N, F) looks as if it was added to their inverse."""
    if not (abs(determinant(values)) > 1e-12 * sizes(values) ** len(values)).all():
        return False
    gain = _roughness(s, values) - _roughness(s, inverse(values)) - log_volume(values[..., 2:-2])
    return bool(gain > CLEARLY_LIKELIER * len(s) + 10)


def admittance_behind(model: Modal, conductance: float) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A, B, C, D and E of H⁻¹ − g·I, for a model of H whose own D can be inverted."""
    a, b, c, d, e = model.state_space()
    gain = np.linalg.inv(d)
    return a - b @ gain @ c, b @ gain, -gain @ c, gain - conductance * np.eye(len(d)), e


def invert(model: Modal, s: Complexes) -> Modal:
    """The modal form of H⁻¹. Its poles are H's zeros, the eigenvalues of [[A − sI, B], [C, D + sE]]."""
    order, width, top = model.basis.order, model.basis.width, abs(s[-1])
    a, b, c, d, e = model.state_space()
    system = np.block([[a, b], [c, d]])
    mass = np.eye(order + width)
    mass[order:, order:] = -e
    zeros, vectors = eig(system, mass)
    finite = np.isfinite(zeros) & (abs(zeros) < INFINITE * top)
    regular = finite.sum() == order + width * (model.basis.terms - 1)
    basis = Basis.from_modes(
        zeros[finite], vectors[order:, finite].T + 0j, 2 - model.basis.terms if regular else 2
    )
    reach = np.append(abs(basis.poles), abs(s[[0, -1]]))
    # Off the axis, so that no point falls on an undamped pole.
    points = np.geomspace(
        max(reach.min(), 1e-3 * abs(s[0])), min(reach.max(), 30 * top), 8 * order + 40
    ) * np.exp(1.5j)
    return regress(basis, Samples.relative(points, inverse(model(points)))).model
