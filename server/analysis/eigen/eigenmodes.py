"""The eigenvectors of known eigenvalues, by inverse iteration.

With right and left vectors scaled so that z_Lᵀ·P′·z = 1, the residue of P(s)⁻¹ at λ is z·z_Lᵀ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig

from server.analysis.eigen.clusters import in_batches, overlapping
from server.analysis.eigen.mode_vectors import Eigenmodes as Eigenmodes
from server.analysis.eigen.mode_vectors import at_terminals, put, room_for
from server.analysis.model.system import System
from server.analysis.progress import Progress, silent
from shared_schema.arrays import Complexes, Floats, Indices

# Eigenvalues closer than this share of their size have their vectors found together.
_TOGETHER = 1e-6
# The shift is moved this far off the eigenvalue, so that no pivot is exactly zero.
_OFFSET = 1e-10 * (0.6 + 0.8j)
_ITERATIONS = 2
# `refine` stops at this relative step, and gives up on a guess after this many.
_CONVERGED = 1e-9
_MOST_REFINEMENTS = 12
# A followed mode is reached when its residual can move it by no more than this share of its size. A guess
# that needs more than this many further steps is better served by a disc.
_FOLLOWED = 1e-8
_FOLLOWING_STEPS = 4


def eigenmodes(
    system: System,
    eigenvalues: Complexes,
    leading: int | None = None,
    progress: Progress = silent,
    known: Eigenmodes | None = None,
) -> Eigenmodes:
    """The modes at `eigenvalues` (M,), in that order. A repeated one is given as often as it occurs.

    If `leading` is given, each mode keeps the layers of only that many network elements. Modes that are
    among the `known` ones are not worked out again.
    """
    found, done = room_for(system, len(eigenvalues), leading), 0
    groups = overlapping(eigenvalues, _TOGETHER / 2 * _sizes(eigenvalues))
    if known is not None and len(known):
        alone = np.array([group[0] for group in groups if len(group) == 1], np.intp)
        nearest = np.array([abs(known.eigenvalues - value).argmin() for value in eigenvalues[alone]], np.intp)
        same = abs(known.eigenvalues[nearest] - eigenvalues[alone]) < _TOGETHER / 4 * _sizes(
            eigenvalues[alone]
        )
        put(found, alone[same], known.take(nearest[same]))
        taken, done = set(alone[same].tolist()), int(same.sum())
        groups = [group for group in groups if group[0] not in taken]
    for batch in in_batches(groups, system.batch):
        progress("Working out the modes' shapes", done / len(eigenvalues))
        put(found, np.concatenate(batch), _solve_groups(system, eigenvalues, batch, leading))
        done += sum(map(len, batch))
    return found


@dataclass(frozen=True, eq=False)
class Followed:
    """The distinct `modes` that some guesses led to, and the guesses that were `lost` on the way."""

    modes: Eigenmodes
    lost: Complexes


def follow_modes(system: System, guesses: Complexes, leading: int | None, progress: Progress) -> Followed:
    """From the eigenvalues (M,) of a like system to this one's modes, by Rayleigh quotient iteration.

    A guess is lost if it reaches no eigenvalue, or the same one as another guess. No eigenvalue is given
    twice, since a count would then take the copy for one that was missed.
    """
    found, reached = room_for(system, len(guesses), leading), np.zeros(len(guesses), bool)
    for part in system.batches(len(guesses)):
        progress("Following the modes", part.start / len(guesses))
        values = guesses[part].copy()
        right, left = _iterate(system, values, *_starts(system, len(values)))
        active = np.arange(len(values))
        for step in range(_FOLLOWING_STEPS + 1):
            own, own_left = right[:, active], left[:, active]
            if step:
                own, own_left = _iterate(system, values[active], own, own_left, iterations=1)
            constant, slope = system.constant @ own, system.slope @ own
            own_left /= _dot(own_left, slope)
            right[:, active], left[:, active], values[active] = own, own_left, -_dot(own_left, constant)
            error = (abs(own_left) * abs(constant + slope * values[active])).sum(axis=0)
            reached[part][active] = error < _FOLLOWED * _sizes(values[active])
            if not len(active := active[~reached[part][active] & np.isfinite(error)]):
                break
        values.imag[abs(values.imag) < _FOLLOWED * _sizes(values)] = 0
        reached[part] &= values.imag >= 0
        good = np.flatnonzero(reached[part])
        put(
            found,
            part.start + good,
            at_terminals(system, values[good], right[:, good], left[:, good], leading),
        )
    places = np.flatnonzero(reached)
    groups = overlapping(found.eigenvalues[places], _TOGETHER / 2 * _sizes(found.eigenvalues[places]))
    for group in groups:
        reached[places[group]] = len(group) == 1
    return Followed(found.take(places[[group[0] for group in groups]]), guesses[~reached])


def refine(system: System, guesses: Complexes) -> Complexes:
    """The eigenvalue that Rayleigh quotient iteration reaches from each guess (M,), or NaN."""
    found = np.array(guesses, complex)
    for part in system.batches(len(found)):
        values = found[part]
        right, left = _iterate(system, values, *_starts(system, len(values)))
        active = np.arange(len(values))
        for _ in range(_MOST_REFINEMENTS):
            moved = _quotient(system, right, left)
            going = abs(moved - values[active]) > _CONVERGED * _sizes(moved)
            values[active], active = moved, active[going]
            if not len(active):
                break
            right, left = _iterate(system, values[active], right[:, going], left[:, going], iterations=1)
        values[active] = np.nan
    return np.where(found.imag < 0, found.conj(), found)


def _sizes(values: Complexes) -> Floats:
    return np.asarray(np.maximum(abs(values), 1.0))


def _starts(system: System, count: int) -> tuple[Complexes, Complexes]:
    start = np.random.default_rng(0).uniform(-1, 1, (system.order, 2 * count)).view(complex)
    return start, start.conj()


def _iterate(
    system: System, values: Complexes, right: Complexes, left: Complexes, iterations: int = _ITERATIONS
) -> tuple[Complexes, Complexes]:
    shifts = values + _OFFSET * _sizes(values)
    factors = system.factors(shifts)
    for _ in range(iterations):
        right = system.solve(shifts, factors, system.slope @ right)
        left = system.solve(shifts, factors, system.slope.T @ left, transposed=True)
    return right / np.linalg.norm(right, axis=0), left / np.linalg.norm(left, axis=0)


def _dot(left: Complexes, right: Complexes) -> Complexes:
    return np.asarray(np.einsum("ij,ij->j", left, right))


def _quotient(system: System, right: Complexes, left: Complexes) -> Complexes:
    return -_dot(left, system.constant @ right) / _dot(left, system.slope @ right)


def _solve_groups(
    system: System, eigenvalues: Complexes, groups: list[Indices], leading: int | None
) -> Eigenmodes:
    given = eigenvalues[np.concatenate(groups)]
    right, left = _iterate(system, given, *_starts(system, len(given)))
    end = 0
    for group in groups:
        part, end = slice(end, end + len(group)), end + len(group)
        if len(group) > 1:
            right[:, part], left[:, part] = _separate(system, given[part], right[:, part], left[:, part])
    left /= _dot(left, system.slope @ right)
    values = -_dot(left, system.constant @ right)
    # The quotient adds digits to a sound eigenvalue, but takes them from a defective one.
    values = np.where(abs(values - given) < _TOGETHER * _sizes(given), values, given)
    values.imag = np.where(given.imag == 0, 0.0, abs(values.imag))
    return at_terminals(system, values, right, left, leading)


def _separate(
    system: System, given: Complexes, right: Complexes, left: Complexes
) -> tuple[Complexes, Complexes]:
    """Vectors of close eigenvalues that are biorthogonal through P′, by the Rayleigh-Ritz method."""
    right, left = np.linalg.qr(right)[0], np.linalg.qr(left)[0]
    mass = left.T @ (system.slope @ right)
    values, vectors = eig(-left.T @ (system.constant @ right) - given[0] * mass, mass)
    # Ordering both sets along their line of greatest spread keeps each vector with its eigenvalue.
    line = np.conj(given[np.argmax(abs(given - given[0]))] - given[0])
    vectors = vectors[:, np.argsort((values * line).real)[np.argsort(np.argsort((given * line).real))]]
    return right @ vectors, left @ np.linalg.pinv(mass @ vectors).T
