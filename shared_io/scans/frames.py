"""Changes of frame, and the folding of negative frequencies. Blocks are shaped (F, N, N)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes, Floats

# (p, n) = (d + jq, d − jq) / √2, with q leading. The matrix is unitary.
_TO_SEQUENCE = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
# Frequencies that agree to this share are one: they differ by the rounding of f − f0 or of ω / 2π.
_SAME_FREQUENCY = 1e-9


def _in_frames(blocks: Complexes, changes: Sequence[NDArray[Any]]) -> Complexes:
    """Tᴴ Z T, where the unitary T has each port's own change of frame along its diagonal."""
    whole, start = np.zeros(blocks.shape[1:], np.result_type(*changes)), 0
    for change in changes:
        whole[start : start + len(change), start : start + len(change)] = change
        start += len(change)
    return np.asarray(whole.conj().T @ blocks @ whole)


def from_sequence(blocks: Complexes) -> Complexes:
    """Z_dq = A⁻¹ Z_pn A, from the modified sequence domain of Rygg, Molinas, Zhang and Cai (2016)."""
    return _in_frames(blocks, [_TO_SEQUENCE] * (blocks.shape[1] // 2))


def from_balanced(phase_hz: Floats, values: Complexes, nominal_hz: float) -> tuple[Floats, Complexes, float]:
    """The dq frequencies and blocks of a balanced circuit, from its positive sequence Z₊ at `phase_hz`.

    Z_pp(f) = Z₊(f + f0) and Z_nn(f) = Z₊(f − f0), with Z₊(−f) = conj Z₊(f). One of the two is a sample, and
    the other comes from a cubic spline. The last result is the largest relative change of an interpolated
    value when every second sample is left out, which overstates the spline's error.
    """
    from scipy.interpolate import CubicSpline

    dq_hz = np.unique(abs(phase_hz - nominal_hz).round(9))
    needed = np.stack([dq_hz + nominal_hz, dq_hz - nominal_hz], axis=1).round(9)
    kept = (dq_hz > 0) & ((abs(needed) >= phase_hz[0]) & (abs(needed) <= phase_hz[-1])).all(axis=1)
    dq_hz, needed = dq_hz[kept], needed[kept]
    fine = CubicSpline(phase_hz, values)(abs(needed))
    coarse = CubicSpline(phase_hz[::2], values[::2])(abs(needed))
    between = ~np.isin(abs(needed), phase_hz.round(9))
    error = abs(fine - coarse)[between] / np.maximum(abs(fine[between]), np.finfo(float).tiny)
    diagonal = np.where(needed < 0, fine.conj(), fine)
    return dq_hz, from_sequence(diagonal[:, :, None] * np.eye(2)), float(error.max(initial=0))


def with_q_reversed(blocks: Complexes, kinds: Sequence[str] = ("ac",)) -> Complexes:
    """`kinds` are those of the ports, in the order of the channels."""
    signs = np.array([sign for kind in kinds for sign in ((1, -1) if kind == "ac" else (1,))])
    return np.asarray(blocks * np.outer(signs, signs))


def to_local(blocks: Complexes, *angles_deg: float | None) -> Complexes:
    """T⁻¹ Z T, from frames whose d axes the terminal voltages lead by these angles. A DC port's is None."""

    def turn(angle_deg: float) -> Floats:
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        return np.array([[cos, -sin], [sin, cos]])

    return _in_frames(blocks, [np.eye(1) if angle is None else turn(angle) for angle in angles_deg])


def inverted(blocks: Complexes, noise: Floats | None) -> tuple[Complexes, Floats | None]:
    """Z from Y or Y from Z, with each element's noise to first order."""
    inverse = np.asarray(np.linalg.pinv(blocks), np.complex128)
    return inverse, None if noise is None else np.sqrt(abs(inverse) ** 2 @ noise**2 @ abs(inverse) ** 2)


@dataclass(frozen=True)
class Folded:
    """`scatter` is ‖Z(f) − conj Z(−f)‖ / ‖their mean‖ for each pair.

    `clashes` are the indices of samples that have one frequency, of one sign, but different values.
    """

    frequency_hz: Floats
    blocks: Complexes
    scatter: Floats
    clashes: list[tuple[int, int]]


def fold(frequency_hz: Floats, blocks: Complexes) -> Folded:
    """Rising positive frequencies, by Z(−f) = conj Z(f), with each pair averaged. Zero is left out."""
    mirrored = np.where((frequency_hz < 0)[:, None, None], blocks.conj(), blocks)
    sizes = np.linalg.norm(blocks, axis=(1, 2))
    order = np.argsort(abs(frequency_hz), kind="stable")
    order = order[frequency_hz[order] != 0]
    rising = abs(frequency_hz[order])
    starts = np.flatnonzero(np.diff(rising, prepend=-np.inf) > _SAME_FREQUENCY * rising)
    folded, scatter, clashes = mirrored[order[starts]], [], []
    for at in np.flatnonzero(np.diff(starts, append=len(order)) > 1):
        by_sign: dict[bool, int] = {}
        for index in order[starts[at] : starts[at + 1] if at + 1 < len(starts) else None]:
            first = by_sign.setdefault(bool(frequency_hz[index] > 0), int(index))
            if abs(blocks[index] - blocks[first]).max() > _SAME_FREQUENCY * sizes[first]:
                clashes.append((first, int(index)))
        if len(by_sign) == 2:
            above, below = mirrored[by_sign[True]], mirrored[by_sign[False]]
            folded[at] = (above + below) / 2
            scatter.append(np.linalg.norm(above - below) / (np.linalg.norm(folded[at]) or 1.0))
    return Folded(rising[starts], folded, np.array(scatter, float), clashes)
