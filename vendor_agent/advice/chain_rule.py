"""The paper's chain rule at the vendor: from the released factor p to its own parameters and states.

With ⟨p, W⟩ = Σ conj(p)·W, a mode moves by Δλ = ⟨p, ΔZ(λ)⟩ = ⟨dual, ΔY(λ)⟩, since ΔZ = −Z·ΔY·Z. Each function
takes M modes: eigenvalues shaped (M,), and factors shaped (M, N, N) for an apparatus of N channels, in the
local frame and on the apparatus's own base.
"""

from collections.abc import Sequence

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.disclosed.view import ViewParticipant
from vendor_agent.models.state_space import StateSpace


def inner(factors: Complexes, blocks: Complexes) -> Complexes:
    """⟨p, W⟩ for each mode."""
    return np.asarray(np.einsum("mij,mij->m", factors.conj(), blocks), np.complex128)


def duals_of(space: StateSpace, eigenvalues: Complexes, told: Sequence[ViewParticipant]) -> Complexes:
    """The dual −Zᴴ·p·Zᴴ. A view of several ports states it, since their Y may have no inverse."""
    if (stated := _stated_duals(told)) is not None:
        return stated
    adjoint = np.linalg.inv(space.admittance(eigenvalues)).conj().swapaxes(1, 2)
    return np.asarray(-adjoint @ _factors(told) @ adjoint, np.complex128)


def parameter_factors(
    space: StateSpace, slopes: Sequence[StateSpace], eigenvalues: Complexes, duals: Complexes
) -> Complexes:
    """Layer 3, ∂λ/∂ρ = ⟨dual, ∂Y(λ)/∂ρ⟩, shaped (parameters, M)."""
    rows = [inner(duals, derivative) for derivative in space.admittance_derivatives(eigenvalues, slopes)]
    return np.array(rows, np.complex128).reshape(len(slopes), len(eigenvalues))


def state_factors(space: StateSpace, eigenvalues: Complexes, duals: Complexes) -> Complexes:
    """The classic participation factors ∂λ/∂a_nn, shaped (states, M), since ∂Y/∂a_nn = CR·eₙeₙᵀ·RB."""
    right, left = space.resolvents(eigenvalues)
    return np.asarray(np.einsum("mij,min,mnj->nm", duals.conj(), left, right), np.complex128)


def shifts_between(
    before: StateSpace, after: StateSpace, eigenvalues: Complexes, told: Sequence[ViewParticipant]
) -> Complexes:
    """Each mode's shift, to first order in the change of the spectrum, however large the parameters' step."""
    old, new = (space.admittance(eigenvalues) for space in (before, after))
    if (stated := _stated_duals(told)) is not None:
        return inner(stated, new - old)
    return inner(_factors(told), np.asarray(np.linalg.pinv(new) - np.linalg.pinv(old), np.complex128))


def _factors(told: Sequence[ViewParticipant]) -> Complexes:
    return np.array([p.factor.rows() for p in told if p.factor], np.complex128)


def _stated_duals(told: Sequence[ViewParticipant]) -> Complexes | None:
    stated = [p.admittance_factor.rows() for p in told if p.admittance_factor]
    return np.array(stated, np.complex128) if len(stated) == len(told) else None
