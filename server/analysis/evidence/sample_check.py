"""Checks the number of growing modes against the samples, with no fit of Ŷ.

The modes are the zeros of det T(s), where T = Y_net + Y. A Nyquist count on it must add the apparatus's own
right-half-plane poles, since an apparatus can be unstable alone. Dividing det T of the samples by det T of
the model does that: the poles cancel, and each turn of the ratio about zero, along the band, is a pair of
growing modes that one has and the other lacks.
"""

import math
from collections.abc import Sequence

import numpy as np

from server.analysis.eigen.winding import Winding, follow, log_determinant, wrapped
from server.analysis.evidence.kinds import DC_OFFSET_WIDTH
from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import Misfit, misfit_of, misfits_at, on_axis
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.result import SampleCheck

# The check starts from the frequencies of the best sampled apparatus, thinned to this many at most.
_MOST_FREQUENCIES = 400
_MOST_POINTS = 5_000
# Between neighbouring points the ratio's logarithm may change by this much, well short of the half turn
# that would make its phase ambiguous.
_LARGEST_STEP = 1.0
# Around a mode sharper than this damping ratio, points are added at these multiples of its real part.
_SHARP = 0.05
_AROUND = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])
# A misfit is systematic where its mean over this many samples is this many times that mean's noise.
_WINDOW = 9
_SIGNIFICANT = 4.0


class SampleRatio:
    """log(det T of the samples / det T of the model) along the axis. Each value is worked out once."""

    def __init__(self, assembly: Assembly, misfits: Sequence[Misfit]) -> None:
        self.assembly, self.misfits = assembly, misfits
        self._known: dict[float, complex] = {}

    def __call__(self, points: Complexes) -> Complexes:
        system, omega = self.assembly.system, np.setdiff1d(points.imag, list(self._known))
        nominal = system.equations.omega
        for part in system.batches(len(omega)):
            # The path steps round the dc offsets, which lie on the axis and say nothing of stability.
            s = on_axis(omega[part]) + np.maximum(DC_OFFSET_WIDTH * nominal - abs(omega[part] - nominal), 0)
            ratio = log_determinant(system, s, misfits_at(self.misfits, omega[part])) - log_determinant(
                system, s
            )
            self._known.update(zip(omega[part].tolist(), ratio.tolist(), strict=True))
        return np.array([[self._known[key] for key in points.imag.tolist()]])


def sample_ratio(assembly: Assembly) -> SampleRatio:
    """Does the part of the check that needs no eigenvalues, so that it can run beside the search for them."""
    ratio = SampleRatio(assembly, [misfit_of(unit) for unit in assembly.units])
    ratio(_points(ratio, np.zeros(0, complex)))
    return ratio


def check_samples(ratio: SampleRatio, eigenvalues: Complexes) -> SampleCheck:
    """`eigenvalues` are the model's, and must include all that grow or are poorly damped."""
    assembly = ratio.assembly
    if not any(unit.submission for unit in assembly.units):
        return SampleCheck(outcome="undecided", detail="There are no samples: every apparatus is a stand-in.")
    points = _points(ratio, eigenvalues)
    count = (
        f"A Nyquist count on the samples from {assembly.band.low_hz:.4g} to {assembly.band.high_hz:.4g} Hz"
    )
    for unit, misfit in zip(assembly.units, ratio.misfits, strict=True):
        if _own_turns(unit, misfit) and _own_turns(unit, _beyond_noise(misfit)):
            detail = (
                f"The samples of {unit.apparatus.id} and its fit differ in their unstable poles or zeros."
            )
            return SampleCheck(outcome="undecided", detail=detail)
    raw = follow(ratio, _steps, points, _MOST_POINTS)
    if raw.resolved and not _extra_pairs(raw):
        return SampleCheck(outcome="agrees", detail=f"{count} finds the same growing modes as the model.")
    systematic = SampleRatio(assembly, [_beyond_noise(misfit) for misfit in ratio.misfits])
    firm = follow(systematic, _steps, points, _MOST_POINTS)
    if not (firm.resolved and (extra := _extra_pairs(firm))):
        detail = f"The noise of single samples is enough to change a Nyquist count near {_where(raw):.4g} Hz."
        return SampleCheck(outcome="undecided", detail=detail)
    modes = f"{abs(extra)} {'more' if extra > 0 else 'fewer'} growing mode{'s' * (abs(extra) > 1)}"
    return SampleCheck(
        outcome="disagrees", detail=f"{count} finds {modes} than the model, near {_where(firm):.4g} Hz."
    )


def _own_turns(unit: Unit, misfit: Misfit) -> int:
    """The same count on one apparatus alone. Unless it is zero, its poles may not cancel."""
    fitted = unit.rational(1j * misfit.omega)
    phase = np.unwrap(np.nan_to_num(np.angle(np.linalg.det(fitted + misfit.values) / np.linalg.det(fitted))))
    return round(float(phase[-1]) / (2 * math.pi))


def _points(ratio: SampleRatio, eigenvalues: Complexes) -> Complexes:
    band, nominal = ratio.assembly.band, ratio.assembly.system.equations.omega
    low, high = 2 * math.pi * band.low_hz, 2 * math.pi * band.high_hz
    sampled = max(
        (m.omega[(m.omega >= low) & (m.omega <= high)] for m in ratio.misfits), key=len, default=np.zeros(0)
    )
    sharp = eigenvalues[abs(eigenvalues.real) < _SHARP * eigenvalues.imag]
    sharp = sharp[abs(sharp.imag - nominal) > DC_OFFSET_WIDTH * nominal]
    around = (sharp.imag[:, None] + abs(sharp.real)[:, None] * _AROUND).ravel()
    stride = max(math.ceil(len(sampled) / _MOST_FREQUENCIES), 1)
    omega = np.unique(np.concatenate([[low, high], sampled[::stride], around]).clip(low, high))
    return np.asarray(1j * omega, complex)


def _steps(points: Complexes, values: Complexes) -> tuple[Floats, Mask]:
    changes = wrapped(np.diff(values[0]))
    return changes.imag, abs(changes) <= _LARGEST_STEP


def _extra_pairs(winding: Winding) -> int:
    """Going up the axis, the phase falls by a turn for each zero on its right that was on its left."""
    return -round(float(winding.phase[-1]) / (2 * math.pi))


def _where(winding: Winding) -> float:
    """The frequency at which the phase first strays by half a turn, or else furthest."""
    return float(winding.points[np.argmax(np.minimum(abs(winding.phase), math.pi))].imag) / (2 * math.pi)


def _beyond_noise(misfit: Misfit) -> Misfit:
    """The misfit where it is systematic, and zero where scatter explains it."""
    if len(misfit.omega) < _WINDOW:
        return Misfit(misfit.omega, 0 * misfit.values)
    padded = np.pad(misfit.values, [(_WINDOW // 2, _WINDOW // 2), (0, 0), (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW, axis=0)
    mean = windows.mean(axis=3)
    # Differences of neighbours hold twice the noise's power, and little of a smooth misfit.
    noise = (abs(np.diff(windows, axis=3)) ** 2).mean(axis=3).sum(axis=(1, 2)) / (2 * _WINDOW)
    systematic = (abs(mean) ** 2).sum(axis=(1, 2)) > _SIGNIFICANT**2 * noise
    return Misfit(misfit.omega, mean * systematic[:, None, None])
