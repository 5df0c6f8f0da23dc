"""The participation factors and the three layers (Zhu, Gu, Li and Green, 2022, section III).

Z and ∂Z/∂ρ are continued to λ by the fit: on the axis beside it, even the sign of Layer 2 can be wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.model.block_lu import apply_blocks
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats, Indices, Mask

Values = TypeVar("Values", Floats, Complexes)

# Y is taken this far off the eigenvalue, as a share of it. The two can coincide with a pole of Y: on an
# infinite bus, or where like units on one bus swing against each other.
_OFFSET = 1e-8
# Below this ratio to the largest, a singular value of Y is zero, and Z is taken only where it is finite.
_SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class Layers:
    """The layers of M modes at K apparatus. The members of a cluster all hold its sums.

    `layer1` and `layer2` are (M, K). `port_layer1` and `port_layer2` split them: each holds an array
    (M, ports) for each apparatus. `beside` are the modes at the point where Z was taken. The factors and
    Layer 3 are worked out when they are asked for, since a large grid reports few of them.
    """

    units: Sequence[Unit]
    modes: Eigenmodes
    beside: Eigenmodes
    clusters: Sequence[Indices]
    layer1: Floats
    layer2: Complexes
    port_layer1: list[Floats]
    port_layer2: list[Complexes]

    def factors(self, k: int) -> tuple[Complexes, Complexes]:
        """Apparatus k's factors p = −Res* Ŷ_kk and −Res* Ẑ_kk (equations 17 and 19), each (M, N, N)."""
        modes, own = self.modes, (slice(None), k, slice(self.units[k].width))
        return (
            summed(_factor(modes.current[own], modes.left_current[own]), self.clusters),
            summed(_factor(modes.voltage[own], modes.left_voltage[own]), self.clusters),
        )

    def effects(self, k: int, wanted: Mask | None = None) -> tuple[Complexes, Floats]:
        """Layer 3 of apparatus k's Q parameters and its standard error, each (M, Q), in `wanted` modes."""
        unit, (left, right) = self.units[k], self.beside.at(k)
        wanted = np.ones(len(right), bool) if wanted is None else wanted.copy()
        for cluster in self.clusters:
            wanted[cluster] = wanted[cluster].any()
        effect: Complexes = np.zeros((len(right), len(unit.parameters)), complex)
        error = np.zeros(effect.shape)
        if wanted.any() and effect.size:
            s = self.beside.eigenvalues[wanted]
            effect[wanted], error[wanted] = _layer3(unit, s, left[wanted], right[wanted])
        return summed(effect, self.clusters), summed(error, self.clusters)

    @cached_property
    def layer3(self) -> list[Complexes]:
        """Layer 3 (M, Q) of every apparatus."""
        return [self.effects(k)[0] for k in range(len(self.units))]


def layers_of(
    units: Sequence[Unit], modes: Eigenmodes, clusters: Sequence[Indices], z_at: Literal["mode", "axis"]
) -> Layers:
    """How much each apparatus takes part in each mode, and which way a change of it moves the mode.

    A small change of the impedance Z of apparatus k moves the eigenvalue λ by

        Δλ = ⟨p, ΔZ(λ)⟩,    p = −Res*_λ Ŷ_kk,    ⟨p, X⟩ = tr(p*·X)    (equations 17 and 18).

    Layer 1 = ‖p‖·‖Z(λ)‖ bounds Δλ for any relative change of Z (equation 26). Layer 2 = ⟨p, Z(λ)⟩ is Δλ for
    a relative rise of the whole of Z (equation 27). Layer 3 = ⟨p, ∂Z(λ)/∂ρ⟩ is ∂λ/∂ρ (equation 22).

    With several ports, Y may have no inverse, so the layers are written with R = Res_λ Ẑ_kk instead:
    Δλ = −tr(R·ΔY). Layer 1 is then the sum over the ports of ‖Y_pp·R_pp·Y_pp‖·‖Y_pp⁻¹‖, which is the paper's
    figure for one port. A port's part of Layer 2 is its diagonal term of tr(R·Y + Y·R)/2.
    """
    values = modes.eigenvalues if z_at == "mode" else modes.eigenvalues - modes.eigenvalues.real
    s = _beside(values)
    beside = replace(
        modes, eigenvalues=s, voltage=modes.voltage.copy(), left_voltage=modes.left_voltage.copy()
    )
    first, second = [], []
    for k, unit in enumerate(units):
        admittance, (left, right) = unit.rational(s), beside.at(k)
        current, left_current = (c[:, k, : unit.width] for c in (modes.current, modes.left_current))
        if len(unit.ports) == 1:
            impedance = _inverse(admittance)
            left[:], right[:] = _through(impedance, left_current, current)
            first.append(_layer1(current, left_current, impedance, clusters)[:, None])
            second.append(summed((left * current).sum(axis=1, keepdims=True), clusters))
            continue
        rows = _on_pole(unit, values) | (z_at == "axis")
        left[rows], right[rows] = _through(_inverse(admittance[rows]), left_current[rows], current[rows])
        terms, ports = (left * current - left_current * right) / 2, unit.channels.values()
        first.append(np.stack([_port_layer1(admittance, left, right, p, clusters) for p in ports], axis=1))
        second.append(summed(np.stack([terms[:, p].sum(axis=1) for p in ports], axis=1), clusters))
    layer1 = np.array([ports.sum(axis=1) for ports in first], float).reshape(len(units), len(s)).T
    layer2 = np.array([ports.sum(axis=1) for ports in second], complex).reshape(len(units), len(s)).T
    return Layers(units, modes, beside, clusters, layer1, layer2, first, second)


