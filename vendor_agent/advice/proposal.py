"""Proposes one limited step of retuning, from the vendor's view and its own models alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes
from shared_schema.base import Complex
from shared_schema.mode_kind import is_physical
from vendor_agent.advice.analysed import Analysed
from vendor_agent.advice.concern import breaks_rule
from vendor_agent.advice.document import Advice, Change, Prediction
from vendor_agent.advice.levers import Lever, Tunable, find_levers
from vendor_agent.advice.local_view import LocalMode, LocalView
from vendor_agent.advice.remarks import left_out, why_stuck
from vendor_agent.advice.step import damping_gain, smallest_step
from vendor_agent.advice.trust import curvature, interaction
from vendor_agent.models.model import Vector

# The step is halved, this often at most, while a goal's estimated error is over this share of its move,
# or any oscillation moves by more than this share of |λ|.
_MAX_HALVINGS = 3
_TRUSTED_SHARE = 0.5
# A gain in damping ratio, and a relative change, too small to be worth a round.
_NEGLIGIBLE_GAIN = 1e-4
_NEGLIGIBLE_CHANGE = 1e-3
_DIGITS = 4


@dataclass(frozen=True)
class Aim:
    """Modes up to `up_to_hz` are to reach `target`; a parameter moves by `max_step` of itself at most."""

    target: float
    up_to_hz: float
    max_step: float


def propose(view: LocalView, analysed: Mapping[str, Analysed], tunable: Tunable, aim: Aim) -> Advice:
    relevant = [mode for mode in view.modes if is_physical(mode.kind)]
    modes = [mode for mode in relevant if mode.established]
    is_goal = np.array([_is_goal(mode, view, aim) for mode in modes], bool)
    notes = [*view.notes, *left_out(relevant, modes, is_goal, aim.target, aim.up_to_hz)]
    notes += [f"{need.apparatus}'s data keep the verdict open. {need.message}" for need in view.needs]
    header = {"analysis": view.analysis, "study": view.study, "target_damping_ratio": aim.target}
    if not is_goal.any():
        return Advice.model_validate({**header, "outcome": "met", "notes": notes})
    levers, unusable = find_levers(modes, tunable)
    changes, shifts, errors, limit = _trusted_step(modes, is_goal, levers, analysed, aim)
    predictions = [_prediction(*row) for row in zip(modes, is_goal, shifts, errors, strict=True)]
    reached = all(
        p.predicted_damping_ratio - mode.damping_error() >= aim.target
        for p, mode in zip(predictions, modes, strict=True)
        if p.role == "goal"
    )
    outcome = "stuck" if not changes.any() else "reaches" if reached else "approaches"
    if outcome == "stuck":
        unusable += why_stuck(
            [mode for mode, goal in zip(modes, is_goal, strict=True) if goal], tunable, levers
        )
    moved = [_change(lever, change, limit) for lever, change in zip(levers, changes, strict=True) if change]
    return Advice.model_validate(
        {
            **header,
            "outcome": outcome,
            "changes": moved,
            "predictions": predictions,
            "notes": notes + unusable,
        }
    )


def _is_goal(mode: LocalMode, view: LocalView, aim: Aim) -> bool:
    """Above `up_to_hz` lie the network's resonances, which count only if they grow or break a rule.

    A mode has reached the target only if it has done so by more than its figure may be off.
    """
    counts = mode.frequency_hz <= aim.up_to_hz or mode.damping_ratio < 0 or breaks_rule(mode, view)
    return counts and mode.damping_ratio - mode.damping_error() < aim.target


def _trusted_step(
    modes: Sequence[LocalMode],
    is_goal: NDArray[np.bool_],
    levers: Sequence[Lever],
    analysed: Mapping[str, Analysed],
    aim: Aim,
) -> tuple[Vector, Complexes, Vector, float]:
    """The changes, each mode's shift and estimated error, and the step limit that was used."""
    if not levers:
        return np.zeros(0), np.zeros(len(modes), np.complex128), np.zeros(len(modes)), aim.max_step
    eigenvalues = np.array([complex(mode.eigenvalue) for mode in modes])
    effects = np.column_stack([lever.effects for lever in levers])
    for halvings in range(_MAX_HALVINGS + 1):
        limit = aim.max_step / 2**halvings
        changes = _step(modes, is_goal, levers, aim.target, limit)
        shifts, errors = effects @ changes, curvature(modes, levers, changes, analysed)
        helped = is_goal & (damping_gain(eigenvalues, shifts) > _NEGLIGIBLE_GAIN)
        trusted = (errors <= _TRUSTED_SHARE * (abs(effects) @ abs(changes)))[helped].all()
        if trusted and (abs(shifts) <= _TRUSTED_SHARE * abs(eigenvalues))[eigenvalues.imag > 0].all():
            break
    if not helped.any():
        return 0 * changes, 0 * shifts, 0 * errors, limit
    # Close modes add to the error, but do not shorten the step: they share the gain between them.
    errors = np.maximum(errors, interaction(modes, shifts))
    # Nor does the study's blurring of the factors shorten it, since a short step is no more accurate.
    blurring = np.array([max((p.factor_error for p in mode.participants), default=0.0) for mode in modes])
    return changes, shifts, errors + blurring * (abs(effects) @ abs(changes)), limit


def _step(
    modes: Sequence[LocalMode],
    is_goal: NDArray[np.bool_],
    levers: Sequence[Lever],
    target: float,
    limit: float,
) -> Vector:
    relative = smallest_step(
        np.array([complex(mode.eigenvalue) for mode in modes]),
        np.array([mode.damping_error() * abs(complex(mode.eigenvalue)) for mode in modes]),
        np.array([lever.effects * lever.scale for lever in levers]),
        is_goal,
        target,
        np.array([max(-limit, (lever.low - lever.value) / lever.scale) for lever in levers]),
        np.array([min(limit, (lever.high - lever.value) / lever.scale) for lever in levers]),
    )
    return np.array([_rounded_change(lever, z) for lever, z in zip(levers, relative, strict=True)])


def _rounded_change(lever: Lever, relative: float) -> float:
    if abs(relative) < _NEGLIGIBLE_CHANGE:
        return 0.0
    return _proposed(lever, relative * lever.scale) - lever.value


def _proposed(lever: Lever, change: float) -> float:
    return min(max(float(f"{lever.value + change:.{_DIGITS}g}"), lever.low), lever.high)


def _change(lever: Lever, change: float, limit: float) -> Change:
    proposed = _proposed(lever, change)
    limited_by: Literal["step", "bound"] | None = None
    if proposed in (lever.low, lever.high):
        limited_by = "bound"
    elif abs(change) / lever.scale > limit - _NEGLIGIBLE_CHANGE:
        limited_by = "step"
    return Change(
        apparatus=lever.apparatus,
        parameter=lever.parameter,
        value=lever.value,
        proposed=proposed,
        limited_by=limited_by,
    )


def _prediction(mode: LocalMode, is_goal: bool, shift: complex, error: float) -> Prediction:
    moved = complex(mode.eigenvalue) + shift
    # A pair that reaches the real axis splits along it; it does not cross.
    predicted = complex(moved.real, max(moved.imag, 0.0))
    return Prediction(
        mode=mode.id,
        scenario=mode.scenario,
        role="goal" if is_goal else "guarded",
        frequency_hz=mode.frequency_hz,
        eigenvalue=mode.eigenvalue,
        damping_ratio=mode.damping_ratio,
        predicted=Complex.of(predicted),
        predicted_damping_ratio=-predicted.real / (abs(predicted) or 1.0),
        trust_radius=mode.uncertainty + error,
    )
