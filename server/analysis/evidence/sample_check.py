"""A second opinion on the number of growing modes, from a Nyquist count on the samples.

The modes are the zeros of det T(s), where T = Y_net + Y. Going up the axis, det T of the samples turns about
zero once more than det T of the model for each growing mode that one has and the other lacks. The samples are
read as they were sent, outliers included, and between them with no fitted model.

A Nyquist count must also add the apparatus's own unstable poles, which it cannot see. The check takes from a
fit only those that are too strong to be a smooth error of the scan, so a fit that invents one is caught too.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from server.analysis.eigen.search import is_large
from server.analysis.eigen.winding import Winding, follow, log_determinant, wrapped
from server.analysis.evidence.kinds import DC_OFFSET_WIDTH
from server.analysis.evidence.loci import distances, nearest_approach
from server.analysis.fit.selection.probabilities import ORDINARY_ERROR
from server.analysis.fit.selection.smooth_errors import BROAD
from server.analysis.model.assembly import Assembly
from server.analysis.model.samples import Residual, interpolated, on_axis, padded, residuals_of
from server.analysis.model.unit import Unit
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.result import SampleCheck

# The check starts from the frequencies of the best sampled apparatus, thinned to this many at most.
_MOST_FREQUENCIES = 400
_MOST_POINTS = 5_000
# On a large grid, the loci are taken at so many modes, and at so many other frequencies.
_FEW_FREQUENCIES = 48
# Between neighbouring points the ratio's logarithm may change by this much, well short of the half turn
# that would make its phase ambiguous.
_LARGEST_STEP = 1.0
# Around a mode sharper than this damping ratio, points are added at these multiples of its real part.
_SHARP = 0.05
_AROUND = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])
# A residual is systematic where its mean over this many samples is this many times that mean's noise.
_WINDOW = 9
_SIGNIFICANT = 4.0


Changes = Callable[[Floats], Mapping[int, Complexes]]


def _path(assembly: Assembly, omega: Floats) -> Complexes:
    """The axis, but round the dc offsets, which lie on it and say nothing of stability."""
    nominal = assembly.system.equations.omega
    return np.asarray(on_axis(omega) + np.maximum(DC_OFFSET_WIDTH * nominal - abs(omega - nominal), 0))


def _count(assembly: Assembly, changes: Changes, omega: Floats) -> Winding:
    """The phase of det T with the `changes` made, less that of the model."""

    def ratio(points: Complexes) -> Complexes:
        system, found = assembly.system, np.empty((1, len(points)), complex)
        for part in system.batches(len(points)):
            s = _path(assembly, points[part].imag)
            change = padded(assembly, changes(s.imag), len(s))
            found[0, part] = log_determinant(system, s, change) - log_determinant(system, s)
        return found

    return follow(ratio, _steps, 1j * omega + 0j, _MOST_POINTS)


def _to_samples(assembly: Assembly, residuals: Mapping[int, Residual]) -> Changes:
    """What takes each fit to its samples, read with no fitted model."""
    # An exact fit has already predicted samples that it did not see, better than interpolation could.
    scanned = {
        k: (unit.submission.admittance(), fit)
        for k, unit in enumerate(assembly.units)
        if unit.submission and (fit := unit.fit_of_samples) and not fit.is_exact
    }

    def change(k: int, omega: Floats) -> Complexes:
        if k not in scanned:
            return residuals[k].at(omega)
        values, fit = scanned[k]
        return np.asarray(interpolated(residuals[k].omega, values, omega) - fit.rational(1j * omega))

    return lambda omega: {k: change(k, omega) for k in residuals}


def check_samples(assembly: Assembly, eigenvalues: Complexes) -> SampleCheck:
    """`eigenvalues` are the model's, and must include all that grow or are poorly damped."""
    residuals = residuals_of(assembly.units)
    if not residuals:
        return SampleCheck(outcome="undecided", detail="There are no samples: no apparatus has a spectrum.")
    omega, to_samples = _frequencies(assembly, residuals, eigenvalues), _to_samples(assembly, residuals)
    clear = omega[_path(assembly, omega).real < 1e-6 * omega]
    if is_large(assembly.system) and len(clear):
        # The loci come nearest to −1 at the least damped modes.
        worst = eigenvalues[np.argsort(-eigenvalues.real / (abs(eigenvalues) + 1e-9))]
        worst = worst[np.isin(worst.imag, clear)][:_FEW_FREQUENCIES]
        clear = np.union1d(worst.imag, clear[:: math.ceil(len(clear) / _FEW_FREQUENCIES)])
    if is_large(assembly.system) and all(fit.is_exact for fit in assembly.fits if fit):
        # Residuals that are mere rounding cannot turn the phase, however sharp a mode is.
        omega = omega[np.unique(np.linspace(0, len(omega) - 1, 2 * _FEW_FREQUENCIES).astype(int))]
    found = _compare(assembly, residuals, to_samples, omega, eigenvalues)
    if not len(clear):
        return found
    margin, margin_hz = nearest_approach(clear, distances(assembly, on_axis(clear), to_samples(clear)))
    return found.model_copy(update={"margin": margin, "margin_hz": margin_hz})


