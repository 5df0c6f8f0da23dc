"""How far the errors that are known, but not random, can move each mode's real part.

A scan with a gain error g, a phase error φ and a timing error τ gives Y·(1 + g)·exp(jφ + sτ). That moves a
mode along the apparatus's Layer 2, L = wᵀ·Y(λ)·v, by

    δλ = −L·(g + jφ + λτ).

Only the real part of that move bears on stability.

A gap in operating point changes the admittance in a way that the spectrum does not give, but its size can be
estimated. The current about which an apparatus is linearised reaches its admittance only through the controls
that tell d from q, such as a phase-locked loop. So a gap in P changes the diagonal of Y, and a gap in Q its
other two elements, each by the gap times the response of those controls. That response shows in the part of Y
that is not the same in every direction.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.model.unit import Unit
from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Floats
from shared_schema.ports import OperatingPoint

ErrorKind = Literal["gain", "phase_deg", "timing_s"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("gain", "phase_deg", "timing_s")
# The response of a control loop with ordinary damping peaks at no more than this.
LOOP_PEAK = 1.5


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
    turn = np.radians(bounds[1]) + abs(modes.eigenvalues)[:, None] * bounds[2]
    layer2 = (modes.left_voltage * modes.current).sum(axis=2)
    # To second order, a large error moves a mode further, and a turn brings in the other part of Layer 2.
    second = first * (bounds[0] + turn) / 2 + abs(layer2.real) * (1 - np.cos(np.minimum(turn, np.pi)))
    return np.asarray(first + second)


def gap_shifts(units: Sequence[Unit], modes: Eigenmodes) -> Floats:
    """How far (M, K) each apparatus's remaining gap in operating point may move a mode."""
    shifts = np.zeros((len(modes), len(units)))
    away = [k for k, unit in enumerate(units) if unit.remaining_gap]
    reach = relative_reach(modes) if away else shifts
    for k in away:
        unit = units[k]
        if unit.listed_ports or unit.stated_point is None:
            shifts[:, k] = unit.remaining_gap * reach[:, k]
        else:
            shifts[:, k] = _shift_at_one_port(unit, unit.stated_point, modes, k)
            if unit.move and unit.move.point:
                # Below its band, nothing shows whether a fit was carried the right way.
                below = abs(modes.eigenvalues) < 2 * math.pi * unit.move.origin.band.low_hz
                shifts[:, k] += np.where(below, max(unit.gaps), unit.move.error_pu) * reach[:, k]
    return shifts


def _shift_at_one_port(unit: Unit, stated: OperatingPoint, modes: Eigenmodes, k: int) -> Floats:
    y, (left, right), solved = unit.rational(modes.eigenvalues), modes.at(k), unit.point
    uneven = np.hypot(abs(y[:, 0, 0] - y[:, 1, 1]), abs(y[:, 0, 1] + y[:, 1, 0])) / 2
    # At part load the same response shows less, in proportion to the current.
    current = math.hypot(stated.p_mw, stated.q_mvar) / unit.base_mva
    response = np.maximum(uneven, np.minimum(uneven / max(current, 1e-9), LOOP_PEAK))
    products = abs(left[:, :, None] * right[:, None, :])
    diagonal, crossed = products[:, 0, 0] + products[:, 1, 1], products[:, 0, 1] + products[:, 1, 0]
    # A power P enters as P/V², so a gap in V counts as one in P of twice the size.
    power = abs(solved.p_mw - stated.p_mw) / unit.base_mva + 2 * abs(solved.v_pu - stated.v_pu)
    reactive = 0.0 if unit.serves_any_q else abs(solved.q_mvar - stated.q_mvar) / unit.base_mva
    return np.asarray(response * (power * diagonal + reactive * crossed))


def relative_reach(modes: Eigenmodes) -> Floats:
    """The most (M, K) that a mode moves when an apparatus's admittance changes by the whole of itself."""
    right, left, current, left_current = (
        np.linalg.norm(vectors, axis=2)
        for vectors in (modes.voltage, modes.left_voltage, modes.current, modes.left_current)
    )
    return np.asarray(np.sqrt(left * current * left_current * right))
