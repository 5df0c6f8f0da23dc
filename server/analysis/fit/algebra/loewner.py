"""Poles of clean samples in one step, from the Loewner pencil.

Mayo and Antoulas, "A framework for the solution of the generalized realization problem", Linear Algebra
and its Applications 425, 2007. With the samples split into left points μ and right points λ,

    L = (H(μ) − H(λ)) / (μ − λ),    L_s = (μ·H(μ) − λ·H(λ)) / (μ − λ),

the rank of the pencil is the order of H, and H(s) = W (L_s − s·L)⁻¹ V once it is cut to that rank.
"""

import numpy as np

from server.analysis.fit.algebra.modal import Basis, sizes
from shared_schema.arrays import Complexes, Floats

# The smallest singular values are the samples' rounding; a state must stand this far above them.
ABOVE_FLOOR = 100.0
DOUBLE_PRECISION_FLOOR = 2e-15
# A pole this many times above the band is a polynomial term in disguise.
INFINITE = 1e3


def _real_form(same: Complexes, mirrored: Complexes) -> Floats:
    """The real matrix equivalent to [[same, mirrored], [conj mirrored, conj same]]."""
    total, gap = same + mirrored, same - mirrored
    return np.block([[total.real, -gap.imag], [total.imag, gap.real]])


def _divided_differences(mu: Complexes, left: Complexes, lam: Complexes, right: Complexes) -> Complexes:
    blocks = (left[..., None] - right[:, :, None]) / (mu[:, None] - lam)
    return blocks.transpose(2, 0, 3, 1).reshape(len(left) * len(mu), len(left) * len(lam))


def loewner_basis(s: Complexes, values: Complexes) -> tuple[Basis, float]:
    """The poles and directions of samples (N, N, F), and the relative level of their rounding or noise."""
    mu, left, lam, right = s[::2], values[..., ::2], s[1::2], values[..., 1::2]
    shift = np.sqrt(abs(s[0] * s[-1]) * np.e)  # mid-band, and no round number that a pole might equal
    # This scaling makes the rounding of every entry about the same size.
    scale = np.sqrt(abs(s) / abs(s - shift) / sizes(values))
    rows, columns = (np.tile(np.repeat(scale[k::2], len(values)), 2) for k in range(2))

    def matrix(at_mu: Complexes, at_lam: Complexes) -> Floats:
        same = _divided_differences(mu, at_mu, lam, at_lam)
        mirrored = _divided_differences(mu, at_mu, lam.conj(), at_lam.conj())
        return np.asarray(rows[:, None] * _real_form(same, mirrored) * columns)

    u, singular, vt = np.linalg.svd(matrix((mu - shift) * left, (lam - shift) * right), full_matrices=False)
    floor = max(singular[3 * len(singular) // 4], DOUBLE_PRECISION_FLOOR * singular[0])
    rank = int((singular > ABOVE_FLOOR * floor).sum())
    root = np.sqrt(singular[:rank])
    u, v = u[:, :rank] / root, vt[:rank].T / root
    output = right.transpose(0, 2, 1).reshape(len(values), -1)
    output = np.hstack([output.real, -output.imag]) * columns
    reciprocals, vectors = np.linalg.eig(u.T @ matrix(left, right) @ v)
    finite = abs(reciprocals) * INFINITE * abs(s[-1]) > 1
    poles = shift + 1 / reciprocals[finite].astype(complex)
    return Basis.from_modes(poles, (output @ v @ vectors[:, finite]).T.astype(complex), 2), float(floor)
