"""From a diagram's equations to the pole-residue form that an analysis takes.

That form has no room for algebraic variables or for repeated poles in cascade, and an integrator that the
terminal cannot reach would stay in the grid as a mode at zero. Each is dealt with in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from server.grid.dynamics.diagram import Equations
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Floats, Mask

# Where the form is checked against the equations, in 1/s: from the slow controls to the network.
_PROBES = np.array([0.1 + 0.3j, 1 + 6j, 20 + 100j])
# A pole's term may exceed the whole admittance by this factor, which costs as many digits in rounding.
_MOST_CANCELLATION = 1e6
# Repeated poles are parted by a change of this size, relative to theirs. It leaves the others in place.
_PARTING = 1e-6
# Poles within this share of each other count as one group, and poles under 1/s are measured against that.
_GROUP_WIDTH = 0.05
_MOST_GROUPS = 8
_MOST_ERROR = 1e-4
# Relative sizes below this are rounding.
_NEGLIGIBLE = 1e-12
# Rounding moves a threefold pole at zero by about this much, in 1/s.
_NEAR_ZERO = 1e-4


class _StateSpace(NamedTuple):
    a: Floats
    b: Floats
    c: Floats
    d: Floats

    def within(self, basis: Floats) -> "_StateSpace":
        """In the coordinates of orthonormal columns."""
        return _StateSpace(basis.T @ self.a @ basis, basis.T @ self.b, self.c @ basis, self.d)


def pole_residue_form(equations: Equations) -> RationalAdmittance:
    """Raises ValueError if the equations have no unique solution, or no accurate form."""
    if not np.isfinite(equations.matrix).all():
        raise ValueError("a parameter is out of range")
    try:
        system = _connected(_without_algebra(equations))
        exact = system.c @ np.linalg.solve(
            _PROBES[:, None, None] * np.eye(len(system.a)) - system.a, system.b[None]
        )
        size = np.linalg.norm(exact + system.d, axis=(1, 2))
        rational = _parted(system, size)
    except np.linalg.LinAlgError:
        raise ValueError(
            "the equations have no unique solution; look for a zero time constant or gain"
        ) from None
    if not (np.linalg.norm(rational(_PROBES) - exact - system.d, axis=(1, 2)) <= _MOST_ERROR * size).all():
        raise ValueError("the parameters span too many orders of magnitude to be linearised accurately")
    return rational


def _without_algebra(equations: Equations) -> _StateSpace:
    times, matrix = equations.times, equations.matrix
    algebraic = np.append(times == 0, [False, False])
    upper, lower = matrix[~algebraic], matrix[algebraic]
    left = upper[:, ~algebraic] - upper[:, algebraic] @ np.linalg.solve(
        lower[:, algebraic], lower[:, ~algebraic]
    )
    rates = left[:-2] / times[times != 0, None]
    return _StateSpace(rates[:, :-2], rates[:, -2:], left[-2:, :-2], left[-2:, -2:])


def _connected(system: _StateSpace) -> _StateSpace:
    """Only the states on some path from the voltage to the current, scaled to like sizes."""
    links = system.a != 0
    driven, seen = np.asarray(system.b.any(axis=1)), np.asarray(system.c.any(axis=0))
    kept = _reached(links, driven) & _reached(links.T, seen)
    a, _, _, scale, _ = linalg.lapack.dgebal(system.a[kept][:, kept], scale=1)
    return _StateSpace(a, system.b[kept] / scale[:, None], system.c[:, kept] * scale, system.d)


def _reached(links: Mask, start: Mask) -> Mask:
    while ((wider := start | (links @ start)) != start).any():
        start = wider
    return start


def _without_hidden_integrators(system: _StateSpace) -> _StateSpace:
    """Removes each mode at zero that is not driven or not seen, by the Popov-Belevitch-Hautus test."""
    while True:
        count = len(system.a)
        for stacked in np.hstack([system.a, system.b]).T, np.vstack([system.a, system.c]):
            _, sizes, directions = np.linalg.svd(stacked, full_matrices=False)
            if (hidden := sizes < _NEGLIGIBLE * sizes[0]).any():
                system = system.within(directions[~hidden].T)
                break
        if len(system.a) == count:
            return system


def _parted(system: _StateSpace, size: Floats) -> RationalAdmittance:
    """The modal form, with repeated poles moved apart until their residues no longer cancel too closely."""
    rational = _modal(system)
    if abs(rational.poles).min() < _NEAR_ZERO:
        system = _without_hidden_integrators(system)
        rational = _modal(system)
    for attempt in range(_MOST_GROUPS):
        if (weights := _weights(rational, size)).max() <= _MOST_CANCELLATION:
            break
        system = _part_group(system, complex(rational.poles[weights.argmax()]), attempt)
        rational = _modal(system)
    kept = (_weights(rational, size) > _NEGLIGIBLE) | (rational.poles.real > 0)
    return RationalAdmittance(
        rational.poles[kept], rational.outputs[kept], rational.inputs[kept], rational.d, rational.e
    )


def _weights(rational: RationalAdmittance, size: Floats) -> Floats:
    """Each pole's largest term at the probes or their conjugates, relative to the admittance there."""
    residues = np.linalg.norm(rational.outputs, axis=1) * np.linalg.norm(rational.inputs, axis=1)
    distances = abs(_PROBES[:, None] - (rational.poles.real + 1j * abs(rational.poles.imag)))
    return np.asarray(np.nan_to_num(residues / (distances * size[:, None]).min(axis=0), nan=np.inf))


def _part_group(system: _StateSpace, pole: complex, seed: int) -> _StateSpace:
    """A general change of size ε spreads an m-fold pole by the m-th root of ε, but alters Y by ε only."""
    scale = max(abs(pole), 1.0)

    def in_group(real: float, imaginary: float) -> bool:
        return abs(complex(real - pole.real, abs(imaginary) - abs(pole.imag))) < _GROUP_WIDTH * scale

    _, vectors, count = linalg.schur(system.a, sort=in_group)
    group, change = vectors[:, :count], np.random.default_rng(seed).uniform(-1, 1, (count, count))
    return system._replace(a=system.a + _PARTING * scale * group @ change @ group.T)


def _modal(system: _StateSpace) -> RationalAdmittance:
    """The inputs are solved for in real arithmetic, so that conjugate poles get exactly conjugate vectors."""
    poles, vectors = np.linalg.eig(system.a)
    upper = np.flatnonzero(poles.imag > 0)
    basis = vectors.real.copy()
    basis[:, upper + 1] = vectors[:, upper].imag
    try:
        inputs = np.linalg.solve(basis, system.b).astype(complex)
    except np.linalg.LinAlgError:
        # Only an exactly repeated pole does this. The change makes its residues huge, and so marks it.
        inputs = np.linalg.solve(basis + _NEGLIGIBLE * np.eye(len(basis)), system.b).astype(complex)
    inputs[upper] = (inputs[upper] - 1j * inputs[upper + 1]) / 2
    inputs[upper + 1] = inputs[upper].conj()
    outputs = (system.c @ vectors).T.astype(complex)
    return RationalAdmittance(poles.astype(complex), outputs, inputs, system.d, np.zeros((2, 2)))
