"""Gain, phase and disk margins of the loop between an apparatus and the grid.

They count no encirclements. The analysis has already said that the closed loop is stable, and it stays so
until a change puts a root of det(I + L) on the axis. So the margins hold just as well for an apparatus that
is unstable alone, whose loci must encircle −1, and which has a least gain as well as a greatest.

The disk margin is α = 1/max‖S − I/2‖, as in Seiler, Packard and Gahinet, "An Introduction to Disk Margins",
doi:10.1109/MCS.2020.3005277. It is taken for a full matrix of changes, so that it depends on no frame.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.base import Band
from shared_schema.probes.terminal import Margin, Margins

# A locus that turns by more than this many radians in one step has jumped through zero or infinity.
_JUMP = math.pi / 2


def characteristic_loci(gain: Complexes) -> Complexes:
    """The eigenvalues (S, N) of the loop gain (S, N, N), so that each column is a continuous curve."""
    from scipy.optimize import linear_sum_assignment

    loci = np.asarray(np.linalg.eigvals(gain), complex)
    for earlier, later in pairwise(loci):
        # Distances on the Riemann sphere, so that a locus is followed through a resonance too.
        distance = abs(earlier[:, None] - later) / np.outer(
            np.hypot(1, abs(earlier)), np.hypot(1, abs(later))
        )
        later[:] = later[linear_sum_assignment(distance)[1]]
    return loci


def margins_of(hz: Floats, loci: Complexes, sensitivity: Complexes, joined: Mask) -> Margins:
    """`joined` (S − 1,) is false between two points whose stretch of the axis is left out."""
    # A locus at −1/k makes det(I + k·L) zero.
    logarithm = np.log(np.where(loci == 0, np.finfo(float).tiny, -loci))
    joined = joined[:, None] & (abs(np.diff(logarithm.imag, axis=0)) < _JUMP)
    gains = [(math.exp(-size), at) for size, at in _zeros(hz, logarithm.imag, logarithm.real, joined)]
    angles = [
        (abs(math.degrees(angle)), at) for angle, at in _zeros(hz, logarithm.real, logarithm.imag, joined)
    ]
    peaks = np.linalg.norm(sensitivity - np.eye(loci.shape[1]) / 2, 2, axis=(1, 2))
    alpha = float(1 / peaks.max())
    return Margins(
        band=Band(low_hz=float(hz[0]), high_hz=float(hz[-1])),
        gain_up=_margin(min((pair for pair in gains if pair[0] >= 1), default=None)),
        gain_down=_margin(max((pair for pair in gains if pair[0] < 1), default=None)),
        phase_deg=_margin(min(angles, default=None)),
        disk=Margin(value=alpha, frequency_hz=float(hz[peaks.argmax()])),
        disk_gain=(2 + alpha) / (2 - alpha) if alpha < 2 else None,
        disk_phase_deg=math.degrees(2 * math.atan(alpha / 2)),
    )


def _zeros(hz: Floats, crossing: Floats, other: Floats, joined: Mask) -> Iterator[tuple[float, float]]:
    """The value of `other`, and the frequency, wherever a column of `crossing` passes through zero."""
    for i, column in np.argwhere(joined & (np.diff(crossing >= 0, axis=0))):
        share = crossing[i, column] / (crossing[i, column] - crossing[i + 1, column])
        value, at = (float(v[i] + share * (v[i + 1] - v[i])) for v in (other[:, column], hz))
        yield value, at


def _margin(found: tuple[float, float] | None) -> Margin | None:
    return None if found is None else Margin(value=found[0], frequency_hz=found[1])
