"""Looks for a slowly growing mode that gaps in operating point would hide behind the angle reference.

Turning an apparatus's voltage turns its current alike, so the q column of Y(0) is −(Q, P)/V². Spectra taken
at other points than the solved ones break that balance. The reference then leaves zero and drags its slow
neighbours with it, growing ones too. Putting each column right restores the balance. That is a fair model
only well below the swing modes, so it serves for this check and for no figure of a result.
"""

from dataclasses import replace

import numpy as np

from server.analysis.eigen.eigenmodes import eigenmodes, refine
from server.analysis.evidence.establishment import CLEAR_GROWTH
from server.analysis.evidence.kinds import floating_islands
from server.analysis.evidence.uncertainty import mode_uncertainty
from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from server.grid.rational import RationalAdmittance
from shared_schema.arrays import Complexes, Floats
from shared_schema.submission import OperatingPoint

# In 1/s. A rate under the first is zero. The gaps cannot hide a growing mode that is faster than the second.
_STILL = 1e-4
_FASTEST = 2.0
_STARTS = np.array([0, *np.geomspace(0.01, _FASTEST / 2, 5)], complex)
# The reference is the eigenvalue nearest zero, and a growing mode lies this many times further out.
_APART = 3.0


def hidden_aperiodic_rate(assembly: Assembly, eigenvalues: Complexes) -> float | None:
    """Its rate in 1/s, if there is one. `eigenvalues` are those found with the spectra as they are."""
    units, islands = assembly.units, len(list(floating_islands(assembly)))
    balanced = (abs(eigenvalues) < _STILL).sum() >= islands
    if balanced or not any(unit.remaining_gap for unit in units):
        return None
    system = assembly.system.with_apparatus([_at_solved_point(unit) for unit in units])
    found = refine(system, _STARTS)
    found = found[abs(found) < _FASTEST]
    rate = found.real[abs(found.imag) < _STILL].max(initial=0.0)
    if rate <= _STILL + _APART * abs(found).min(initial=_FASTEST):
        return None
    mode = eigenmodes(system, np.array([rate], complex))
    radius = mode_uncertainty(replace(assembly, system=system), mode).radius
    return float(rate) if rate > CLEAR_GROWTH * radius[0] else None


def _at_solved_point(unit: Unit) -> RationalAdmittance:
    """From the fit of the samples: a fit that was carried across its gap is not reliable below the band."""
    stated, fit = unit.submission.operating_point if unit.submission else None, unit.fit_of_samples
    if stated is None or fit is None or unit.listed_ports or unit.passive:
        return unit.rational
    change = (_turning(unit.point) - _turning(stated)) / unit.base_mva
    return replace(fit.rational, d=fit.rational.d + change)


def _turning(point: OperatingPoint) -> Floats:
    return np.asarray(np.array([[0, -point.q_mvar], [0, -point.p_mw]]) / point.v_pu**2)