def _compare(
    assembly: Assembly,
    residuals: Mapping[int, Residual],
    to_samples: Changes,
    omega: Floats,
    eigenvalues: Complexes,
) -> SampleCheck:
    band = assembly.band
    count = f"A Nyquist count on the samples from {band.low_hz:.4g} to {band.high_hz:.4g} Hz"
    for unit in assembly.units:
        for pole in _weak_unstable_poles(unit):
            if (abs(eigenvalues - pole) < pole.real).any():
                detail = (
                    f"{count} does not find the growing mode near {pole.imag / (2 * math.pi):.4g} Hz. It is "
                    f"a weak pole of {unit.apparatus.id}'s fit, which a small error of the scan can feign."
                )
                return SampleCheck(outcome="disagrees", detail=detail)
    systematic = {k: _beyond_noise(residual) for k, residual in residuals.items()}
    for k, residual in systematic.items():
        if all(_own_turns(assembly.units[k], each) for each in (residuals[k], residual)):
            name = assembly.units[k].apparatus.id
            detail = f"The samples of {name} and its fit differ in their unstable poles or zeros."
            return SampleCheck(outcome="undecided", detail=detail)
    raw = _count(assembly, to_samples, omega)
    if raw.resolved and not _extra_pairs(raw):
        return SampleCheck(outcome="agrees", detail=f"{count} finds the same growing modes as the model.")
    firm = _count(assembly, lambda at: {k: residual.at(at) for k, residual in systematic.items()}, omega)
    if not (firm.resolved and (extra := _extra_pairs(firm))):
        detail = f"Near {_where(raw):.4g} Hz the samples are too noisy or too far apart for a Nyquist count."
        return SampleCheck(outcome="undecided", detail=detail)
    modes = f"{abs(extra)} {'more' if extra > 0 else 'fewer'} growing mode{'s' * (abs(extra) > 1)}"
    return SampleCheck(
        outcome="disagrees", detail=f"{count} finds {modes} than the model, near {_where(firm):.4g} Hz."
    )


def _weak_unstable_poles(unit: Unit) -> Iterator[complex]:
    """The broad unstable poles in the band of a scan's fit whose term stays under an ordinary error."""
    if unit.fit is None or unit.fit.is_exact:
        return
    own, band = unit.rational, unit.fit.band
    for pole, output, drive in zip(own.poles.tolist(), own.outputs, own.inputs, strict=True):
        inside = band.low_hz < abs(pole) / (2 * math.pi) < band.high_hz
        if inside and pole.imag >= 0 and pole.real > BROAD * abs(pole):
            term = np.linalg.norm(output) * np.linalg.norm(drive) / pole.real
            # Reflecting a pole changes the spectrum by up to twice its term.
            if 2 * term < ORDINARY_ERROR * np.linalg.norm(own([1j * pole.imag])):
                yield pole


def _own_turns(unit: Unit, residual: Residual) -> int:
    """The same count on one apparatus alone. Unless it is zero, its poles may not cancel."""
    fitted = unit.rational(1j * residual.omega)
    ratio = np.linalg.det(fitted + residual.values) / np.linalg.det(fitted)
    return round(float(np.unwrap(np.nan_to_num(np.angle(ratio)))[-1]) / (2 * math.pi))


def _frequencies(assembly: Assembly, residuals: Mapping[int, Residual], eigenvalues: Complexes) -> Floats:
    band, nominal = assembly.band, assembly.system.equations.omega
    low, high = 2 * math.pi * band.low_hz, 2 * math.pi * band.high_hz
    sampled = max((r.omega[(r.omega >= low) & (r.omega <= high)] for r in residuals.values()), key=len)
    sharp = eigenvalues[abs(eigenvalues.real) < _SHARP * eigenvalues.imag]
    sharp = sharp[abs(sharp.imag - nominal) > DC_OFFSET_WIDTH * nominal]
    around = (sharp.imag[:, None] + abs(sharp.real)[:, None] * _AROUND).ravel()
    stride = max(math.ceil(len(sampled) / _MOST_FREQUENCIES), 1)
    return np.unique(np.concatenate([[low, high], sampled[::stride], around]).clip(low, high))


def _steps(points: Complexes, values: Complexes) -> tuple[Floats, Mask]:
    changes = wrapped(np.diff(values[0]))
    return changes.imag, abs(changes) <= _LARGEST_STEP


def _extra_pairs(winding: Winding) -> int:
    """Going up the axis, the phase falls by a turn for each zero on its right that was on its left."""
    return -round(float(winding.phase[-1]) / (2 * math.pi))


def _where(winding: Winding) -> float:
    """The frequency at which the phase first strays by half a turn, or else furthest."""
    return float(winding.points[np.argmax(np.minimum(abs(winding.phase), math.pi))].imag) / (2 * math.pi)


def _beyond_noise(residual: Residual) -> Residual:
    """The residual where it is systematic, and zero where scatter explains it."""
    if len(residual.omega) < _WINDOW:
        return Residual(residual.omega, 0 * residual.values)
    extended = np.pad(residual.values, [(_WINDOW // 2, _WINDOW // 2), (0, 0), (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(extended, _WINDOW, axis=0)
    mean = windows.mean(axis=3)
    # Differences of neighbours hold twice the noise's power, and little of a smooth error.
    noise = (abs(np.diff(windows, axis=3)) ** 2).mean(axis=3).sum(axis=(1, 2)) / (2 * _WINDOW)
    systematic = (abs(mean) ** 2).sum(axis=(1, 2)) > _SIGNIFICANT**2 * noise
    return Residual(residual.omega, mean * systematic[:, None, None])
