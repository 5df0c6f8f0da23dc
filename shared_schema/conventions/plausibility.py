"""How far an admittance agrees with facts that hold for nearly any apparatus, whatever its controls.

Each function takes a stack of candidate spectra, shaped (C, F, 2, 2), and gives each candidate its evidence:
the natural logarithm of how much likelier such samples are from an apparatus than by chance. Zero says
nothing, as when the scan does not reach the frequencies at which a fact holds. Every fact allows for
apparatus that break it, so none can condemn a spectrum without limit. The shares and widths below are
engineering judgement; `benchmarks/conventions.py` measures what comes of them.
"""

import numpy as np
from numpy.typing import ArrayLike

from shared_schema.arrays import Complexes, Floats

# Under this apparent power, per unit, an apparatus is as good as idle.
LEAST_LOADING = 0.15


def inverse(blocks: Complexes) -> Complexes:
    """By the adjugate, so that a singular block gives infinities and no exception."""
    dd, dq, qd, qq = blocks[..., 0, 0], blocks[..., 0, 1], blocks[..., 1, 0], blocks[..., 1, 1]
    return np.asarray(np.stack([qq, -dq, -qd, dd], -1) / (dd * qq - dq * qd)[..., None]).reshape(blocks.shape)


def _normal(value: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> Floats:
    scaled = np.subtract(value, mean) / np.asarray(deviation)
    return np.asarray(np.exp(-(scaled**2) / 2) / (np.sqrt(2 * np.pi) * np.asarray(deviation)))


def _evidence(ratio: ArrayLike, exceptions: ArrayLike) -> Floats:
    """From a likelihood ratio that holds for all but a share of the apparatus."""
    share = np.minimum(exceptions, 1)
    return np.asarray(np.nan_to_num(np.log(share + (1 - share) * np.asarray(ratio)), posinf=0, neginf=0))


def _diagonal(blocks: Complexes) -> Complexes:
    return np.asarray(blocks[..., 0, 0] + blocks[..., 1, 1]) / 2


def _skew(blocks: Complexes) -> Complexes:
    return np.asarray(blocks[..., 1, 0] - blocks[..., 0, 1]) / 2


def typical_impedance(admittance: Complexes) -> Floats:
    """Per unit, from the median norm of the samples."""
    norms = np.linalg.norm(admittance, axis=(-2, -1))
    return np.asarray(np.sqrt(2) / np.median(norms, axis=-1))


def size_evidence(impedance_pu: Floats) -> Floats:
    """Machines and converters lie between about 0.07 and 4 pu over most of their band."""
    excess = np.maximum(abs(np.log(impedance_pu / 0.5)) - 2.0, 0)
    return np.asarray(-np.minimum(np.nan_to_num(excess / 0.7) ** 2 / 2, 30))


def circuit_evidence(
    frequency_pu: Floats, admittance: Complexes, stretches: Floats, is_passive: bool
) -> Floats:
    """Far above its controls, an apparatus is a passive and balanced circuit. The result is (C, stretches).

    `frequency_pu` is the top of the band over the nominal frequency, and each of `stretches` is a factor by
    which those frequencies may be too high. Three things follow for such a circuit:

    - It absorbs power, and its phase follows its slope on a Bode plot (Bode's gain–phase relation).
    - Its positive and negative sequences are one function w, taken at f + f0 and f − f0. So the skew part
      (W_qd − W_dq)/2 is f0·w′/j: an inductor is [[sL, −ω0 L], [ω0 L, sL]]. The ratio of the two is called
      the coupling here. It is one, unless a current controller cancels it, which it can only for an inductor.
    - It ends in an inductor more often than in a capacitor, which is seldom over 0.2 pu. That is not
      so for an apparatus that `is_passive`, such as a filter or a cable.
    """
    # Slopes are taken over short stretches, so that a filter's resonance spoils only a few of them.
    lag = max(len(frequency_pu) // 5, 1)
    below, above = slice(0, len(frequency_pu) - lag), slice(lag, None)
    rise = np.log(abs(_diagonal(admittance)))
    slopes = (rise[:, above] - rise[:, below]) / np.log(frequency_pu[above] / frequency_pu[below])
    capacitive = np.median(slopes, axis=1) > 0
    # Work with whichever rises, since that is nearly a straight line: an inductor's Z or a capacitor's Y.
    blocks = np.where(capacitive[:, None, None, None], admittance, inverse(admittance))
    diagonal, skew = _diagonal(blocks), _skew(blocks)
    middle = (diagonal[:, above] + diagonal[:, below]) / 2
    derivative = (diagonal[:, above] - diagonal[:, below]) / (frequency_pu[above] - frequency_pu[below])
    slope = np.clip(np.where(capacitive[:, None], slopes, -slopes), -1, 1)
    # Controls still shape the spectrum at the nominal frequency, and hardly at ten times that.
    controlled = (stretches / frequency_pu[-1]) ** 2

    phase = np.angle(middle)
    departure = np.angle(middle / np.exp(0.5j * np.pi * slope))
    follows = 0.75 * _normal(departure, 0, np.radians(15)) + 0.25 * _normal(departure, 0, np.radians(30))
    absorbs = np.clip((np.radians(110) - abs(phase)) / np.radians(25), 0, 1) / np.radians(195)
    ratio = 2 * np.pi * (0.99 * follows + 0.01 * absorbs)
    by_phase = _evidence(ratio[:, None, :], (0.002 + 0.01 * controlled)[:, None]).mean(axis=2)

    couplings = 1j * (skew[:, above] + skew[:, below]) / 2 / derivative
    coupling = np.median(couplings.real, axis=1)[:, None]
    # The coupling of a circuit is real and steady, so whatever is not measures its error.
    error = np.median(abs(couplings - coupling), axis=1)[:, None]
    cancelled = np.where(capacitive, 0.01, 0.3)[:, None]
    density = sum(
        share * _normal(coupling, mean * stretches, np.hypot(width * stretches, error))
        for share, mean, width in ((0.85 - cancelled, 1, 0.2), (cancelled, 0, 0.15), (0.15, 1, 0.6))
    )
    by_chance = 1 / (np.pi * (width := 3 + error) * (1 + (coupling / width) ** 2))
    by_coupling = _evidence(density / by_chance, 0.005 + 0.05 * controlled)

    reactive = abs(np.median(slope, axis=1))
    # Near the nominal frequency, a current controller can make an inductor look like a capacitor.
    susceptance = np.median(abs(middle) / frequency_pu[below], axis=1)
    against = np.log(3 + 12 * np.clip((susceptance - 0.1) / 0.15, 0, 1)) / (1 + (2 / frequency_pu[-1]) ** 4)
    by_ending = np.nan_to_num(against * capacitive * reactive * (not is_passive))[:, None]
    # A few samples within the controls' reach can look like any circuit.
    trust = 1 / (1 + (8 / len(frequency_pu)) ** 2 * (1.5 / frequency_pu[-1]) ** 2)
    return np.asarray(trust * (by_phase + by_coupling - by_ending))


def is_balanced(blocks: Complexes) -> Floats:
    """One for blocks that are the same in every frame, as those of a source behind an impedance are."""
    block = blocks.mean(axis=-3)
    unbalance = abs(block[..., 0, 0] - block[..., 1, 1]) + abs(block[..., 0, 1] + block[..., 1, 0])
    return np.asarray(unbalance < 0.1 * abs(block).max(axis=(-2, -1)), float)


def limit_evidence(columns: Complexes, limits: Floats) -> Floats:
    """Turning an apparatus's terminal voltage slowly turns its current too, and changes nothing else.

    So the admittance's q column tends to (−Q, −P)/V² at zero frequency. `columns` is shaped (..., F, 2), for
    the lowest samples, and `limits` (..., 2). A column that is not yet real and steady says little.
    """
    column = columns[..., : max(1, columns.shape[-2] // 2), :].mean(axis=-2)
    unsettled = abs(column.imag) + abs(columns[..., -1, :] - column) / 2
    loading = np.linalg.norm(limits, axis=-1, keepdims=True)
    # A stated operating point is often a round figure.
    error, chance = np.hypot(0.02 + 0.05 * loading, unsettled), 1.5 * np.maximum(loading, 0.2)
    matches = _normal(column.real, limits, error) * np.sqrt(2 * np.pi) * chance
    # It may also leave out the reactive power of a filter's capacitor.
    filtered = _normal(column.real, limits - 0.1, np.hypot(error, 0.06)) * np.sqrt(2 * np.pi) * chance
    ratio = (0.85 * matches[..., 0] + 0.15 * filtered[..., 0]) * matches[..., 1]
    return _evidence(ratio, 0.03 + ((unsettled / chance) ** 2).sum(axis=-1))


def support_evidence(admittance: Complexes) -> Floats:
    """Well below the nominal frequency, an apparatus answers a higher voltage with less reactive power.

    Then −Y_qd is positive, or lags by up to 90° behind an integrating control. A filter's capacitor does
    the opposite, but only by a few tenths of a per unit.
    """
    support = np.median((-admittance[..., 1, 0] * np.exp(1j * np.radians(30))).real, axis=-1)
    return np.asarray(-3.5 * np.clip(np.nan_to_num(-support - 0.3) / 0.7, 0, 1))


def capacitor_evidence(admittance: Complexes) -> Floats:
    """A bare capacitor exchanges no active power. The samples are at one, two and four times f0.

    There the negative-sequence term is the circuit's admittance at 0, f0 and 3·f0.
    """
    at_dc, nominal, third = np.moveaxis(_diagonal(admittance) - 1j * _skew(admittance), -1, 0)
    is_capacitor = (abs(at_dc) < 0.12 * abs(nominal)) & (abs(third / nominal / 3 - 1) < 0.5)
    return np.asarray(-7.0 * is_capacitor)
