"""Up to what frequency a line's π section behaves as the line does.

A power-flow file gives the π that equals the line at the nominal frequency. That fixes the uniform line: its
propagation γ has cosh γ = 1 + Z·Y/2, and its surge impedance is Z/sinh γ. At any other frequency the line's
exact π has the series arm Z_c·sinh γ and the shunt arms tanh(γ/2)/Z_c, which the fixed R, L and C only
approach. The section's error is the larger of the two arms' relative errors.
"""

from collections.abc import Sequence

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.network import Branch

# At this error a section's own resonance is 1% to 2% from the line's.
LINE_ERROR = 0.05
# Sections of this electrical length put a line's resonances within 1% (θ²/24) of their true frequency.
SECTION_RAD = 0.5
# With no band stated, lines are judged up to here, which is as far as spectra are usually asked for.
USUAL_TOP_HZ = 1000.0
# The error passes LINE_ERROR well before the line has grown by this electrical length, and rises all the way.
_SEARCHED_RAD = 1.5
_BISECTIONS = 30


def line_limits_hz(branches: Sequence[Branch], nominal_hz: float, top_hz: float) -> dict[str, float]:
    """The dq frequency at which each section's error reaches LINE_ERROR, for those that do below `top_hz`.

    The lowest comes first. A dq frequency f stands for the phase frequencies f₀ ± f, and the upper is worse.
    """
    lines = [branch for branch in branches if branch.x > 0 and branch.b > 0]
    series = np.array([complex(line.r, line.x) for line in lines], complex)
    shunt = np.array([0.5j * line.b for line in lines], complex)
    with np.errstate(all="ignore"):
        # This form of acosh(1 + Z·Y/2) keeps its digits on a very short line.
        propagation = 2 * np.arcsinh(np.sqrt(series * shunt / 2))
        low = np.ones(len(lines))
        high = np.minimum(1 + top_hz / nominal_hz, 1 + _SEARCHED_RAD / abs(propagation))
        failing = np.flatnonzero(_error(series, shunt, propagation, high) > LINE_ERROR)
        series, shunt, propagation = series[failing], shunt[failing], propagation[failing]
        low, high = low[failing], high[failing]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            holds = _error(series, shunt, propagation, middle) <= LINE_ERROR
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return {lines[failing[k]].id: float(nominal_hz * (low[k] - 1)) for k in np.argsort(low, kind="stable")}


def _error(series: Complexes, shunt: Complexes, propagation: Complexes, multiple: Floats) -> Floats:
    """Each section's error at this multiple of the nominal frequency."""

    def scaled(value: Complexes) -> Complexes:
        return np.asarray(value.real + 1j * multiple * value.imag, complex)

    surge = series / np.sinh(propagation)
    impedance, admittance = scaled(propagation * surge), scaled(propagation / surge)
    there = np.sqrt(impedance * admittance)
    exact_series, exact_shunt = impedance * np.sinh(there) / there, admittance * np.tanh(there / 2) / there
    errors = abs(scaled(series) / exact_series - 1), abs(scaled(shunt) / exact_shunt - 1)
    return np.asarray(np.maximum(*errors), float)
