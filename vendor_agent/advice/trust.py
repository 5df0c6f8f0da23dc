"""How far a first-order prediction may be off."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from shared_schema.arrays import Complexes
from vendor_agent.advice.analysed import Analysed
from vendor_agent.advice.chain_rule import shifts_between
from vendor_agent.advice.levers import Lever
from vendor_agent.advice.local_view import LocalMode
from vendor_agent.models.linearisation import linearise
from vendor_agent.models.model import Vector


def curvature(
    modes: Sequence[LocalMode], levers: Sequence[Lever], changes: Vector, analysed: Mapping[str, Analysed]
) -> Vector:
    """For each mode, in 1/s, the larger of two estimates of the terms that Layer 3 leaves out.

    - Σ|Δλ_j|·|Δρ_j/ρ_j|, the error for a parameter that acts as 1/ρ, as gains and time constants often do.
    - Where the vendor has the equations, the gap to ⟨p, ΔZ(λ)⟩ with ΔZ worked out exactly.
    """
    moves = np.array([lever.effects * change for lever, change in zip(levers, changes, strict=True)])
    reciprocal = abs(changes / [lever.scale for lever in levers]) @ abs(moves)
    own = np.zeros(len(modes))
    for apparatus in {lever.apparatus for lever, change in zip(levers, changes, strict=True) if change}:
        mine = [k for k, lever in enumerate(levers) if lever.apparatus == apparatus]
        values = {levers[k].parameter: levers[k].value + changes[k] for k in mine}
        exact = _exact_shifts(modes, apparatus, values, analysed)
        own += np.nan_to_num(abs(exact - moves[mine].sum(axis=0)))
    return np.asarray(np.maximum(reciprocal, own), float)


def interaction(modes: Sequence[LocalMode], shifts: Complexes) -> Vector:
    """|Δλ|²/gap, by which two modes a gap apart trade their shifts; at most |Δλ|, as within a cluster."""
    gaps = np.where([mode.clustered for mode in modes], 0.0, _gaps(modes))
    return np.asarray(abs(shifts) ** 2 / np.maximum(gaps, abs(shifts) + np.finfo(float).tiny), float)


def _gaps(modes: Sequence[LocalMode]) -> Vector:
    """To the nearest other mode in view of the same scenario, or else to the origin."""
    by_scenario = defaultdict(list)
    for index, mode in enumerate(modes):
        by_scenario[mode.scenario].append(index)
    gaps = np.empty(len(modes))
    for indices in by_scenario.values():
        eigenvalues = np.array([complex(modes[index].eigenvalue) for index in indices])
        gaps[indices] = (abs(eigenvalues[:, None] - eigenvalues) + np.diag(abs(eigenvalues))).min(axis=1)
    return gaps


def _exact_shifts(
    modes: Sequence[LocalMode], apparatus: str, values: Mapping[str, float], analysed: Mapping[str, Analysed]
) -> Complexes:
    """NaN for a mode that lacks p or a nonlinear model. Raises if the new values have no equilibrium."""
    uses = defaultdict(list)
    for index, mode in enumerate(modes):
        for p in mode.participants:
            if p.apparatus == apparatus and p.factor and p.submission and not mode.clustered:
                uses[p.submission].append((index, p))
    shifts = np.full(len(modes), np.nan, np.complex128)
    for digest, rows in uses.items():
        if digest in analysed and (linear := analysed[digest].linear) and linear.model:
            indices, told = zip(*rows, strict=True)
            eigenvalues = np.array([complex(modes[index].eigenvalue) for index in indices])
            changed = linearise(linear.model.with_values(values), linear.operating_point)
            shifts[list(indices)] = shifts_between(linear.space, changed, eigenvalues, told)
    return shifts
