"""Tells the torsional modes of generators' shafts from other modes, with no model of the shaft.

A shaft is a sharp resonance of the generator's own admittance. Its inertia is so large that the grid can
make it grow or decay, but hardly changes its frequency. No shaft has more than a fraction of 1% damping.
"""

import math

import numpy as np

from server.compliance.evidence import Evidence
from shared_schema.result import Mode

# Rotors swing against each other below this frequency, and shafts twist above it.
_FROM_HZ = 5.0
# Above this share of the nominal frequency lies the stator's own sharp resonance.
_TO_SHARE_OF_NOMINAL = 0.95
# The damping ratio under which a pole is sharp, and the relative distance within which a mode is that pole.
_SHARP = 0.02
_NEAR = 0.03
# The generator takes at least this share of the mode's Layer 1.
_LEAST_SHARE = 0.1


def is_shaft_mode(mode: Mode, evidence: Evidence) -> bool:
    """Only a synchronous generator has a shaft, but an apparatus of unknown technology may be one."""
    if not _FROM_HZ <= mode.frequency_hz <= _TO_SHARE_OF_NOMINAL * evidence.result.nominal_hz:
        return False
    taking_part = {p.apparatus for p in mode.participants if p.layer1 >= _LEAST_SHARE * mode.layer1_total}
    for entry in evidence.result.apparatus:
        name = entry.apparatus
        if (
            name in taking_part
            and not entry.ports
            and evidence.apparatus(name).technology in (None, "synchronous")
        ):
            model = evidence.fit(entry.submission) if entry.submission else evidence.operator_unit(entry)
            poles, omega = model.rational.poles, math.tau * mode.frequency_hz
            near = abs(poles - complex(mode.eigenvalue)) < _NEAR * omega
            if np.any(near & (abs(poles.real) < _SHARP * omega)):
                return True
    return False
