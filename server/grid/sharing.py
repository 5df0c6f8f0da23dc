"""How the regulating apparatus on one bus share the power that the bus must supply."""

import math
from collections.abc import Sequence

from server.grid.injections import Injection


def reactive_range(unit: Injection) -> tuple[float, float]:
    return (
        -math.inf if unit.q_min_mvar is None else unit.q_min_mvar,
        math.inf if unit.q_max_mvar is None else unit.q_max_mvar,
    )


def share_active(units: Sequence[Injection], total_mw: float) -> list[float]:
    """Each keeps its stated P, and takes of the balance in proportion to its |P|."""
    return _spread([unit.p_mw for unit in units], _sizes(units), total_mw)


def active_shares(units: Sequence[Injection]) -> list[float]:
    """The fraction of the balance that `share_active` gives to each."""
    return _spread([0.0] * len(units), _sizes(units), 1.0)


def share_reactive(
    units: Sequence[Injection], total_mvar: float, *, within_limits: bool, keep_split: bool = False
) -> list[float]:
    """All at one fraction of their ranges. Where one has no range, Q is shared as P is.

    With `keep_split`, units whose Q is stated start from it, and share only what the bus needs beyond that.
    """
    if len(units) == 1:
        return [total_mvar]
    ranges = [reactive_range(unit) for unit in units]
    spans = [high - low for low, high in ranges]
    if 0 < sum(spans) < math.inf:
        stated = [unit.q_mvar for unit in units]
        if keep_split and any(stated):
            return _from_stated(_clipped(stated, ranges) if within_limits else stated, ranges, total_mvar)
        return _spread([(low + high) / 2 for low, high in ranges], spans, total_mvar)
    shares = _spread([unit.q_mvar for unit in units], _sizes(units), total_mvar)
    if not within_limits:
        return shares
    clipped = _clipped(shares, ranges)
    # What the limits cut off goes to the units that still have room in that direction.
    left = total_mvar - sum(clipped)
    rooms = [high - q if left > 0 else q - low for q, (low, high) in zip(clipped, ranges, strict=True)]
    if math.inf in rooms:
        rooms = [float(room == math.inf) for room in rooms]
    return _spread(clipped, rooms, total_mvar) if any(rooms) else shares


def _from_stated(stated: Sequence[float], ranges: Sequence[tuple[float, float]], total: float) -> list[float]:
    """Each uses the same fraction of its room, so all reach their limits together. Any more goes by range."""
    rising = total > sum(stated)
    ends = [max(q, high) if rising else min(q, low) for q, (low, high) in zip(stated, ranges, strict=True)]
    rooms = [abs(end - q) for end, q in zip(ends, stated, strict=True)]
    if abs(total - sum(stated)) < sum(rooms):
        return _spread(stated, rooms, total)
    return _spread(ends, [high - low for low, high in ranges], total)


def _clipped(shares: Sequence[float], ranges: Sequence[tuple[float, float]]) -> list[float]:
    return [min(max(share, low), high) for share, (low, high) in zip(shares, ranges, strict=True)]


def _sizes(units: Sequence[Injection]) -> list[float]:
    dispatch = [abs(unit.p_mw) for unit in units]
    return dispatch if any(dispatch) else [unit.scale for unit in units]


def _spread(starts: Sequence[float], weights: Sequence[float], total: float) -> list[float]:
    balance, whole = total - sum(starts), sum(weights)
    return [start + balance * (weight / whole) for start, weight in zip(starts, weights, strict=True)]
