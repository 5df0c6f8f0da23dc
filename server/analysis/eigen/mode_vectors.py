"""What is kept of each mode's eigenvectors: the parts that the apparatus and the leading elements see."""

from dataclasses import dataclass, fields, replace

import numpy as np

from server.analysis.eigen.elements import element_layers
from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Indices, Mask

# An element of P is the outcome of at most about this many rounded operations.
_ROUNDINGS = 16
# Below this share of a mode's whole shape, an area's part in it is rounding.
_PRESENT = 1e-6


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """M modes. The four vectors are (M, K, W), for each apparatus in its local frame and on its own base.

    Res Ẑ_kk = voltage·left_voltageᵀ and Res Ŷ_kk = current·left_currentᵀ, so a small change of the
    admittances moves an eigenvalue by δλ = −Σ_k left_voltageᵀ·δY_k(λ)·voltage.

    `element_layer1` and `element_layer2` (M, E) are those of the network's elements at `element_places`: all
    of them in order, or each mode's leading ones. `network_layer2` (M,) is the sum over all. `turning` (M, A)
    is the cosine between a mode's voltages in each AC area and a common rotation of them.

    `rounding` (M,) bounds the error of the arithmetic in each eigenvalue, in 1/s. `widths` (K,) says how many
    of the W channels each apparatus has; the rest hold zeros.
    """

    eigenvalues: Complexes
    voltage: Complexes
    left_voltage: Complexes
    current: Complexes
    left_current: Complexes
    element_layer1: Floats
    element_layer2: Complexes
    element_places: Indices
    network_layer2: Complexes
    turning: Floats
    rounding: Floats
    widths: Indices

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def take(self, chosen: Indices | Mask) -> "Eigenmodes":
        """Some of the modes."""
        if np.array_equal(np.arange(len(self))[chosen], np.arange(len(self))):
            return self
        return replace(self, **{name: getattr(self, name)[chosen] for name in _BY_MODE})

    def at(self, k: int) -> tuple[Complexes, Complexes]:
        """The left and the right voltages (M, N) at apparatus k's own channels."""
        return self.left_voltage[:, k, : self.widths[k]], self.voltage[:, k, : self.widths[k]]


_BY_MODE = [field.name for field in fields(Eigenmodes) if field.name != "widths"]


def room_for(system: System, count: int, leading: int | None) -> Eigenmodes:
    """Arrays for `count` modes, to be filled in."""
    empty = np.zeros((system.order, 0), complex)
    none = at_terminals(system, np.zeros(0, complex), empty, empty, leading)
    arrays = {name: getattr(none, name) for name in _BY_MODE}
    return replace(none, **{name: np.empty((count, *a.shape[1:]), a.dtype) for name, a in arrays.items()})


def put(modes: Eigenmodes, places: Indices, part: Eigenmodes) -> None:
    """Fills in the modes at `places`."""
    for name in _BY_MODE:
        getattr(modes, name)[places] = getattr(part, name)


def at_terminals(
    system: System, values: Complexes, right: Complexes, left: Complexes, leading: int | None
) -> Eigenmodes:
    """From the eigenvalues (M,) and their whole vectors (order, M), scaled so that leftᵀ·P′·right = 1."""
    terminals, size, first = system.terminals, system.voltages, system.first_apparatus
    d, e = terminals.direct
    voltage, left_voltage = system.wiring.ports @ right[:size], system.wiring.ports @ left[:size]
    current = d @ voltage + (e @ voltage) * values + terminals.output_rows @ right[size:]
    left_current = -(d.T @ left_voltage + (e.T @ left_voltage) * values + terminals.input_rows @ left[size:])
    voltage, left_voltage, current, left_current = (
        vectors.reshape(len(terminals), system.width, len(values))
        for vectors in (voltage, left_voltage, current, left_current)
    )
    layer1, layer2, places, total = element_layers(
        system, values, current[:first, :2], left_current[:first, :2], left_voltage[:first, :2], leading
    )

    def of_apparatus(vectors: Complexes) -> Complexes:
        return vectors[first:].transpose(2, 0, 1).copy()

    return Eigenmodes(
        eigenvalues=values,
        voltage=of_apparatus(voltage),
        left_voltage=of_apparatus(left_voltage),
        current=of_apparatus(current),
        left_current=of_apparatus(left_current),
        element_layer1=layer1,
        element_layer2=layer2,
        element_places=places,
        network_layer2=total,
        turning=_turning(system, right[:size].reshape(size // 2, 2, len(values))),
        rounding=_rounding(system, values, right, left),
        widths=system.equations.widths,
    )


def _turning(system: System, shape: Complexes) -> Floats:
    """From the bus voltages (N, 2, M). It is zero for an area that has no part in the mode."""
    power, cosines = (abs(shape) ** 2).sum(axis=1), np.zeros((shape.shape[2], len(system.equations.areas)))
    for a, buses in enumerate(system.equations.areas):
        voltage, size = system.equations.voltage[buses], np.sqrt(power[buses].sum(axis=0))
        along = abs(voltage.real @ shape[buses, 1] - voltage.imag @ shape[buses, 0])
        present = size > _PRESENT * np.sqrt(power.sum(axis=0))
        cosines[present, a] = along[present] / (size[present] * np.linalg.norm(voltage))
    return cosines


def _rounding(system: System, values: Complexes, right: Complexes, left: Complexes) -> Floats:
    """Each eigenvalue's own condition number times its backward error, element by element.

    The pair (λ, z) is exact for equations that differ by r = P(λ)·z, which moves λ by up to |z_L|ᵀ·|r|.
    Rounding each element of P moves it by up to ε·|z_L|ᵀ·|P|·|z| more (Higham and Higham, "Structured
    backward error and condition of generalized eigenvalue problems", 1998).
    """
    residual = system.constant @ right + (system.slope @ right) * values
    sizes = abs(system.constant) @ abs(right) + (abs(system.slope) @ abs(right)) * abs(values)
    return np.asarray((abs(left) * (abs(residual) + _ROUNDINGS * np.finfo(float).eps * sizes)).sum(axis=0))
