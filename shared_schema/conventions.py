"""Signs that a spectrum was not converted to the exchange's conventions.

Three facts hold for nearly any apparatus, whatever its controls:

- Its impedance is of the order of one per unit.
- Far above its controls it is a passive, balanced circuit, most often an inductor or a capacitor:
  [[sL, −ω0 L], [ω0 L, sL]]. The phase follows the slope, and the coupling has a known sign and size.
- Turning its terminal voltage slowly turns its current too, so the admittance's q column tends to
  (−Q, −P)/V² at zero frequency.

Each check speaks only when the data fit one particular mistake well and the stated convention badly.
Silence therefore proves nothing.
"""

from collections.abc import Iterator

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Notice
from shared_schema.submission import Submission

# Machines and converters lie between 0.1 and 10 pu over most of their band; this leaves a wide margin.
_USUAL_IMPEDANCE_PU = (0.01, 40.0)
# A mistake is named when it leaves less than this share of the misfit that the stated convention leaves.
_DECISIVE = 0.35
# Below this multiple of the nominal frequency, the controls and not the circuit shape the spectrum.
_ABOVE_CONTROLS = 2.0
# A reactance dominates when the slope is within this of one, and it is this share of the whole.
_REACTIVE = 0.5
# Cross-coupling, as a multiple of the circuit's own, that no decoupling control produces.
_REVERSED_COUPLING = -0.5
_EXCESS_COUPLING = 4.5
# Fewer samples than this say nothing of a slope.
_FEWEST_SAMPLES = 4
# A phase this far (the cosine of 127°) from the one its slope implies is no mere control delay.
_OPPOSED = -0.6
# Under this loading, per unit, the zero-frequency limit is too small to compare with.
_LEAST_LOADING = 0.15
# The q column has settled when it is real and constant to this share.
_SETTLED = 0.1
# The stated operating point is often a round figure, good to about this share.
_POINT_ERROR = 0.15
# A factor that no rounding of the operating point explains.
_WRONG_SCALE = 2.5
# An admittance that dips to this share of its value at the nominal frequency passes no direct current.
_BLOCKS_DC = 0.12

_ADVICE = {
    "unit": "Check the unit (ohms, siemens or per unit), the quantity, and the base power and voltage",
    "quantity": "Check whether the data are an impedance or an admittance",
    "q-axis": "Check whether the q axis leads or lags d, and the order of the dq and qd elements",
    "current-direction": "Check whether the current was measured into the apparatus or out of it",
    "frequency-unit": "Check whether the frequencies are in hertz or in rad/s",
    "frame": "Check that the d axis lies on the terminal voltage",
}


def convention_warnings(submission: Submission) -> list[Notice]:
    """A notice, coded `suspect-…`, for each convention that the samples contradict."""
    frequency_hz = np.array(submission.frequency_hz)
    point = submission.operating_point
    with np.errstate(all="ignore"):
        blocks = submission.spectrum.blocks()
        admittance = blocks if submission.quantity == "admittance" else _inverse(blocks)
        limit = -np.array([point.q_mvar, point.p_mw]) / submission.base_mva / point.v_pu / point.v_pu
        found = dict([*_size(admittance), *_circuit(frequency_hz, admittance, submission.nominal_hz)])
        if abs(limit[1]) > _LEAST_LOADING:
            found.update(_capacitor(frequency_hz, admittance, submission.nominal_hz))
        # Several mistakes can spoil the zero-frequency limit alike, so it is asked last.
        found = found or dict(_slow_limit(frequency_hz, admittance, limit))
    return [
        Notice(code=f"suspect-{name}", message=f"{text}. {_ADVICE[name]}.", apparatus=submission.apparatus)
        for name, text in found.items()
    ]


def _inverse(blocks: Complexes) -> Complexes:
    """By the adjugate, so that a singular block gives infinities and no exception."""
    dd, dq, qd, qq = blocks.reshape(-1, 4).T
    return np.asarray(np.stack([qq, -dq, -qd, dd], 1) / (dd * qq - dq * qd)[:, None]).reshape(-1, 2, 2)


def _size(admittance: Complexes) -> Iterator[tuple[str, str]]:
    typical = np.sqrt(2) / np.median(np.linalg.norm(admittance, axis=(1, 2)))
    if typical < _USUAL_IMPEDANCE_PU[0] or typical > _USUAL_IMPEDANCE_PU[1]:
        yield "unit", f"The impedance is typically {typical:.3g} pu, where an apparatus has about 0.1 to 10"


