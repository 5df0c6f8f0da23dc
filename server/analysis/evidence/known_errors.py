"""How far the errors that are known, but not random, can move each mode's real part.

A scan with a gain error g, a phase error φ and a timing error τ gives Y·(1 + g)·exp(jφ + sτ). That moves a
mode along the apparatus's Layer 2, L = wᵀ·Y(λ)·v, by

    δλ = −L·(g + jφ + λτ).

Only the real part of that move bears on stability. A gap of x per unit in operating point changes the
admittance in a way that is not known, but by about the share x of itself, since the currents and the voltage
about which it is linearised change by that share. It can then move the mode by x·‖w‖·‖Y·v‖ in any direction.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.model.unit import Unit
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Floats

ErrorKind = Literal["gain", "phase_deg", "timing_s"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("gain", "phase_deg", "timing_s")


def stated_errors(units: Sequence[Unit], floor: Accuracy | None) -> Floats:
    """The bound (3, K) on each kind of error in each apparatus's scan. The operator's models have none."""
    bounds = np.zeros((len(ERROR_KINDS), len(units)))
    for k, unit in enumerate(units):
        for accuracy in (unit.submission.accuracy, floor) if unit.submission else ():
            bounds[:, k] = np.maximum(bounds[:, k], [getattr(accuracy, kind, 0) or 0 for kind in ERROR_KINDS])
    return bounds


def error_rates(modes: Eigenmodes) -> Floats:
    """How fast (3, M, K) each kind of error in each apparatus's scan moves Re λ, in 1/s for one unit."""
    layer2 = (modes.left_voltage * modes.current).sum(axis=2)
    timing = modes.eigenvalues[:, None] * layer2
    return abs(np.array([layer2.real, layer2.imag * math.radians(1), timing.real]))


def accuracy_shifts(units: Sequence[Unit], modes: Eigenmodes, floor: Accuracy | None) -> Floats:
    """The most (M, K) that each apparatus's stated errors can move Re λ."""
    bounds = stated_errors(units, floor)
    if not bounds.any():
        return np.zeros((len(modes), len(units)))
    first = np.einsum("emk,ek->mk", error_rates(modes), bounds)
    # A large turn of the phase also swings the other part of Layer 2 into the real direction.
    turn = np.radians(bounds[1]) + abs(modes.eigenvalues)[:, None] * bounds[2]
    layer2 = (modes.left_voltage * modes.current).sum(axis=2)
    return np.asarray(first + abs(layer2.real) * (1 - np.cos(np.minimum(turn, np.pi))))


def gap_shifts(units: Sequence[Unit], modes: Eigenmodes) -> Floats:
    """How far (M, K) each apparatus's remaining gap in operating point may move a mode."""
    gaps = np.array([unit.remaining_gap for unit in units])
    return np.asarray(gaps * relative_reach(modes)) if gaps.any() else np.zeros((len(modes), len(units)))


def relative_reach(modes: Eigenmodes) -> Floats:
    """The most (M, K) that a mode moves when an apparatus's admittance changes by the whole of itself."""
    right, left, current, left_current = (
        np.linalg.norm(vectors, axis=2)
        for vectors in (modes.voltage, modes.left_voltage, modes.current, modes.left_current)
    )
    return np.asarray(np.sqrt(left * current * left_current * right))
