"""All the eigenvalues of a small system at once.

P(λ) = P(σ) + (λ − σ)·P′, so the eigenvalues of P(σ)⁻¹·P′ are 1/(σ − λ). That is an ordinary eigenproblem
even where P′ is singular, and several times faster to solve than the generalised one.
"""

import numpy as np
from scipy import sparse

from server.analysis.model.system import System, sparse_lu
from shared_schema.arrays import Complexes, Floats

# The shift, as a multiple of the nominal angular frequency: real, to keep the arithmetic real, and on the
# side where eigenvalues are rare.
_SHIFT = 0.7390851


def dense_eigenvalues(system: System) -> Complexes:
    """The finite eigenvalues with Im λ ≥ 0. Rounding leaves some infinite ones finite but huge."""
    shift, matrix = inverted_matrix(system)
    values = np.linalg.eigvals(matrix).astype(complex)
    return np.asarray(shift - 1 / values[(values.imag >= 0) & (values != 0)])


def inverted_matrix(system: System) -> tuple[float, Floats]:
    """σ and P(σ)⁻¹·P′, without the voltages that have no capacitance."""
    shift = _SHIFT * system.equations.omega
    constant, slope = _real_form(system)
    dynamic = np.flatnonzero(abs(slope).sum(axis=0))
    factors = sparse_lu(constant + shift * slope)
    return shift, factors.solve(slope[:, dynamic].toarray())[dynamic] if len(dynamic) else np.zeros((0, 0))


def _real_form(system: System) -> tuple[sparse.csr_array, sparse.csr_array]:
    """P(0) and P′, with the real and imaginary parts of one state in place of each conjugate pair."""
    poles, size = system.terminals.poles, system.voltages
    real = np.concatenate([np.arange(size), size + np.flatnonzero(poles.imag == 0)])
    paired = size + np.flatnonzero(poles.imag > 0)
    kept = np.concatenate([real, paired, paired])
    weights = np.concatenate([np.ones(len(real)), np.repeat(np.sqrt(2) * np.array([1, 1j]), len(paired))])
    basis = sparse.csr_array((weights, (kept, np.arange(len(kept)))), shape=(system.order, len(kept)))
    # A paired state meets its own weight twice, on the diagonal, where once is right.
    own = np.zeros(system.order)
    own[paired] = 0.5
    constant = system.constant - sparse.diags_array(own * system.constant.diagonal())
    slope = system.slope + sparse.diags_array(own)
    return (basis.conj().T @ constant @ basis).real, (basis.conj().T @ slope @ basis).real
