"""Follows modes from one result to another.

Two modes are the same one when their eigenvalues are near and the same apparatus take part. The cost of
a pair is |λ₁ − λ₂| / max|λ| plus a weight on one minus the cosine between their Layer 1 vectors, and the
pairing of least total cost is taken. A mode that no apparatus sees has no such vector, so it is paired by
its eigenvalue alone.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from shared_schema.mode_kind import is_physical
from shared_schema.probes.tracking import Comparison, ModeChange, ModePoint, ModeTracks, Track
from shared_schema.probes.what_if import MovedMode
from shared_schema.result import Mode, Result

# Wholly different participants cost as much as a 50% move of the eigenvalue.
SHAPE_WEIGHT = 0.5
# A costlier pair is two modes: one that left the listed range, and one that came into it.
MAX_COST = 0.45
# A move this small, relative to |λ|, is rounding.
NEGLIGIBLE_MOVE = 1e-6
# A mode that enters or leaves a listing is taken to have had the damping at which a listing usually ends.
_UNLISTED_DAMPING = 0.35
# A change of damping is weighed against no less than this, or the faintest ringing would always come first.
_SLIGHT_DAMPING = 0.01


def pair_modes(before: Sequence[Mode], after: Sequence[Mode]) -> dict[int, int]:
    """For each index into `after` that has a partner, its index into `before`."""
    from scipy.optimize import linear_sum_assignment

    if not before or not after:
        return {}
    old, new = (np.array([complex(mode.eigenvalue) for mode in modes]) for modes in (before, after))
    size = np.maximum(np.maximum.outer(abs(new), abs(old)), np.finfo(float).tiny)
    # An apparatus that only one side has says nothing of which mode is which.
    names = sorted(_names(before) & _names(after))
    unlike = 1 - _shapes(after, names) @ _shapes(before, names).T if names else 0.0
    unlike = unlike * np.outer(_seen(after), _seen(before))
    cost = np.minimum(abs(new[:, None] - old) / size + SHAPE_WEIGHT * unlike, MAX_COST)
    return {
        int(i): int(j) for i, j in zip(*linear_sum_assignment(cost), strict=True) if cost[i, j] < MAX_COST
    }


def compare(before: Result, after: Result) -> Comparison:
    """What changed between two analyses, in their inputs and in their modes."""
    old, new = followed_modes(before), followed_modes(after)
    partner = pair_modes(old, new)
    changes = [_change(old[partner[i]] if i in partner else None, mode) for i, mode in enumerate(new)]
    changes += [_change(old[j], None) for j in sorted(set(range(len(old))) - set(partner.values()))]
    changes.sort(key=lambda c: min(point.damping_ratio for point in (c.before, c.after) if point))
    data = [
        {(a.apparatus, a.submission, *a.neighbours, a.stand_in, a.dynamic_model) for a in r.apparatus}
        for r in (before, after)
    ]
    return Comparison(
        stability_before=before.stability,
        stability_after=after.stability,
        network_changed=before.network_digest != after.network_digest,
        options_changed=before.options != after.options,
        changed_apparatus=sorted({name for name, *_ in data[0] ^ data[1]}),
        modes=changes,
    )


def track(results: Iterable[tuple[str | None, Result]]) -> ModeTracks:
    """Follow each mode through the scenarios, from where it is first listed. Give the base case first."""
    scenarios: list[str | None] = []
    origins: list[Mode] = []
    paths: list[list[ModePoint]] = []
    for scenario, result in results:
        scenarios.append(scenario)
        modes = followed_modes(result)
        partner = pair_modes(origins, modes)
        for index, mode in enumerate(modes):
            if index not in partner:
                partner[index] = len(origins)
                origins.append(mode)
                paths.append([])
            paths[partner[index]].append(_point(mode, scenario))
    worst = [min(path, key=lambda point: point.damping_ratio) for path in paths]
    order = sorted(range(len(paths)), key=lambda i: worst[i].damping_ratio)
    tracks = [Track(id=f"T{rank}", points=paths[i], worst=worst[i]) for rank, i in enumerate(order, 1)]
    return ModeTracks(scenarios=scenarios, tracks=tracks)


def most_moved(modes: Iterable[MovedMode]) -> list[MovedMode]:
    """A what-if's modes: those that grow before or after it, and then those whose damping changes most.

    A change counts relative to the damping that the mode has. Modes that only rounding moves are left out.
    """

    def urgency(mode: MovedMode) -> tuple[bool, float]:
        ends = mode.before, mode.solved or mode.predicted
        ratios = (
            mode.damping_ratio_before,
            mode.damping_ratio_solved if mode.solved else mode.damping_ratio_predicted,
        )
        old, new = (_UNLISTED_DAMPING if ratio is None else ratio for ratio in ratios)
        change = abs(new - old) / max(min(abs(old), abs(new)), _SLIGHT_DAMPING)
        return any(end is not None and end.re > 0 for end in ends), change

    ranked = [(urgency(mode), mode) for mode in modes if is_physical(mode.kind)]
    ranked.sort(key=lambda pair: pair[0], reverse=True)
    return [mode for (grows, change), mode in ranked if grows or change > NEGLIGIBLE_MOVE / _SLIGHT_DAMPING]


def followed_modes(result: Result) -> list[Mode]:
    """All but the angle reference and the DC offsets, which every grid has and no retuning moves."""
    return [mode for mode in result.modes if is_physical(mode.kind)]


def _names(modes: Sequence[Mode]) -> set[str]:
    return {participant.apparatus for mode in modes for participant in mode.participants}


def _seen(modes: Sequence[Mode]) -> NDArray[np.float64]:
    """From 0, where doubling every apparatus would move the mode by no more than rounding, to 1."""
    layer1 = np.array([sum(participant.layer1 for participant in mode.participants) for mode in modes])
    rounding = NEGLIGIBLE_MOVE * np.array([max(abs(complex(mode.eigenvalue)), 1.0) for mode in modes])
    return np.asarray(layer1 / (layer1 + rounding))


def _shapes(modes: Sequence[Mode], names: list[str]) -> NDArray[np.float64]:
    """Layer 1 as unit vectors, shaped (modes, names)."""
    column = {name: index for index, name in enumerate(names)}
    shapes = np.zeros((len(modes), len(names)))
    for row, mode in zip(shapes, modes, strict=True):
        for participant in mode.participants:
            if participant.apparatus in column:
                row[column[participant.apparatus]] = participant.layer1
        row /= np.linalg.norm(row) or 1.0
    return shapes


def _change(before: Mode | None, after: Mode | None) -> ModeChange:
    if before is None or after is None:
        return ModeChange(
            before=_point(before) if before else None,
            after=_point(after) if after else None,
            significant=True,
        )
    old, new = complex(before.eigenvalue), complex(after.eigenvalue)
    # A scan's systematic error moves both alike, so it cannot pass for a change.
    doubt = sum(mode.uncertainty + mode.gap_shift for mode in (before, after))
    return ModeChange(
        before=_point(before),
        after=_point(after),
        damping_change=after.damping_ratio - before.damping_ratio,
        significant=abs(new - old) > doubt + NEGLIGIBLE_MOVE * abs(old),
    )


def _point(mode: Mode, scenario: str | None = None) -> ModePoint:
    return ModePoint(
        scenario=scenario,
        mode=mode.id,
        eigenvalue=mode.eigenvalue,
        frequency_hz=mode.frequency_hz,
        damping_ratio=mode.damping_ratio,
        uncertainty=mode.total_uncertainty,
        established=mode.established,
        leader=mode.participants[0].apparatus if mode.participants else None,
    )
