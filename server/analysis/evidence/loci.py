"""How near the characteristic loci of the samples come to −1.

With Y the sampled apparatus and Z the rest of the grid as they see it, the loci are the eigenvalues of
L = Z·Y. Since (I + L)⁻¹ = I − Ẑ·Y, the least distance |1 + L| is one over the largest eigenvalue of I − Ẑ·Y,
which a few steps of Arnoldi's method find at every frequency at once.
"""

import math
from collections.abc import Mapping

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import padded
from shared_schema.arrays import Complexes, Floats

# This many steps are exact for up to four apparatus of one port, and find a locus that stands out among more.
_STEPS = 8


def distances(assembly: Assembly, s: Complexes, changes: Mapping[int, Complexes]) -> Floats:
    """The least |1 + L| at each of `s` (S,). `changes` (S, N, N) turn the fits into the samples."""
    system, units, found = assembly.system, assembly.units, np.empty(len(s))
    looped = [k for k in changes if not units[k].passive] or list(changes)
    steps = min(_STEPS, sum(units[k].width for k in looped))
    for part in system.batches(len(s)):
        count, own = len(s[part]), {k: change[part] for k, change in changes.items()}
        factors = system.factors(s[part], padded(assembly, own, count))
        sampled = padded(assembly, {k: units[k].rational(s[part]) + own[k] for k in looped}, count)
        live = np.asarray(sampled.any(axis=(1, 3)))[:, :, None]
        start = live * np.random.default_rng(0).uniform(1, 2, (*live.shape, 2)).view(complex)[..., 0]
        basis = [np.repeat(start / np.linalg.norm(start), count, axis=2)]
        hessenberg = np.zeros((count, steps + 1, steps), complex)
        for j in range(steps):
            currents = np.einsum("kijs,kjs->kis", sampled, basis[j])
            vector = basis[j] - live * system.respond(factors, currents)
            for i, earlier in enumerate(basis):
                hessenberg[:, i, j] = (earlier.conj() * vector).sum(axis=(0, 1))
                vector -= hessenberg[:, i, j] * earlier
            hessenberg[:, j + 1, j] = size = np.linalg.norm(vector, axis=(0, 1))
            basis.append(vector * np.where(size > 1e-10, 1 / np.maximum(size, 1e-10), 0))
        largest = abs(np.linalg.eigvals(np.nan_to_num(hessenberg[:, :-1]))).max(axis=1)
        found[part] = 1 / np.maximum(largest, 1e-300)
    return found


def nearest_approach(omega: Floats, distance: Floats) -> tuple[float, float]:
    """The least distance, and its frequency in hertz.

    A grid with no fixed angle has a locus that runs into −1 at zero frequency. So the foot of the band counts
    only if the loci turn back nowhere else.
    """
    turning = np.flatnonzero(np.diff(distance, prepend=-np.inf) < 0)
    k = turning[np.argmin(distance[turning])] if len(turning) else 0
    return float(distance[k]), float(omega[k] / (2 * math.pi))
