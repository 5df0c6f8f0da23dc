"""The white box for apparatus with pure delays: roots of the exact characteristic function.

A `Plant` is a state space in which some states stand for delays. Such a state z is written as the lag
T·ż = w − z, which names the delayed signal w, and is then read as z(t) = w(t − T).
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.linalg

from tests.support import whitebox

# Rational sections only supply starting points. Each root is then found on the exact function.
SECTIONS = 10
NEWTON_STEPS = 12


@dataclass(frozen=True)
class Plant:
    """`delays` maps the index of a state to its delay in seconds."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    base_mva: float
    delays: dict = field(default_factory=dict)

    def admittance(self, s):
        s = np.atleast_1d(s)
        pencil = s[:, None, None] * np.eye(len(self.a)) - self.a
        for k, delay in self.delays.items():
            pencil[:, k, k] += np.expm1(s * delay) / delay - s
        return self.c @ np.linalg.solve(pencil, self.b[None] + 0j) + self.d


class Characteristic:
    """M(s) = s·E − A, but with (exp(sT) − 1)/T in place of s for each delay. It is singular at a mode."""

    def __init__(self, network, plants):
        self.a, self.e, self.places = whitebox.equations(network, plants)
        self.delays = {
            self.places[name][0].start + k: delay
            for name in self.places
            for k, delay in plants[name].delays.items()
        }

    def at(self, s):
        """M(s) and dM/ds."""
        matrix, slope = s * self.e - self.a, self.e.astype(complex)
        for k, delay in self.delays.items():
            matrix[k, k] += np.expm1(s * delay) / delay - s
            slope[k, k] = np.exp(s * delay)
        return matrix, slope

    def starts(self):
        """The eigenvalues with each delay replaced by all-pass sections."""
        size, extra = len(self.a), 2 * SECTIONS * len(self.delays)
        a, e = (
            scipy.linalg.block_diag(self.a, np.zeros((extra, extra))),
            scipy.linalg.block_diag(self.e, np.eye(extra)),
        )
        unit, row = np.eye(size + extra), size
        for k, delay in self.delays.items():
            signal, tau = delay * a[k] + unit[k], delay / SECTIONS
            for _ in range(SECTIONS):
                a[row], a[row + 1] = (
                    unit[row + 1] / tau,
                    (12 * (signal - unit[row]) - 6 * unit[row + 1]) / tau,
                )
                signal, row = signal - unit[row + 1], row + 2
            a[k], e[k] = signal - unit[k], 0.0
        with np.errstate(all="ignore"):
            values = scipy.linalg.eigvals(a, e)
        # Far to the left a delay has roots without end, and none of them matters.
        near = (abs(values) < whitebox.INFINITE) & (values.real * max(self.delays.values()) > -8)
        return values[near & (values.imag >= 0)]

    def root(self, s):
        """The root that Newton's method on log det M reaches from `s`, if it reaches one."""
        for _ in range(NEWTON_STEPS):
            try:
                step = 1 / np.trace(np.linalg.solve(*self.at(s)))
            except np.linalg.LinAlgError:
                return s
            s = s - step
            if not abs(s.real) * max(self.delays.values()) < 30:
                return None
            if abs(step) < 1e-10 * max(abs(s), 1):
                return complex(s.real, abs(s.imag))
        return None

    def vectors(self, root):
        """The null vectors, scaled so that leftᵀ·M′·right = 1."""
        matrix, slope = self.at(root * (1 + 1e-11))
        ones = np.ones(len(matrix))
        left, right = np.linalg.solve(matrix.T, ones), np.linalg.solve(matrix, ones)
        return left / (left @ slope @ right), right


class DelayedTruth(whitebox.Truth):
    def layers(self, eigenvalue):
        first, second = {}, {}
        for name, plant in self.spaces.items():
            residue = self.residue(eigenvalue, name)
            impedance = np.linalg.inv(plant.admittance(self.nearest(eigenvalue))[0])
            first[name] = np.linalg.norm(residue) * np.linalg.norm(impedance)
            second[name] = -np.trace(residue @ impedance)
        return first, second


def solve(network, plants):
    """As `whitebox.solve`, for plants that may have delays."""
    if not any(plant.delays for plant in plants.values()):
        return whitebox.solve(network, plants)
    function, roots = Characteristic(network, plants), []
    for root in map(function.root, function.starts()):
        if root is not None and all(abs(root - other) > 1e-7 * abs(root) for other in roots):
            roots.append(root)
    left, right = (np.array(side).T for side in zip(*map(function.vectors, roots), strict=True))
    return DelayedTruth(network.nominal_hz, plants, function.places, np.array(roots), left, right)
