"""Predicts a change from Layers 2 and 3, and then solves the changed equations.

Scaling an impedance is solved exactly. A parameter's change rests on its submitted sensitivity, which
cannot say for sure how the spectrum bends further on.

The operating point is held throughout; a scenario moves it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.eigen.clusters import clusters
from server.analysis.evidence.modes import Listing, damping_ratios
from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import Assembly, assemble, solving
from server.analysis.model.system import System
from server.analysis.model.unit import Move, Unit
from server.analysis.participation import layers_of, summed
from server.analysis.pipeline import Judgement, judge
from server.analysis.probes.retuning import retuned_fit
from shared_schema import base
from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import InputError, Problem
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.what_if import Change, MovedMode, WhatIf
from shared_schema.result import Mode
from shared_schema.submission import Submission

# After the change, modes are followed to this much more damping than is listed.
_FURTHER_DAMPING = 0.3
# A solved mode further than this share of |λ| from the prediction is another mode.
_SAME_MODE = 0.5
# A change of size beyond this factor, either way, leaves the held operating point with no meaning.
_LARGEST_FACTOR = 1e3


@dataclass(frozen=True, eq=False)
class _Steps:
    """Logarithms of the factors on the impedances, (K,) and (E,), and each apparatus's factors (Q,) on ρ."""

    apparatus: Floats
    elements: Floats
    parameters: list[Floats]


def what_if(
    network: Network,
    submissions: Sequence[Submission],
    change: Change,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    fits: FitCache | None = None,
) -> WhatIf:
    """Each oscillatory or aperiodic mode before the change, as predicted, and as solved."""
    wider = options.model_copy(
        update={"max_damping_ratio": min(options.max_damping_ratio + _FURTHER_DAMPING, 1)}
    )
    with solving():
        assembly = assemble(network, submissions, options.tolerance, fits)
        steps = _steps(assembly, change)
        before = judge(assembly, options)
        predicted = _predict(assembly, before.listing, steps)
        after = judge(_changed(assembly, steps), wider, before=before)
    moved = sorted(_moved(before, predicted, after, options.max_damping_ratio), key=_worst_first)
    retuned = dict.fromkeys(asked.apparatus for asked in change.parameters)
    extrapolated = [name for name in retuned if assembly.units[assembly.place_of(name)].fit is not None]
    return WhatIf(
        change=change,
        exact=not extrapolated,
        stability_before=before.verdict.stability,
        stability_after=after.verdict.stability,
        modes=moved,
        notes=[*_notes(change, extrapolated), *_doubts(after)],
    )


def _steps(assembly: Assembly, change: Change) -> _Steps:
    units = {unit.apparatus.id: k for k, unit in enumerate(assembly.units)}
    elements = {element: e for e, element in enumerate(assembly.system.equations.elements)}
    sent = [unit.parameters for unit in assembly.units]
    steps = _Steps(np.zeros(len(units)), np.zeros(len(elements)), [np.ones(len(own)) for own in sent])
    problems = list(_extreme(change))
    for name, factor in change.scale.items():
        if name in units:
            steps.apparatus[units[name]] = -np.log(factor)
        else:
            problems.append(Problem(f"scale.{name}", "the network has no such apparatus"))
    for n, element in enumerate(change.elements):
        if (element.kind, element.id) in elements:
            steps.elements[elements[element.kind, element.id]] += np.log(element.factor)
        else:
            problems.append(
                Problem(f"elements[{n}]", f"no {element.kind} {element.id!r} has an impedance to scale")
            )
    for n, asked in enumerate(change.parameters):
        own = sent[units[asked.apparatus]] if asked.apparatus in units else []
        if asked.parameter in (names := [name for name, _ in own]):
            steps.parameters[units[asked.apparatus]][names.index(asked.parameter)] *= asked.factor
        else:
            cause = f"{asked.apparatus} has sensitivities to {', '.join(names) or 'nothing'}"
            cause += f", not to {asked.parameter!r}"
            known = asked.apparatus in units
            problems.append(
                Problem(f"parameters[{n}]", cause if known else "the network has no such apparatus")
            )
    if problems:
        raise InputError("The change cannot be made", problems=problems)
    return steps


def _extreme(change: Change) -> Iterator[Problem]:
    factors = {f"scale.{name}": factor for name, factor in change.scale.items()}
    factors |= {f"elements[{n}].factor": element.factor for n, element in enumerate(change.elements)}
    factors |= {f"parameters[{n}].factor": max(abs(p.factor), 1) for n, p in enumerate(change.parameters)}
    for place, factor in factors.items():
        if not 1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR:
            yield Problem(place, f"changes it more than {_LARGEST_FACTOR:g} times over")


