"""The poles of a matrix function, estimated from exact samples, one octave at a time.

Each octave's samples give a Loewner model (Mayo and Antoulas, 2007). In a large grid it also has poles that
only stand for a crowd of weak ones, so every pole found here is a candidate that must still be checked.
"""

import math
from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Complexes, Floats, Indices, Mask

# The axis is passed just to its right, where a lossless network has no pole.
AXIS = 0.003 + 1j
# How many samples each octave has on each ray: on the axis, among the better damped modes, and near the real
# axis for fast growth.
_RAYS = {AXIS: 20, -0.3 + 0.95j: 9, 0.92 + 0.38j: 3}
# An octave's model also takes the samples that lie within this factor of it, and keeps poles within the next.
_SAMPLED_BEYOND = 1.16
_KEPT_BEYOND = 1.02
# Poles in a crowd can be told apart only from nearby. Samples are added at this share of a pole's size from
# it, for up to this many poles at a time.
_CLOSE = 0.002 * (0.8 + 0.6j)
_MOST_ADDED = 16
# Singular values below this share of the largest are the samples' rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Octaves:
    """The sample points `s` (S,), and the `edges` of |s| between octaves. `regular` (S,) marks the evenly
    spaced samples outside the left half-plane, by which a change of the function is measured.
    """

    s: Complexes
    edges: Floats
    regular: Mask

    @classmethod
    def spanning(cls, low: float, high: float) -> "Octaves":
        count = max(1, math.ceil(math.log2(high / low)))
        span = (low / _SAMPLED_BEYOND, high * _SAMPLED_BEYOND)
        octaves = math.log2(span[1] / span[0])
        rays = [ray * np.geomspace(*span, 2 + math.ceil(density * octaves)) for ray, density in _RAYS.items()]
        s = np.concatenate(rays).astype(complex)
        return cls(s, np.geomspace(low, high, count + 1), s.real > 0)

    def closing_in(self, poles: Complexes) -> "Octaves":
        """With a sample on either side of each of the first few `poles` that has none near it."""
        s, most = self.s, len(self.s) + 2 * _MOST_ADDED
        for pole in poles:
            if len(s) < most and abs(s - pole).min() > 1.5 * abs(_CLOSE * pole):
                s = np.append(s, [pole * (1 + _CLOSE), pole * (1 - _CLOSE)])
        return Octaves(s, self.edges, np.pad(self.regular, (0, len(s) - len(self.s))))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def holding(self, values: Complexes) -> Indices:
        """The octave of each value."""
        return np.asarray(np.searchsorted(self.edges[1:-1], abs(values)))

    def poles(self, octave: int, values: Complexes) -> tuple[Complexes, Complexes]:
        """The poles (M,) in one octave and their residues (M, C, C), from the `values` (S, C, C) at `s`."""
        low, high = self.edges[octave : octave + 2]
        taken = self.samples(octave)
        poles, residues = _loewner(self.s[taken] / high, values[taken])
        poles, residues = poles * high, residues * high
        kept = (abs(poles) > low / _KEPT_BEYOND) & (abs(poles) < high * _KEPT_BEYOND)
        return poles[kept], residues[kept]

    def samples(self, octave: int) -> Indices:
        """The places in `s` of one octave's samples."""
        low, high = self.edges[octave : octave + 2]
        return np.flatnonzero(
            (abs(self.s) >= low / _SAMPLED_BEYOND) & (abs(self.s) <= high * _SAMPLED_BEYOND)
        )


def _loewner(s: Complexes, values: Complexes) -> tuple[Complexes, Complexes]:
    """H(s) = W·(𝕃σ − s·𝕃)⁻¹·V passes through the samples, which serve on its left and its right by turns."""
    half, width = len(s) // 2, values.shape[-1]
    mu, v, lam, w = s[0::2][:half], values[0::2][:half], s[1::2], values[1::2]
    gaps, size = (mu[:, None] - lam)[..., None, None], half * width
    plain = (v[:, None] - w) / gaps
    shifted = plain * lam[:, None, None] + v[:, None]
    plain, shifted = (m.transpose(0, 2, 1, 3).reshape(size, size) for m in (plain, shifted))
    # About a point off the samples the pencil is regular, even where H has a constant or a rising part.
    centre = complex(s.mean()) + 0.3
    left, sizes, right = np.linalg.svd(shifted - centre * plain)
    rank = int((sizes > _ROUNDING * sizes[0]).sum())
    left, right = left[:, :rank].conj().T / sizes[:rank, None], right[:rank].conj().T
    inverse_gaps, vectors = np.linalg.eig(left @ plain @ right)
    outputs = w.transpose(1, 0, 2).reshape(width, size) @ right @ vectors
    inputs = np.linalg.solve(vectors, left @ v.reshape(size, width))
    finite = abs(inverse_gaps) > _ROUNDING
    residues = -outputs.T[finite, :, None] * inputs[finite, None, :] / inverse_gaps[finite, None, None]
    return centre + 1 / inverse_gaps[finite], residues
