"""Admittances with known poles, as functions of s (F,) that give blocks (F, 2, 2)."""

import numpy as np

from shared_schema.submission import OperatingPoint
from tests.support.whitebox import EYE, TURN, admittance
from tests.support.whitebox_grids import INVERTER, MACHINE, Unit, inverter, machine

HZ = np.geomspace(0.05, 2000, 240)
OMEGA = 2 * np.pi * 50
# Points off the axis, as far from it as a listed mode can be.
PROBES = 2j * np.pi * np.geomspace(0.3, 900, 15) * (1 + 0.3j)


def axis(hz=HZ):
    return 2j * np.pi * np.asarray(hz)


def blocks(s):
    return np.asarray(s)[:, None, None]


def norm(values):
    return np.linalg.norm(values, axis=(-2, -1))


def worst_error(found, true):
    return (norm(found - true) / norm(true)).max()


def _of(model, parameters):
    space = Unit(model, 100.0, parameters).space(OperatingPoint(p_mw=60.0, q_mvar=15.0, v_pu=1.0), 50.0)
    return lambda s: admittance(space, s)


def generator(**changed):
    """Five states."""
    return _of(machine, MACHINE | changed)


def converter(**changed):
    """Six states."""
    return _of(inverter, INVERTER | changed)


def coil(s, r=0.01):
    return np.linalg.inv((r + 0.1 * blocks(s) / OMEGA) * EYE + 0.1 * TURN)


def resonance(pole, peak):
    """A pair with a residue of rank one, whose norm on the axis reaches `peak`."""
    residue = np.outer([1, 0.4 - 0.7j], [0.5 + 0.2j, 1])
    residue *= peak * abs(pole.real) / norm(residue)
    return lambda s: residue / (blocks(s) - pole) + residue.conj() / (blocks(s) - pole.conjugate())
