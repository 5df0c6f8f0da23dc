"""Signs that a spectrum was not converted to the exchange's conventions.

The samples are read again under every combination of the usual mistakes. Each reading gets the evidence of
the physical facts in `plausibility`, less a cost for each mistake that it supposes, and the readings are
compared by Bayes' rule. A warning names the best one when the stated reading is improbable beside the rest.
Mistakes that leave the samples plausible cannot be seen, so silence proves nothing.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Notice
from shared_schema.conventions import plausibility
from shared_schema.submission import Submission

# The natural logarithm of the odds against a common mistake (20 to 1), and against a rare one (55 to 1).
_COMMON, _RARE = 3.0, 4.0
# A mistake with an angle or a factor to choose can match by luck, and pays for that freedom.
_FITTED = _COMMON + 1.0
# The stated conventions are doubted when their probability is under this.
_DOUBTED = 0.2
# Another reading is named beside the best when it is at least this share as probable.
_RIVAL = 0.25
_ANGLES_DEG = np.array([angle for angle in range(-85, 91, 5) if abs(angle) >= 10])
# A smaller factor than this may come from the stated operating point alone.
_LEAST_FACTOR = 1.4
# Each fact is judged on at most this many samples, and a circuit on no fewer than the second figure.
_MOST_SAMPLES, _FEWEST_SAMPLES = 24, 4


@dataclass(frozen=True)
class _Mistake:
    """`remedy` finishes the sentence "The samples fit best with …"."""

    name: str
    remedy: str
    cost: float


_QUANTITY = _Mistake("quantity", "impedance and admittance exchanged", _COMMON)
_CURRENT = _Mistake("current-direction", "the current's direction reversed", _COMMON)
_Q_AXIS = _Mistake("q-axis", "the q axis reversed", _COMMON)
_ORDER = _Mistake("element-order", "the dq and qd elements exchanged", _RARE)
_PHASE = _Mistake("phase-sign", "the sign of every phase reversed", _RARE)
_OF_SAMPLES = (_QUANTITY, _CURRENT, _Q_AXIS, _ORDER, _PHASE)
_STRETCHES: dict[float, tuple[_Mistake, ...]] = {
    1.0: (),
    2 * np.pi: (_Mistake("frequency-unit", "the frequencies divided by 2π", _COMMON),),
    1 / (2 * np.pi): (_Mistake("frequency-unit", "the frequencies multiplied by 2π", _RARE + 1.5),),
}
# Factors on the stated (Q, P).
_SIGNS: dict[tuple[int, int], tuple[_Mistake, ...]] = {
    (1, 1): (),
    (-1, -1): (_Mistake("power-sign", "the signs of the stated P and Q reversed", _RARE - 0.5),),
    (-1, 1): (_Mistake("power-sign", "the sign of the stated Q reversed", _RARE),),
    (1, -1): (_Mistake("power-sign", "the sign of the stated P reversed", _RARE),),
}
_ADVICE = {
    "unit": "Check the unit (ohms, siemens or per unit), the base power and voltage, and the stated P and Q",
    "quantity": "Check whether the data are an impedance or an admittance",
    "q-axis": "Check whether the q axis leads or lags d",
    "element-order": "Check whether the file's dq is row d, column q, or the matrix must be transposed",
    "current-direction": "Check whether the current was measured into the apparatus or out of it",
    "phase-sign": "Check whether the file's phases are lags, or its values are complex conjugates",
    "frequency-unit": "Check whether the frequencies are in hertz or in rad/s",
    "power-sign": "Check that the operating point counts generated power as positive",
    "frame": "Check that the d axis lies on the terminal voltage",
}
# Whether each candidate makes each of `_OF_SAMPLES`. The first makes none.
_CANDIDATES = np.array(list(product([False, True], repeat=len(_OF_SAMPLES))))


def convention_warnings(submission: Submission) -> list[Notice]:
    """A notice, coded `suspect-…`, for each mistake in the reading that fits the samples best.

    The facts concern an AC terminal, so a submission is judged on its own block for its one AC port. One with
    no AC port, or with several, is not judged.
    """
    ac_ports = [port for port in submission.all_ports if port.kind == "ac"]
    if len(ac_ports) != 1:
        return []
    own = submission.channels[ac_ports[0].id]
    admittance = submission.admittance()[:, own, own]
    # In per unit, the limit of the admittance's q column at zero frequency.
    limit = None
    if point := ac_ports[0].operating_point:
        limit = -np.array([point.q_mvar, point.p_mw]) / submission.base_mva / point.v_pu / point.v_pu
    with np.errstate(all="ignore"):
        # No change of convention makes sense of samples that have no inverse.
        if not np.isfinite(plausibility.inverse(admittance)).any():
            return []
        frequency_pu = np.array(submission.frequency_hz) / submission.nominal_hz
        scores, slow_mistakes = _scores(frequency_pu, admittance, limit)
    weights = np.exp(scores - scores.max())
    if weights.flat[0] >= _DOUBTED * weights.sum():
        return []

    def mistakes(index: int) -> list[_Mistake]:
        candidate, stretch, slow = map(int, np.unravel_index(index, scores.shape))
        made = [mistake for mistake, makes in zip(_OF_SAMPLES, _CANDIDATES[candidate], strict=True) if makes]
        return [*made, *list(_STRETCHES.values())[stretch], *slow_mistakes[candidate][slow]]

    # The stated reading is the first. It can lead and still be doubted, if many others share the rest.
    ranked = 1 + np.argsort(-weights.ravel()[1:], kind="stable")
    best, *others = map(mistakes, ranked[weights.ravel()[ranked] >= _RIVAL * weights.flat[ranked[0]]])
    names = [mistake.name for mistake in best]
    rival = next((other for other in others if [mistake.name for mistake in other] != names), None)
    text = f"The samples are not like an apparatus's as stated, and fit best with {_told(best)}."
    if rival:
        text += f" They fit nearly as well with {_told(rival)} instead."
    return [
        Notice(code=f"suspect-{name}", message=f"{text} {_ADVICE[name]}.", apparatus=submission.apparatus)
        for name in names
    ]


def _told(mistakes: list[_Mistake]) -> str:
    return " and ".join(mistake.remedy for mistake in mistakes)


def _cost(mistakes: tuple[_Mistake, ...]) -> float:
    return sum(mistake.cost for mistake in mistakes)


def _candidates(admittance: Complexes) -> Complexes:
    """The samples with each combination of `_OF_SAMPLES` undone, shaped (C, F, 2, 2)."""
    inverted, negated, q_reversed, transposed, conjugated = _CANDIDATES.T[:, :, None, None, None]
    blocks = np.where(inverted, plausibility.inverse(admittance), admittance)
    blocks = blocks * np.where(negated, -1, 1) * np.where(q_reversed, [[1, -1], [-1, 1]], 1)
    blocks = np.where(transposed, blocks.swapaxes(-1, -2), blocks)
    return np.asarray(np.where(conjugated, blocks.conj(), blocks))


def _scores(
    frequency_pu: Floats, admittance: Complexes, limit: Floats | None
) -> tuple[Floats, list[list[tuple[_Mistake, ...]]]]:
    """The log probability of each reading, up to a constant, and the mistakes along the last axis.

    The axes are the candidate, the stretch of the frequencies, and the mistakes of `_slow_readings`.
    """
    has_point, limit = limit is not None, np.zeros(2) if limit is None else limit

    def band(low: float, high: float, fewest: int = 0) -> tuple[Floats, Complexes]:
        inside = np.flatnonzero((frequency_pu >= low) & (frequency_pu <= high))
        if len(inside) < fewest:
            inside = np.arange(len(frequency_pu))[slice(-fewest, None) if high == np.inf else slice(fewest)]
        inside = inside[np.linspace(0, len(inside) - 1, min(len(inside), _MOST_SAMPLES)).round().astype(int)]
        return frequency_pu[inside], _candidates(admittance[inside])

    _, lowest = band(0, 1.5 * frequency_pu[0], 2)
    is_passive = np.linalg.norm(limit) < plausibility.LEAST_LOADING and bool(
        plausibility.is_balanced(lowest[0])
    )
    stretches = np.array(list(_STRETCHES))
    fast = plausibility.circuit_evidence(
        *band(frequency_pu[-1] / 2.5, np.inf, _FEWEST_SAMPLES), stretches, bool(is_passive)
    )
    fast -= [_cost(mistakes) for mistakes in _STRETCHES.values()]
    fast -= (_CANDIDATES @ [mistake.cost for mistake in _OF_SAMPLES])[:, None]
    if frequency_pu[0] < 1 / 3 and not is_passive:
        fast += plausibility.support_evidence(band(0, 1 / 3)[1])[:, None]
    if abs(limit[1]) > plausibility.LEAST_LOADING and frequency_pu[0] <= 1 and frequency_pu[-1] >= 4:
        elements = [np.interp([1, 2, 4], frequency_pu, each) for each in admittance.reshape(-1, 4).T]
        fast += plausibility.capacitor_evidence(_candidates(np.transpose(elements).reshape(3, 2, 2)))[:, None]
    # Even on a logarithmic scale: in even steps, most samples lie where any inductor has a large impedance.
    spread = np.searchsorted(
        frequency_pu[:-1], np.geomspace(frequency_pu[0], frequency_pu[-1], _MOST_SAMPLES)
    )
    impedance_pu = plausibility.typical_impedance(_candidates(admittance[spread]))
    slow, mistakes = _slow_readings(lowest, limit, impedance_pu, has_point)
    return fast[:, :, None] + slow[:, None, :], mistakes


def _slow_readings(
    lowest: Complexes, limit: Floats, impedance_pu: Floats, has_point: bool
) -> tuple[Floats, list[list[tuple[_Mistake, ...]]]]:
    """Scores for the mistakes that only the size and the lowest frequencies show, and those mistakes.

    They are the signs of P and Q, a turned frame and a wrong unit. At most one is supposed at a time.
    """
    columns, size = lowest[..., 1], plausibility.size_evidence(impedance_pu)[:, None]
    # A fixed source behind an impedance does not follow its terminal voltage, so it has no such limit.
    follows = has_point * (1 - plausibility.is_balanced(lowest)[:, None])
    signed = follows * plausibility.limit_evidence(columns[:, None], limit * np.array(list(_SIGNS)))

    cos, sin = np.cos(np.radians(_ANGLES_DEG))[:, None], np.sin(np.radians(_ANGLES_DEG))[:, None]
    # The q column of Tᵀ·Y·T, for T = [[cos, −sin], [sin, cos]].
    d, q = (cos * lowest[:, None, :, row, 1] - sin * lowest[:, None, :, row, 0] for row in (0, 1))
    turned = follows * plausibility.limit_evidence(
        np.stack([cos * d + sin * q, cos * q - sin * d], -1), limit
    )
    angles = _ANGLES_DEG[turned.argmax(axis=1)]

    factor = np.linalg.norm(columns[:, 0].real, axis=-1) / np.linalg.norm(limit)
    matched = follows[:, 0] * plausibility.limit_evidence(columns / factor[:, None, None], limit)
    # A governor or another slow control can hold the column at a fraction of its limit, as a wrong unit
    # would. Such a control shows as a large imaginary part elsewhere in the matrix.
    matched /= 1 + np.nan_to_num(abs(lowest[:, 0].imag).max(axis=(1, 2)) / 15) ** 4
    matched += plausibility.size_evidence(impedance_pu * factor)
    telling = (abs(np.log(factor)) > np.log(_LEAST_FACTOR)) & (
        np.linalg.norm(limit) > plausibility.LEAST_LOADING
    )

    scores = np.column_stack(
        [
            signed + size - [_cost(mistakes) for mistakes in _SIGNS.values()],
            turned.max(axis=1, keepdims=True) + size - _FITTED,
            np.where(telling & np.isfinite(factor) & (factor > 0), matched - _FITTED, -np.inf),
            # Any other factor mends the size, and explains nothing else.
            np.where(size[:, 0] < 0, np.maximum(signed[:, 0], 0) - _FITTED, -np.inf),
        ]
    )
    mistakes = [
        [
            *_SIGNS.values(),
            (_Mistake("frame", f"the terminal voltage leading the d axis by {angle}°", _FITTED),),
            (_Mistake("unit", f"the admittance divided by {times:.3g}", _FITTED),),
            (_Mistake("unit", f"another unit: the impedance is typically {typical:.3g} pu", _FITTED),),
        ]
        for angle, times, typical in zip(angles, factor, impedance_pu, strict=True)
    ]
    return scores, mistakes
