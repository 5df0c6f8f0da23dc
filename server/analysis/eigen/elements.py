"""Layers 1 and 2 of branches, loads, shunts and sources: their part in each mode."""

import numpy as np

from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats, Indices

# Z(λ) is taken this far off the eigenvalue, which may be the very pole of a link.
_OFFSET = 1e-9


def element_layers(
    system: System,
    values: Complexes,
    current: Complexes,
    left_current: Complexes,
    left_voltage: Complexes,
    leading: int | None,
) -> tuple[Floats, Complexes, Indices, Complexes]:
    """From the links' vectors (L, 2, M): Layers 1 and 2 and the elements' places, each (M, E), and Σ Layer 2.

    Layer 2 is the shift of λ for each relative rise of all the element's impedances. Layer 1 is the sum of
    ‖p‖·‖Z(λ)‖ over the element's links, and so bounds it. E is the number of elements, or `leading` if that
    is less; each mode then keeps those with the largest Layer 2.
    """
    members = system.equations.members
    layer2 = (members @ (left_voltage[:, 0] * current[:, 0] + left_voltage[:, 1] * current[:, 1])).T
    places = np.broadcast_to(np.arange(members.shape[0]), layer2.shape)
    links = np.arange(members.shape[1])
    if leading is not None and leading < members.shape[0]:
        places = np.sort(np.argpartition(-abs(layer2), leading, axis=1)[:, :leading], axis=1)
        links = members[np.unique(places)].indices
    y = system.equations.links.some(links)(values + _OFFSET * np.maximum(abs(values), 1))
    # A balanced link is diagonal in the two sequences.
    sequences = abs(y[:, 0, 0] + 1j * y[:, 1, 0]), abs(y[:, 0, 0] - 1j * y[:, 1, 0])
    smallest = np.finfo(float).eps * (sequences[0] + sequences[1])
    impedance = np.hypot(*(1 / np.maximum(size, smallest) for size in sequences))
    # A DC link has one channel, which both sequences have just counted.
    impedance[system.equations.is_dc_link[links]] /= np.sqrt(2)
    layer1 = np.linalg.norm(current[links], axis=1) * np.linalg.norm(left_current[links], axis=1) * impedance
    first, second = (
        np.take_along_axis(layer, places, 1) for layer in ((members[:, links] @ layer1).T, layer2)
    )
    return first, second, places, layer2.sum(axis=1)