def _circuit(frequency_hz: Floats, admittance: Complexes, nominal_hz: float) -> Iterator[tuple[str, str]]:
    """Over the top octave, compare the samples with a passive and balanced circuit."""
    top = frequency_hz > max(frequency_hz[-1] / 2, _ABOVE_CONTROLS * nominal_hz)
    if np.count_nonzero(top) < _FEWEST_SAMPLES:
        return
    frequency_hz, blocks = frequency_hz[top], admittance[top]
    slope = _slope(frequency_hz, blocks)
    if slope < 0:
        # Work with whichever rises: an inductor's impedance or a capacitor's admittance.
        blocks = _inverse(blocks)
        slope = _slope(frequency_hz, blocks)
    mean = np.trace(blocks, axis1=1, axis2=2) / 2
    if np.median(np.cos(np.angle(mean) - np.clip(slope, 0, 1) * np.pi / 2)) < _OPPOSED:
        yield "current-direction", "At high frequency the data are the negative of a passive circuit's"
    if abs(slope - 1) < _REACTIVE and np.median(abs(mean.imag / mean)) > _REACTIVE:
        # One for a plain inductor or capacitor; decoupling controls move it between zero and two.
        coupling = (blocks[:, 1, 0] - blocks[:, 0, 1]).real / 2 / mean.imag * frequency_hz / nominal_hz
        low, high = np.quantile(coupling, [0.25, 0.75])
        if high < _REVERSED_COUPLING:
            yield "q-axis", "The cross-coupling at high frequency has the sign of a lagging q axis"
        elif low > _EXCESS_COUPLING:
            yield "frequency-unit", "The cross-coupling is that of frequencies about 2π times lower"


def _slope(frequency_hz: Floats, blocks: Complexes) -> float:
    """Of the diagonal's size on a Bode plot: one for a size that grows as the frequency does."""
    size, place = np.log(abs(np.trace(blocks, axis1=1, axis2=2))), np.log(frequency_hz)
    half = len(size) // 2
    return float(np.median((size[-half:] - size[:half]) / (place[-half:] - place[:half])))


def _capacitor(frequency_hz: Floats, admittance: Complexes, nominal_hz: float) -> Iterator[tuple[str, str]]:
    """A winding's impedance, read as an admittance, is a capacitor: but a capacitor generates no power."""
    dd, dq, qd, qq = admittance.reshape(-1, 4).T
    # The negative-sequence term at f0, 2 f0 and 4 f0 is the circuit's admittance at 0, f0 and 3 f0.
    at_dc, nominal, third = np.interp(
        nominal_hz * np.array([1, 2, 4]), frequency_hz, dd + qq - 1j * (qd - dq), left=np.nan, right=np.nan
    )
    if abs(at_dc) < _BLOCKS_DC * abs(nominal) and abs(third / nominal / 3 - 1) < _REACTIVE and third.imag > 0:
        yield "quantity", "The data are those of a capacitor, and their inverse those of a winding"


def _slow_limit(frequency_hz: Floats, admittance: Complexes, limit: Floats) -> Iterator[tuple[str, str]]:
    """Compare the lowest octave's q column with `limit`, the value that the operating point implies."""
    lowest = admittance[: max(_FEWEST_SAMPLES - 1, np.count_nonzero(frequency_hz <= 2 * frequency_hz[0]))]
    size = np.linalg.norm(limit)
    block = lowest.mean(axis=0)
    # A fixed source behind an impedance is balanced, and has no such limit.
    balanced = abs(block[0, 0] - block[1, 1]) + abs(block[0, 1] + block[1, 0]) < _SETTLED * abs(block).max()
    if size < _LEAST_LOADING or balanced:
        return

    def misfit(samples: Complexes) -> float:
        return float(np.linalg.norm(samples[:, :, 1].mean(axis=0) - limit) / size)

    stated = misfit(lowest)
    if not stated > _POINT_ERROR:
        return
    angles = np.radians(np.arange(-89, 91))
    turns = np.stack([np.cos(angles), -np.sin(angles), np.sin(angles), np.cos(angles)], 1).reshape(-1, 2, 2)
    turned = np.linalg.norm((turns.transpose(0, 2, 1) @ block @ turns)[:, :, 1] - limit, axis=1).argmin()
    scale = np.linalg.norm(block[:, 1]) / size
    mistakes = [
        ("current-direction", -lowest, "with the current reversed, or with the signs of P and Q reversed"),
        ("q-axis", lowest * np.array([[1, -1], [-1, 1]]), "with the q axis reversed, or the sign of Q"),
        ("quantity", _inverse(lowest), "when inverted"),
        ("frame", turns[turned].T @ lowest @ turns[turned], f"turned by {np.degrees(angles[turned]):.0f}°"),
    ]
    if abs(np.log(scale)) > np.log(_WRONG_SCALE):
        mistakes.append(("unit", lowest / scale, f"with the admittance divided by {scale:.3g}"))
    for mistake, samples, how in mistakes:
        column = samples[:, :, 1]
        settled = np.median(np.linalg.norm(column - column.real.mean(axis=0), axis=1)) < _SETTLED * size
        if settled and misfit(samples) < min(_SETTLED, _DECISIVE * stated):
            yield mistake, f"The lowest frequencies match the stated operating point only {how}"
            return
