"""Shrinks the gap between the operating point of an apparatus's spectrum and the solved one.

A submission's `point_sensitivities` give the spectrum's change along P, Q and V. Without them, the same
apparatus's submissions at other points give its change along the lines to those points. What such a
first-order correction cannot reach, and its own error of second order, remain as a smaller gap.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.fit import Fit
from server.analysis.fit.algebra.modal import change_of_inverse, inverse, norms, sizes
from server.analysis.fit.moving import coordinates, stepped
from server.analysis.model.inputs import SAME_POINT_PU, Wanted, distance, neighbours
from server.analysis.model.unit import Move, Unit
from shared_schema.arrays import Complexes, Floats
from shared_schema.options import Tolerance
from shared_schema.submission import OperatingPoint, Submission

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another submission of the same apparatus."""

    submission: Submission
    digest: str
    fit: Fit


def to_interpolate_with(
    chosen: Submission, offered: Sequence[Submission], wanted: Wanted, tolerance: Tolerance
) -> dict[str, Submission]:
    """The submissions, by digest, that can carry the `chosen` one towards the `wanted` point."""
    if chosen.ports or chosen.point_sensitivities or distance(chosen, wanted) < SAME_POINT_PU:
        return {}
    own = [other for other in offered if other.apparatus == chosen.apparatus]
    return {s.digest(): s for s in neighbours(own, wanted, tolerance)[1:] if _is_alike(s, chosen)}


def bridged(unit: Unit, others: Sequence[Neighbour]) -> Unit:
    """The unit with its fit moved towards the solved point, if that leaves a smaller gap."""
    submission, fit = unit.submission, unit.fit
    if not (submission and fit and (own := submission.operating_point) and unit.remaining_gap):
        return unit
    start = _per_unit(own, unit.base_mva)
    gap = _per_unit(unit.point, unit.base_mva) - start
    if submission.point_sensitivities:
        change, covered = _along_sensitivities(submission, fit, gap), gap
        theta, curvature = coordinates(fit, change), _curvature(np.zeros(0), np.zeros((0, 3)), gap)
    elif others:
        points = [other.submission.operating_point for other in others]
        lines = np.array([_per_unit(point, unit.base_mva) - start for point in points if point])
        weights = _weights(lines, gap, fit.noise_level)
        changes = [_towards(other, unit.base_mva, fit) for other in others]
        change, covered = np.tensordot(weights, changes, 1), weights @ lines
        theta = weights @ np.array([coordinates(fit, each, finite=True) for each in changes])
        curvature = _curvature(weights, lines, covered) + fit.noise_level * float(np.linalg.norm(weights))
    else:
        return unit
    with np.errstate(all="ignore"):
        try:
            moved = stepped(fit, theta)
        except np.linalg.LinAlgError:
            return unit
    values = fit.estimate.model(fit.estimate.s)
    missed = np.percentile(norms(moved.estimate.model(fit.estimate.s) - values - change) / sizes(values), 75)
    p, q, v = start + covered
    point = OperatingPoint(p_mw=p * unit.base_mva, q_mvar=q * unit.base_mva, v_pu=v)
    move = Move(fit, point, curvature + float(missed), tuple(other.digest for other in others))
    found = replace(unit, fit=moved, rational=moved.rational, move=move)
    log.debug("%s: a gap of %.2g pu becomes %.2g", unit.apparatus.id, unit.remaining_gap, found.remaining_gap)
    return found if found.remaining_gap < unit.remaining_gap else unit


def with_assumed_q(unit: Unit, holds_voltage: bool, tolerance: Tolerance) -> Unit:
    """Marks a unit whose one scan is used for every reactive power that it takes to hold its bus's voltage.

    A sweep of line strength or compensation is often run that way. No estimate can span such a gap, so the
    result warns of it and states the assumption, as it cannot count it.
    """
    stated = unit.stated_point
    far = stated is not None and abs(stated.q_mvar - unit.point.q_mvar) > tolerance.warning_pu * unit.base_mva
    return replace(unit, serves_any_q=True) if far and holds_voltage else unit


def _per_unit(point: OperatingPoint, base_mva: float) -> Floats:
    return np.array([point.p_mw / base_mva, point.q_mvar / base_mva, point.v_pu])


def _is_alike(other: Submission, own: Submission) -> bool:
    """Whether another submission spans this one's band, and states the same values for its parameters."""
    values = {each.parameter: each.value for each in own.sensitivities}
    return (
        other.operating_point is not None
        and other.frequency_hz[0] <= own.frequency_hz[0]
        and other.frequency_hz[-1] >= own.frequency_hz[-1]
        and all(values.get(each.parameter, each.value) == each.value for each in other.sensitivities)
    )


def _along_sensitivities(submission: Submission, fit: Fit, gap: Floats) -> Complexes:
    """The change (N, N, F) of the fitted quantity over the `gap` in P, Q and V."""
    slopes, s = submission.point_sensitivities, fit.estimate.s
    assert slopes is not None
    fitted = np.searchsorted(2 * np.pi * np.array(submission.frequency_hz), s.imag * (1 - 1e-12))
    change = np.tensordot(gap, [each.blocks()[fitted] for each in (slopes.p, slopes.q, slopes.v)], 1)
    change = change.transpose(1, 2, 0)
    is_inverse = fit.of_impedance != (submission.quantity == "impedance")
    return change_of_inverse(fit.estimate.model(s), change) if is_inverse else change


def _towards(other: Neighbour, base_mva: float, fit: Fit) -> Complexes:
    """The change (N, N, F) of the fitted quantity from this fit to a neighbour's."""
    values = other.fit.admittance(fit.estimate.s).transpose(1, 2, 0) * (other.submission.base_mva / base_mva)
    return (inverse(values) if fit.of_impedance else values) - fit.estimate.model(fit.estimate.s)


def _weights(lines: Floats, gap: Floats, noise: float) -> Floats:
    """The mixture of `lines` (J, 3) that leaves the least error: what it misses, and what it adds."""
    added = np.diag((lines**2).sum(axis=1) + noise)
    return np.asarray(np.linalg.lstsq(np.vstack([lines.T, added]), np.append(gap, 0 * added[0]))[0])


def _curvature(weights: Floats, lines: Floats, covered: Floats) -> float:
    """The error of a linear interpolation, as a gap, for a spectrum that bends as 1/V² does."""
    moments = (weights * lines.T) @ lines - np.outer(covered, covered)
    return 1.5 * float(np.linalg.norm(moments, 2))
