"""The participation factors and the three layers (Zhu, Gu, Li and Green, 2022, section III).

    p = −Res*_λ Ŷ_kk        Layer 1 = ‖p‖·‖Z(λ)‖        Layer 2 = ⟨p, Z(λ)⟩        Layer 3 = ⟨p, ∂Z(λ)/∂ρ⟩

with ⟨p, X⟩ = tr(p*·X) = −tr(Res·X). Z and ∂Z/∂ρ are continued to λ by the fit: on the axis beside it, even
the sign of Layer 2 can be wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats, Indices

Values = TypeVar("Values", Floats, Complexes)

# Y is taken this far off the eigenvalue, as a share of it. The two can coincide with a pole of Y: on an
# infinite bus, or where like units on one bus swing against each other.
_OFFSET = 1e-8
# Below this ratio of its singular values, Y has rank one, and Z is taken only where it is finite.
_RANK_ONE = 1e-13


@dataclass(frozen=True, eq=False)
class Layers:
    """For M modes and K apparatus. The members of a cluster all hold its sums.

    `factor` and `admittance_factor` are (M, K, 2, 2), `layer1` and `layer2` (M, K). `layer3` and its standard
    error hold an array (M, Q) for each apparatus, Q being the number of its sensitivities.
    """

    factor: Complexes
    admittance_factor: Complexes
    layer1: Floats
    layer2: Complexes
    layer3: list[Complexes]
    layer3_error: list[Floats]


def layers_of(
    units: Sequence[Unit], modes: Eigenmodes, clusters: Sequence[Indices], z_at: Literal["mode", "axis"]
) -> Layers:
    values = modes.eigenvalues if z_at == "mode" else modes.eigenvalues - modes.eigenvalues.real
    beside, impedance = _through_impedance(units, modes, values)
    s, voltage, left_voltage = beside.eigenvalues, beside.voltage, beside.left_voltage
    factor = summed(_factor(modes.current, modes.left_current), clusters)
    effects = [_layer3(m, s, left_voltage[:, k], voltage[:, k]) for k, m in enumerate(units)]
    return Layers(
        factor,
        summed(_factor(modes.voltage, modes.left_voltage), clusters),
        np.linalg.norm(factor, axis=(2, 3)) * np.linalg.norm(impedance, axis=(2, 3)),
        summed((left_voltage * modes.current).sum(axis=2), clusters),
        [summed(effect, clusters) for effect, _ in effects],
        [summed(error, clusters) for _, error in effects],
    )


def clear_of_poles(units: Sequence[Unit], modes: Eigenmodes) -> Eigenmodes:
    """The same modes, with any that lies on a pole of an admittance moved just off it.

    On the pole the terminal's voltage is zero and δY infinite. Beside it, their product is the mode's shift.
    """
    values = modes.eigenvalues
    gaps = np.full(len(values), np.inf)
    for unit in units:
        gaps = np.minimum(gaps, abs(values[:, None] - unit.rational.poles).min(axis=1, initial=np.inf))
    on_pole = np.flatnonzero(gaps < _OFFSET / 10 * np.maximum(abs(values), 1))
    if not len(on_pole):
        return modes
    beside, _ = _through_impedance(units, modes.take(on_pole), values[on_pole])
    moved = {name: getattr(modes, name).copy() for name in ("eigenvalues", "voltage", "left_voltage")}
    for name, array in moved.items():
        array[on_pole] = getattr(beside, name)
    return replace(modes, **moved)


def _through_impedance(
    units: Sequence[Unit], modes: Eigenmodes, at: Complexes
) -> tuple[Eigenmodes, Complexes]:
    """Z (M, K, 2, 2) just beside `at`, and the modes there, with the voltages that Z gives their currents."""
    s = at - _OFFSET * np.maximum(abs(at), 1)
    admittance = np.array([unit.rational(s) for unit in units], complex)
    impedance = _inverse(admittance.reshape(len(units), len(s), 2, 2).swapaxes(0, 1))
    voltage = np.einsum("mkij,mkj->mki", impedance, modes.current)
    left_voltage = -np.einsum("mki,mkij->mkj", modes.left_current, impedance)
    return replace(modes, eigenvalues=s, voltage=voltage, left_voltage=left_voltage), impedance


def summed(values: Values, clusters: Sequence[Indices]) -> Values:
    """`values` (M, ...) with each cluster's sum in the place of each of its units."""
    values = values.copy()
    for cluster in clusters:
        values[cluster] = values[cluster].sum(axis=0)
    return values


def _factor(right: Complexes, left: Complexes) -> Complexes:
    """−Res*, for the residue right·leftᵀ."""
    return -(left[..., :, None] * right[..., None, :]).conj()


def _inverse(blocks: Complexes) -> Complexes:
    """The pseudo-inverse of each block (..., 2, 2)."""
    determinant = blocks[..., 0, 0] * blocks[..., 1, 1] - blocks[..., 0, 1] * blocks[..., 1, 0]
    square = (abs(blocks) ** 2).sum(axis=(-2, -1))
    regular = abs(determinant) > _RANK_ONE * square
    adjugate = blocks[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    numerator = np.where(regular[..., None, None], adjugate, blocks.conj()).swapaxes(-2, -1)
    return np.asarray(numerator / np.where(regular, determinant, square + (square == 0))[..., None, None])


def _layer3(unit: Unit, s: Complexes, left: Complexes, right: Complexes) -> tuple[Complexes, Floats]:
    """⟨p, ∂Z/∂ρ⟩, which is −leftᵀ·∂Y/∂ρ·right, and its standard error from the sensitivity's fit."""
    if unit.dynamic_model is not None:
        effect = -np.einsum("mi,qmij,mj->mq", left, unit.dynamic_model.sensitivities(s), right)
        return effect, np.zeros(effect.shape)
    if unit.fit is None or not (unit.submission and unit.submission.sensitivities):
        return np.zeros((len(s), 0), complex), np.zeros((len(s), 0))
    effect = -np.einsum("mi,qmij,mj->mq", left, unit.fit.sensitivities(s), right)
    size = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return effect, unit.fit.sensitivity_errors(s).T * size[:, None]
