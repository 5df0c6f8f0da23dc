"""Stable poles that all the elements of a spectrum share, by relaxed vector fitting.

Gustavsen, "Improving the pole relocating properties of vector fitting", IEEE Trans. Power Delivery 21(3),
2006, in the fast form of Deschrijver and others (2008). Its cost hardly grows with the number of channels,
whereas that of `relocation.py` grows as their fourth power, so it serves for networks of many ports.
"""

import numpy as np

from server.analysis.fit.algebra.least_squares import back_substitute, real_rows, triangle
from server.analysis.fit.algebra.modal import Basis
from shared_schema.arrays import Complexes, Floats

# The poles are found from this many mixtures of the elements, those that hold most of their energy.
MOST_MIXTURES = 12
STEPS = 8


def _scalar_basis(poles: Complexes, s: Complexes) -> Basis:
    """With every pole in the left half-plane, and no narrower than the samples can show."""
    narrowest = np.interp(abs(poles.imag), s.imag, np.gradient(s.imag)) / 2
    stable = -np.maximum(abs(poles.real), np.minimum(narrowest, abs(poles))) + 1j * poles.imag
    return Basis.from_modes(stable, np.ones((len(poles), 1), complex), 1)


def _relocated(basis: Basis, s: Complexes, weighted: Complexes, weights: Floats) -> Basis:
    """The zeros of the denominator that best clears the functions `weighted` (R, F) of their poles."""
    functions, size = basis.functions(s), basis.size
    denominator = functions[: basis.order + 1]
    parts = [
        triangle(real_rows(np.vstack([functions * weights, denominator * one])))[size:, size:]
        for one in weighted
    ]
    # The denominator's mean is held at one, which rules out the denominator zero.
    mean = np.linalg.norm(weighted) * np.append(denominator.real.mean(axis=(1, 2)), 1)
    upper = triangle(np.vstack([np.pad(np.vstack(parts), [(0, 0), (0, 1)]), mean]).T)
    solved = back_substitute(upper[:-1, :-1], upper[:-1, -1])
    a, c = basis.matrices()
    return _scalar_basis(np.linalg.eigvals(a - np.outer(solved[:-1] / solved[-1], c)).astype(complex), s)


def common_poles(s: Complexes, values: Complexes, weights: Floats, order: int) -> tuple[Complexes, Complexes]:
    """The poles (m,) and residues (m, N, N) of so many states, for samples (N, N, F) and `weights` (F,)."""
    weighted = np.ascontiguousarray(values.reshape(-1, len(s)) * weights)
    mixtures = np.linalg.svd(weighted.view(float), full_matrices=False)[0][:, :MOST_MIXTURES].T @ weighted
    omega = np.geomspace(s[0].imag, s[-1].imag, order // 2)
    basis = _scalar_basis(omega * (1j - 0.1), s)
    for _ in range(STEPS):
        basis = _relocated(basis, s, mixtures, weights)
    upper = triangle(np.vstack([real_rows(basis.functions(s) * weights), weighted.view(float)]))
    rows = back_substitute(upper[: basis.size, : basis.size], upper[: basis.size, basis.size :])
    residues = rows[basis.first].astype(complex)
    residues[basis.paired] = (residues[basis.paired] + 1j * rows[basis.first[basis.paired] + 1]) / 2
    return basis.poles, residues.reshape(len(residues), *values.shape[:2])