def _predict(assembly: Assembly, listing: Listing, steps: _Steps) -> Complexes:
    """To first order. The members of a cluster share its mean shift."""
    modes = listing.modes
    layers = layers_of(assembly.units, modes, [], "mode")
    shift = layers.layer2 @ steps.apparatus + modes.element_layer2 @ steps.elements
    for unit, effect, factors in zip(assembly.units, layers.layer3, steps.parameters, strict=True):
        shift += effect @ (_sizes(unit) * (factors - 1))
    groups = clusters(modes.eigenvalues, listing.uncertainty.radius)
    return np.asarray(modes.eigenvalues + summed(shift, groups) / summed(np.ones(len(modes)), groups))


def _changed(assembly: Assembly, steps: _Steps) -> Assembly:
    equations = assembly.system.equations
    sizes = np.exp(-np.concatenate([steps.elements[equations.element_of], steps.apparatus]))
    equations = replace(equations, gains=equations.gains * np.sqrt(sizes)[:, None, None, None])
    units = [_retuned(m, step) for m, step in zip(assembly.units, steps.parameters, strict=True)]
    system = System.join(equations, [unit.rational for unit in units])
    resized = (steps.apparatus, steps.elements) if steps.apparatus.any() or steps.elements.any() else None
    return replace(assembly, units=units, system=system, resized=resized)


def _retuned(unit: Unit, factors: Floats) -> Unit:
    """A dynamic model is linearised again. A fit is extrapolated, and stays as uncertain as it was."""
    if (factors == 1).all():
        return unit
    if (model := unit.dynamic_model) and model.with_parameters:
        changed = zip(model.parameters, factors.tolist(), strict=True)
        values = {name: value * factor for (name, value), factor in changed if factor != 1}
        return replace(unit, rational=model.with_parameters(values))
    assert unit.fit is not None
    fit = retuned_fit(unit.fit, _sizes(unit), factors)
    return replace(unit, fit=fit, rational=fit.rational, move=unit.move or Move(unit.fit))


def _sizes(unit: Unit) -> Floats:
    """What turns each sensitivity into ρ·∂/∂ρ. One that was sent without its value is that already."""
    return np.array([1.0 if value is None else value for _, value in unit.parameters])


def _moved(before: Judgement, predicted: Complexes, after: Judgement, listed: float) -> Iterator[MovedMode]:
    from scipy.optimize import linear_sum_assignment

    old, new = ([m for m, mode in enumerate(j.modes) if mode.kind != "reference"] for j in (before, after))
    guesses, solved = predicted[old, None], after.listing.modes.eigenvalues[new]
    cost = np.minimum(abs(guesses - solved) / np.maximum(abs(guesses), 1), _SAME_MODE)
    partner = {
        old[i]: new[j] for i, j in zip(*linear_sum_assignment(cost), strict=True) if cost[i, j] < _SAME_MODE
    }
    for m in old:
        later = after.modes[partner[m]] if m in partner else None
        if (later or before.modes[m]).kind != "dc-offset" or before.modes[m].kind != "dc-offset":
            yield _record(before.modes[m], complex(predicted[m]), later)
    for m in sorted(set(new) - set(partner.values())):
        if after.modes[m].kind != "dc-offset" and after.modes[m].damping_ratio < listed:
            yield _record(None, None, after.modes[m])


def _record(before: Mode | None, predicted: complex | None, after: Mode | None) -> MovedMode:
    return MovedMode(
        mode=before.id if before else None,
        kind=next(mode.kind for mode in (after, before) if mode),
        before=before.eigenvalue if before else None,
        predicted=None if predicted is None else base.Complex.of(predicted),
        solved=after.eigenvalue if after else None,
        damping_ratio_before=before.damping_ratio if before else None,
        damping_ratio_predicted=None if predicted is None else float(damping_ratios(np.array(predicted))),
        damping_ratio_solved=after.damping_ratio if after else None,
    )


def _worst_first(mode: MovedMode) -> float:
    return 1.0 if mode.damping_ratio_solved is None else mode.damping_ratio_solved


def _doubts(after: Judgement) -> Iterator[base.Notice]:
    for reason in after.verdict.reasons if after.verdict.stability == "inconclusive" else ():
        yield base.Notice(code="inconclusive", message=f"After the change: {reason}")


def _notes(change: Change, extrapolated: Sequence[str]) -> Iterator[base.Notice]:
    if change.scale or change.elements:
        message = "The operating point is held. To let the power flow follow the change, use a scenario"
        yield base.Notice(code="operating-point-held", message=message)
    for name in extrapolated:
        message = (
            f"{name}'s spectrum is extrapolated along its sensitivities; only a new submission can confirm it"
        )
        yield base.Notice(code="extrapolated", message=message, apparatus=name)
