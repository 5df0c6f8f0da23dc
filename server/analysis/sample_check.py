"""Checks the number of growing modes against the samples, with no fit of Ŷ.

The modes are the zeros of det T(s), where T = Y_net + Y. A Nyquist count on it must add the apparatus's own
right-half-plane poles, since an apparatus can be unstable alone. Dividing det T of the samples by det T of
the model does that: the poles cancel, and each turn of the ratio about zero, along the band, is a pair of
growing modes that one has and the other lacks.
"""

import math
from collections.abc import Sequence

import numpy as np

from server.analysis.assembly import Assembly
from server.analysis.kinds import DC_OFFSET_WIDTH
from server.analysis.samples import Misfit, misfit_of, misfits_at, on_axis
from server.analysis.winding import Winding, follow, log_determinant, wrapped
from server.grid.equations_terminal import Complex, Mask, Real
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


def check_samples(assembly: Assembly, eigenvalues: Complex) -> SampleCheck:
    """`eigenvalues` are the model's, and must include all that grow or are poorly damped."""
    if not any(member.submission for member in assembly.members):
        return SampleCheck(outcome="undecided", detail="There are no samples: every apparatus is a stand-in.")
    misfits = [misfit_of(member) for member in assembly.members]
    omega = _frequencies(assembly, misfits, eigenvalues)
    covered = f"from {assembly.band.low_hz:.4g} to {assembly.band.high_hz:.4g} Hz"
    raw = _winding(assembly, misfits, omega)
    if raw.resolved and not _extra_pairs(raw):
        detail = f"A Nyquist count on the samples {covered} finds the same growing modes as the model."
        return SampleCheck(outcome="agrees", detail=detail)
    firm = _winding(assembly, [_beyond_noise(misfit) for misfit in misfits], omega)
    if not (firm.resolved and (extra := _extra_pairs(firm))):
        detail = f"The noise of single samples is enough to change a Nyquist count near {_where(raw):.4g} Hz."
        return SampleCheck(outcome="undecided", detail=detail)
    modes = f"{abs(extra)} {'more' if extra > 0 else 'fewer'} growing mode{'s' * (abs(extra) > 1)}"
    detail = (
        f"A Nyquist count on the samples {covered} finds {modes} than the model, near {_where(firm):.4g} Hz."
    )
    return SampleCheck(outcome="disagrees", detail=detail)


def _frequencies(assembly: Assembly, misfits: Sequence[Misfit], eigenvalues: Complex) -> Real:
    low, high = 2 * math.pi * assembly.band.low_hz, 2 * math.pi * assembly.band.high_hz
    sampled = max((m.omega[(m.omega >= low) & (m.omega <= high)] for m in misfits), key=len)
    sharp = eigenvalues[abs(eigenvalues.real) < _SHARP * eigenvalues.imag]
    sharp = sharp[~_near_nominal(assembly, sharp.imag)]
    around = (sharp.imag[:, None] + abs(sharp.real)[:, None] * _AROUND).ravel()
    omega = np.concatenate(
        [[low, high], sampled[:: 1 + (len(sampled) - 1) // _MOST_FREQUENCIES or 1], around]
    )
    return np.unique(omega.clip(low, high))


def _near_nominal(assembly: Assembly, omega: Real) -> Mask:
    return np.asarray(abs(omega / assembly.system.equations.omega - 1) < DC_OFFSET_WIDTH)


def _winding(assembly: Assembly, misfits: Sequence[Misfit], omega: Real) -> Winding:
    nominal = assembly.system.equations.omega

    def log_ratio(points: Complex) -> Complex:
        # The path steps round the dc offsets, which lie on the axis and say nothing of stability.
        detour = np.maximum(DC_OFFSET_WIDTH * nominal - abs(points.imag - nominal), 0)
        s, change = on_axis(points.imag) + detour, misfits_at(misfits, points.imag)
        return (log_determinant(assembly.system, s, change) - log_determinant(assembly.system, s))[None]

    return follow(log_ratio, _steps, 1j * omega, _MOST_POINTS)


def _steps(points: Complex, values: Complex) -> tuple[Real, Mask]:
    changes = wrapped(np.diff(values[0]))
    return changes.imag, abs(changes) <= _LARGEST_STEP


def _extra_pairs(winding: Winding) -> int:
    """Going up the axis, the phase falls by a turn for each zero on its right that was on its left."""
    return -round(winding.phase[-1] / (2 * math.pi))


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
