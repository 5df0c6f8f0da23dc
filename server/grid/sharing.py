"""How the regulating apparatus on one bus share the power that the bus must supply."""

import math
from collections.abc import Sequence

from shared_schema.network import Apparatus


def reactive_range(unit: Apparatus) -> tuple[float, float]:
    return (
        -math.inf if unit.q_min_mvar is None else unit.q_min_mvar,
        math.inf if unit.q_max_mvar is None else unit.q_max_mvar,
    )


def share_active(units: Sequence[Apparatus], total_mw: float) -> list[float]:
    """Each keeps its stated P, and takes of the balance in proportion to its |P|."""
    return _spread([unit.p_mw for unit in units], _sizes(units), total_mw)


def share_reactive(units: Sequence[Apparatus], total_mvar: float, *, within_limits: bool) -> list[float]:
    """All at one fraction of their ranges. Where one has no range, Q is shared as P is."""
    if len(units) == 1:
        return [total_mvar]
    ranges = [reactive_range(unit) for unit in units]
    spans = [high - low for low, high in ranges]
    if 0 < sum(spans) < math.inf:
        return _spread([(low + high) / 2 for low, high in ranges], spans, total_mvar)
    shares = _spread([unit.q_mvar for unit in units], _sizes(units), total_mvar)
    if not within_limits:
        return shares
    clipped = [min(max(share, low), high) for share, (low, high) in zip(shares, ranges, strict=True)]
    # What the limits cut off goes to the units that still have room in that direction.
    left = total_mvar - sum(clipped)
    rooms = [high - q if left > 0 else q - low for q, (low, high) in zip(clipped, ranges, strict=True)]
    if math.inf in rooms:
        rooms = [float(room == math.inf) for room in rooms]
    return _spread(clipped, rooms, total_mvar) if any(rooms) else shares


def _sizes(units: Sequence[Apparatus]) -> list[float]:
    dispatch = [abs(unit.p_mw) for unit in units]
    return dispatch if any(dispatch) else [unit.scale for unit in units]


def _spread(starts: Sequence[float], weights: Sequence[float], total: float) -> list[float]:
    balance, whole = total - sum(starts), sum(weights)
    return [start + balance * (weight / whole) for start, weight in zip(starts, weights, strict=True)]
