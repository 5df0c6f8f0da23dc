"""The paper's chain rule at the vendor: from the released factor p to its own parameters and states.

With ⟨p, W⟩ = Σ conj(p)·W, a mode moves by Δλ = ⟨p, ΔZ(λ)⟩, and ΔZ = −Z·ΔY·Z. Each function takes M modes:
eigenvalues shaped (M,), and factors shaped (M, 2, 2) in the local frame and on the apparatus's own base.
"""

from collections.abc import Sequence

import numpy as np

from shared_schema.arrays import Complexes
from vendor_agent.models.state_space import StateSpace


def inner(factors: Complexes, blocks: Complexes) -> Complexes:
    """⟨p, W⟩ for each mode."""
    return np.asarray(np.einsum("mij,mij->m", factors.conj(), blocks), np.complex128)


def admittance_factors(space: StateSpace, eigenvalues: Complexes, factors: Complexes) -> Complexes:
    """The dual −Zᴴ·p·Zᴴ, with which Δλ = ⟨dual, ΔY(λ)⟩."""
    adjoint = np.linalg.inv(space.admittance(eigenvalues)).conj().swapaxes(1, 2)
    return np.asarray(-adjoint @ factors @ adjoint, np.complex128)


def parameter_factors(
    space: StateSpace, slopes: Sequence[StateSpace], eigenvalues: Complexes, factors: Complexes
) -> Complexes:
    """Layer 3, ∂λ/∂ρ = ⟨p, ∂Z(λ)/∂ρ⟩, shaped (parameters, M)."""
    dual = admittance_factors(space, eigenvalues, factors)
    rows = [inner(dual, derivative) for derivative in space.admittance_derivatives(eigenvalues, slopes)]
    return np.array(rows, np.complex128).reshape(len(slopes), len(eigenvalues))


def state_factors(space: StateSpace, eigenvalues: Complexes, factors: Complexes) -> Complexes:
    """The classic participation factors ∂λ/∂a_nn, shaped (states, M), since ∂Y/∂a_nn = CR·eₙeₙᵀ·RB."""
    right, left = space.resolvents(eigenvalues)
    dual = admittance_factors(space, eigenvalues, factors)
    return np.asarray(np.einsum("mij,min,mnj->nm", dual.conj(), left, right), np.complex128)
