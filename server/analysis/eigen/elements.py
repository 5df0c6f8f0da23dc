"""Layers 1 and 2 of branches, loads, shunts and sources: their part in each mode."""

import numpy as np

from server.analysis.model.system import System
from shared_schema.arrays import Complexes, Floats

# Z(λ) is taken this far off the eigenvalue, which may be the very pole of a link.
_OFFSET = 1e-9


def element_layers(
    system: System, values: Complexes, current: Complexes, left_current: Complexes, left_voltage: Complexes
) -> tuple[Floats, Complexes]:
    """Layers 1 and 2, each (M, E), from the links' vectors (L, 2, M).

    Layer 2 is the shift of λ for each relative rise of all the element's impedances. Layer 1 is the sum of
    ‖p‖·‖Z(λ)‖ over the element's links, and so bounds it.
    """
    y = system.equations.links(values + _OFFSET * np.maximum(abs(values), 1))
    # A balanced link is diagonal in the two sequences.
    sequences = abs(y[:, 0, 0] + 1j * y[:, 1, 0]), abs(y[:, 0, 0] - 1j * y[:, 1, 0])
    smallest = np.finfo(float).eps * (sequences[0] + sequences[1])
    impedance = np.hypot(*(1 / np.maximum(size, smallest) for size in sequences))
    # A DC link has one channel, which both sequences have just counted.
    impedance[system.equations.is_dc_link] /= np.sqrt(2)
    layer1 = np.linalg.norm(current, axis=1) * np.linalg.norm(left_current, axis=1) * impedance
    layer2 = (left_voltage * current).sum(axis=1)
    if not len(layer1):
        return layer1.T, layer2.T
    starts = np.flatnonzero(np.diff(system.equations.element_of, prepend=-1))
    return np.add.reduceat(layer1, starts).T, np.add.reduceat(layer2, starts).T
