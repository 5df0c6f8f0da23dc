"""Tests and enforces passivity, so that the fit of a black-box network can invent no instability.

A black box is fitted as H = (Y + g·I)⁻¹, its impedance with a conductance g at every terminal. Y is stable
and passive if H is stable and the scattering matrix S = I − 2g·H has no singular value over 1. For a given
frequency and pair of singular vectors, that is a linear condition on H's residues. The least weighted change
that meets every violated condition is found, and the search is repeated with the violations that remain.
This is residue perturbation (Gustavsen and Semlyen, IEEE Trans. Power Systems 16(1), 2001).
"""

import numpy as np
from scipy.optimize import nnls

from server.analysis.fit.algebra.modal import Basis, Modal, combine, sizes
from shared_schema.arrays import Complexes, Floats

# Relative to ‖Y‖: a conductance below this is rounding.
ROUNDING = 1e-9
# Passivity is checked this many times beyond each end of the band, at so many points for each decade.
_REACH = 100.0
_POINTS_PER_DECADE = 40
# The result loses at least this share of an incident wave, which also keeps H invertible at infinity.
_LEAST_LOSS = 1e-6
# A violation is overshot by this share of itself, so that the next one beside it is smaller.
_OVERSHOOT = 0.2
_MOST_ROUNDS = 30


def _points(basis: Basis, s: Complexes) -> Complexes:
    low, high = s[0].imag / _REACH, max(s[-1].imag, abs(basis.poles).max(initial=0)) * _REACH
    even = np.geomspace(low, high, int(_POINTS_PER_DECADE * np.log10(high / low)))
    poles = np.unique(basis.poles)
    resonant = poles.imag + np.outer(np.tan(np.linspace(-1.4, 1.4, 15)), poles.real)
    return np.asarray(1j * np.unique(np.concatenate([[0], even, abs(resonant).ravel()])) + ROUNDING * low)


def is_passive(admittance: Modal, s: Complexes) -> bool:
    """Whether an admittance is stable and, to within rounding, passive in and around the band of `s`."""
    values, poles = admittance(_points(admittance.basis, s)), admittance.basis.poles
    least = np.linalg.eigvalsh((values + values.conj().swapaxes(0, 1)).transpose(2, 0, 1))[:, 0] / 2
    stable = (poles.real <= ROUNDING * (abs(poles) + abs(s[0]))).all()
    return bool(stable and (least > -100 * ROUNDING * sizes(values)).all())


def _least_change(rows: Floats, needed: Floats) -> tuple[Floats, Floats]:
    """The shortest x with `rows`·x ≥ `needed`, and each row's multiplier (Lawson and Hanson, chapter 23)."""
    lengths = np.linalg.norm(rows, axis=1)
    scale = (needed / lengths).max()
    system = np.vstack([(rows / lengths[:, None]).T, needed / lengths / scale])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    multipliers = nnls(system, target, maxiter=30 * len(rows) + 100)[0]
    residual = system @ multipliers - target
    return np.asarray(-scale * residual[:-1] / residual[-1]), multipliers


def made_passive(model: Modal, conductance: float, roots: Floats, s: Complexes) -> Modal:
    """The nearest model to a stable H, which has D but no E, whose admittance is passive.

    `roots` (N, size, size) are the roots of the covariances of H's columns, which measure the distance.
    """
    basis, width, coefficients = model.basis, model.basis.width, model.coefficients
    functions = basis.functions(_points(basis, s))
    rows, needed, change = np.zeros((0, coefficients.size)), np.zeros(0), np.zeros(coefficients.size)
    for done in range(_MOST_ROUNDS + 1):
        scattering = np.eye(width) - 2 * conductance * combine(functions, coefficients).transpose(2, 0, 1)
        left, gains, right = np.linalg.svd(scattering)
        around = np.pad(gains, [(1, 1), (0, 0)])
        at, which = np.nonzero((gains >= np.maximum(around[:-2], around[2:])) & (gains > 1 + _LEAST_LOSS))
        if not len(at) or done == _MOST_ROUNDS:
            break
        slopes = np.einsum("ci,pic->cp", left[at, :, which].conj(), functions[..., at])
        slopes = 2 * conductance * (right[at, which].conj().T[:, :, None] * slopes).real
        new = (slopes @ roots).swapaxes(0, 1).reshape(len(at), -1)
        rows = np.vstack([rows, new])
        needed = np.append(needed, new @ change + (1 + _OVERSHOOT) * (gains[at, which] - 1))
        change, multipliers = _least_change(rows, needed)
        rows, needed = rows[multipliers > 0], needed[multipliers > 0]
        coefficients = model.coefficients + np.einsum("jpq,jq->pj", roots, change.reshape(width, -1))
    # What is left is removed by scaling S.
    kept = (1 - _LEAST_LOSS) / max(gains.max(), 1.0)
    coefficients = kept * coefficients
    coefficients[-width:] += (1 - kept) / (2 * conductance) * np.eye(width)
    return Modal(basis, coefficients)