def layer1_of(
    channels: Sequence[Sequence[slice]], admittance: Complexes, right: Complexes, left: Complexes
) -> Floats:
    """Layer 1 (K, S) from Y (K, W, W, S) and the vectors (K, W, S) whose product is Res Ẑ_kk.

    `channels` holds those of each port of each apparatus, as in `NetworkEquations`.
    """
    layer1 = np.zeros((len(channels), right.shape[-1]))
    holders: dict[tuple[int, int], list[int]] = {}
    for k, ports in enumerate(channels):
        for port in ports:
            holders.setdefault((port.start, port.stop), []).append(k)
    for (start, stop), own in holders.items():
        y = admittance[own, start:stop, start:stop]
        currents = (
            apply_blocks(y, right[own, start:stop]),
            apply_blocks(y.swapaxes(1, 2), left[own, start:stop]),
        )
        impedance = np.linalg.norm(_inverse(np.moveaxis(y, 3, 1)), axis=(2, 3))
        layer1[own] += np.linalg.norm(currents[0], axis=1) * np.linalg.norm(currents[1], axis=1) * impedance
    return layer1


def clear_of_poles(units: Sequence[Unit], modes: Eigenmodes) -> Eigenmodes:
    """The same modes, with any that lies on a pole of an admittance moved just off it.

    On the pole the terminal's voltage is zero and δY infinite. Beside it, their product is the mode's shift.
    """
    on_pole = np.zeros(len(modes), bool)
    for unit in units:
        on_pole |= _on_pole(unit, modes.eigenvalues)
    if not on_pole.any():
        return modes
    beside = layers_of(units, modes.take(on_pole), [], "mode").beside
    moved = {name: getattr(modes, name).copy() for name in ("eigenvalues", "voltage", "left_voltage")}
    for name, array in moved.items():
        array[on_pole] = getattr(beside, name)
    return replace(modes, **moved)


def summed(values: Values, clusters: Sequence[Indices]) -> Values:
    """`values` (M, ...) with each cluster's sum in the place of each of its members."""
    values = values.copy()
    if len(clusters):
        members, sizes = np.concatenate(clusters), np.array([len(cluster) for cluster in clusters])
        sums = np.add.reduceat(values[members], sizes.cumsum() - sizes, axis=0)
        values[members] = sums.repeat(sizes, axis=0)
    return values


def _beside(values: Complexes) -> Complexes:
    return np.asarray(values - _OFFSET * np.maximum(abs(values), 1))


def _on_pole(unit: Unit, values: Complexes) -> Mask:
    gaps = abs(values[:, None] - unit.rational.poles).min(axis=1, initial=np.inf)
    return np.asarray(gaps < _OFFSET / 10 * np.maximum(abs(values), 1))


def _through(
    impedance: Complexes, left_current: Complexes, current: Complexes
) -> tuple[Complexes, Complexes]:
    """The left and right voltages (M, N) that Z (M, N, N) gives these currents."""
    return -np.einsum("mi,mij->mj", left_current, impedance), np.einsum("mij,mj->mi", impedance, current)


def _factor(right: Complexes, left: Complexes) -> Complexes:
    """−Res*, for the residue right·leftᵀ."""
    return -(left[..., :, None] * right[..., None, :]).conj()


def _layer1(current: Complexes, left: Complexes, impedance: Complexes, clusters: Sequence[Indices]) -> Floats:
    factor = summed(_factor(current, left), clusters)
    return np.asarray(np.linalg.norm(factor, axis=(1, 2)) * np.linalg.norm(impedance, axis=(1, 2)))


def _port_layer1(
    admittance: Complexes, left: Complexes, right: Complexes, port: slice, clusters: Sequence[Indices]
) -> Floats:
    own = admittance[:, port, port]
    currents = np.einsum("mij,mj->mi", own, right[:, port]), np.einsum("mi,mij->mj", left[:, port], own)
    return _layer1(*currents, _inverse(own), clusters)


def _inverse(blocks: Complexes) -> Complexes:
    """The pseudo-inverse of each block (..., N, N)."""
    if blocks.shape[-1] != 2:
        return np.asarray(np.linalg.pinv(np.nan_to_num(blocks), _SINGULAR), complex)
    determinant = blocks[..., 0, 0] * blocks[..., 1, 1] - blocks[..., 0, 1] * blocks[..., 1, 0]
    square = (abs(blocks) ** 2).sum(axis=(-2, -1))
    regular = abs(determinant) > _SINGULAR * square
    adjugate = blocks[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    numerator = np.where(regular[..., None, None], adjugate, blocks.conj()).swapaxes(-2, -1)
    return np.asarray(numerator / np.where(regular, determinant, square + (square == 0))[..., None, None])


def _layer3(unit: Unit, s: Complexes, left: Complexes, right: Complexes) -> tuple[Complexes, Floats]:
    """⟨p, ∂Z/∂ρ⟩, which is −leftᵀ·∂Y/∂ρ·right, and its standard error from the sensitivity's fit."""
    shape = (len(s), len(unit.parameters))
    if unit.dynamic_model is not None:
        return -np.einsum("mi,qmij,mj->mq", left, unit.dynamic_model.sensitivities(s), right), np.zeros(shape)
    if unit.fit is None:
        return np.zeros(shape, complex), np.zeros(shape)
    effect = -np.einsum("mi,qmij,mj->mq", left, unit.fit.sensitivities(s), right)
    size = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return effect, unit.fit.sensitivity_errors(s).T * size[:, None]
