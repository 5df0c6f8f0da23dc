"""Retunes a model against a kit, by the steps of `advise` with the kit in the place of the operator."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.disclosed.kit import Kit
from shared_schema.errors import AnalysisError
from vendor_agent.advice.chain_rule import parameter_factors
from vendor_agent.advice.step import smallest_step
from vendor_agent.kit.checking import Joined, in_kits_terms

Values = dict[str, float]
Bounds = Mapping[str, Sequence[float]]

_MOST_STEPS = 40
# The largest relative change of a parameter in one step. It is halved whenever a step does not help.
_FIRST_LIMIT = 0.2
_LEAST_LIMIT = 0.005
# Each mode is aimed this much damping ratio beyond what passes, since a first-order step may fall short.
_BEYOND = 0.003
# A failing mode is kept this factor inside the ends of the band.
_EDGE = 1.1
_DIGITS = 4


def retune(
    kit: Kit, start: Values, bounds: Bounds, joined_with: Callable[[Values], list[Joined]]
) -> tuple[Values, list[Joined]]:
    """The first values within `bounds` that pass, or else the best that were found, with their modes."""
    values, joined, limit = start, joined_with(start), _FIRST_LIMIT
    for _ in range(_MOST_STEPS):
        if _shortfall(joined) == 0 or limit < _LEAST_LIMIT:
            break
        proposed = _step(kit, joined, values, bounds, limit)
        if proposed == values:
            break
        try:
            tried = joined_with(proposed)
        except AnalysisError:
            # The model has no equilibrium there.
            tried = joined
        if _shortfall(tried) < _shortfall(joined):
            values, joined = proposed, tried
        else:
            limit /= 2
    return values, joined


def _shortfall(joined: Sequence[Joined]) -> float:
    """The damping that the modes lack in all. A real mode that grows lacks more the faster it does."""
    return sum(
        -mode.margin * (1.0 if mode.eigenvalue.imag else abs(mode.eigenvalue))
        for one in joined
        for mode in one.modes
        if mode.margin < 0
    )


def _step(kit: Kit, joined: Sequence[Joined], values: Values, bounds: Bounds, limit: float) -> Values:
    modes = [mode for one in joined for mode in one.modes]
    low, high = np.array(list(bounds.values()), float).T
    now = np.array([values[name] for name in bounds])
    scale = np.where(now != 0, abs(now), high - low)
    effects = np.hstack([_layer3(kit, one, list(bounds)) for one in joined if one.modes]) * scale[:, None]
    eigenvalues = np.array([mode.eigenvalue for mode in modes])
    # The step takes one target for all modes, so each one's own limit enters as an allowance on top of zero.
    allowances = np.array([mode.required + mode.spread + _BEYOND for mode in modes]) * abs(eigenvalues)
    is_goal = np.array([mode.margin < _BEYOND for mode in modes])
    reach = np.maximum(-limit, (low - now) / scale), np.minimum(limit, (high - now) / scale)
    moved = now + scale * smallest_step(eigenvalues, allowances, effects, is_goal, 0.0, *reach)
    # A failing mode that left the kit's band would no longer be judged, which is no cure.
    after_hz = abs(eigenvalues + (moved - now) / scale @ effects)[is_goal] / math.tau
    if ((after_hz < _EDGE * kit.band.low_hz) | (after_hz > kit.band.high_hz / _EDGE)).any():
        return values
    rounded = np.clip([float(f"{value:.{_DIGITS}g}") for value in moved], low, high)
    return values | {
        name: float(new)
        for name, new, raw, old in zip(bounds, rounded, moved, now, strict=True)
        if raw != old
    }


def _layer3(kit: Kit, one: Joined, names: Sequence[str]) -> Complexes:
    """∂λ/∂ρ, shaped (parameters, modes)."""
    assert one.linear is not None
    linear = one.linear
    space, *slopes = (
        in_kits_terms(kit, one.equivalent, linear, s) for s in (linear.space, *map(linear.slope, names))
    )
    eigenvalues, duals = (
        np.array([getattr(mode, part) for mode in one.modes]) for part in ("eigenvalue", "dual")
    )
    return parameter_factors(space, slopes, eigenvalues, duals)
