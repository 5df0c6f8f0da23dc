"""A record of each model with values of our own choosing, and ways to make units of them."""

import numpy as np

from server.grid.dynamics.units import MODELS, draw_unit, records_of
from shared_schema.grid.dynamics import DynamicRecord, Dynamics
from shared_schema.submission import OperatingPoint

_DC = "0.02 46 0.06 1.2 0.4 9 -9 0.7 0.46 0.1 1.1 0 2.3 0.1 3.1 0.33"
_ROUND = "7.2 0.035 0.6 0.06 4.1 0.5 1.9 1.75 0.31 0.52 0.22 0.14 0.11 0.39"
_SALIENT = "6.1 0.045 0.09 3.4 0.3 1.05 0.66 0.32 0.24 0.13 0.12 0.35"
VALUES = {
    "GENROU": _ROUND,
    "GENROE": _ROUND,
    "GENSAL": _SALIENT,
    "GENSAE": _SALIENT,
    "GENCLS": "4.5 2",
    "SEXS": "0.2 8 120 0.06 -4 6",
    "SCRX": "0.25 11 60 0.04 -4 6 0 10",
    "ESST1A": "1 1 0.015 0.5 -0.5 1.2 9 0.3 0.2 180 0.03 8 -8 7 -7 0.04 0.02 1.1 4.5 6",
    "ESST3A": "0.02 0.3 -0.3 7.5 1.1 6 150 0.01 10 -10 0.9 5.8 0.3 9 0.18 0.08 6 12 0.4 2 0",
    "ESST4B": "0.02 3.4 3.9 1.5 -1 0.015 1.1 0.6 1 -0.9 0.1 6.2 0.2 9 0.09 0.05 8",
    "EXST1": "0.02 0.5 -0.5 1.3 9 170 0.03 7 -6 0.05 0.015 0.9",
    "EXPIC1": "0.02 3.1 1.1 2 -2 0.015 0.05 0.03 2 -2 0.02 0.8 0.1 8 -3 0.9 0.3 2.2 0.05 3.4 0.2 6 0.4 0.08",
    "IEEET1": "0.025 55 0.05 9 -9 0.8 0.5 0.07 1.1 0 2.3 0.1 3.1 0.33",
    "IEEET2": "0.025 300 0.04 9 -9 1 0.5 0.05 1.1 0.45 2.3 0.1 3.1 0.33",
    "IEEEX1": _DC,
    "EXDC2": _DC,
    "ESDC1A": _DC,
    "ESDC2A": _DC,
    "ESAC1A": "0.02 1.5 0.7 350 0.025 15 -15 0.75 0.035 1.1 0.18 0.4 1 3.1 0.04 4.2 0.11 9 -9",
    "EXAC1": "0.02 1.5 0.7 350 0.025 9 -9 0.75 0.035 1.1 0.18 0.4 1 3.1 0.04 4.2 0.11",
    "EXAC2": "0.02 1.5 0.7 380 0.012 9 -9 22 99 -95 0.62 4 0.9 0.03 1.05 0.25 0.36 1 11 3.2 0.015 4.3 0.04",
    "IEEEVC": "0.01 0.06",
    "TGOV1": "0.045 0.4 1.1 0 2.2 7.5 0.2",
    "IEEEG1": "0 0 21 0.15 0.05 0.2 0.3 -0.4 1.1 0 0.28 0.25 0 7 0.3 0 0.45 0.35 0 0.2 0.1 0",
    "GGOV1": "1 1 0.045 0.9 0.05 -0.05 9 1.8 0.5 0.8 1 0.1 0.45 1.55 0.19 0.12 0.03 0 "
    "3 2 0.6 1.2 0.1 0.1 -0.1 0.002 0.01 10 0.1 110 0 4 5 99 -99",
    "HYGOV": "0.05 0.35 6 0.05 0.4 0.2 1 0 1.3 1.15 0.4 0.07",
    "GAST": "0.048 0.35 0.12 3 1.1 2 1.1 0 0.15",
    "IEESGO": "0.2 0.08 0.15 0.3 7 0.45 19 0.68 0.42 1.1 0",
    "IEEEST": "1 0 0.03 0.0004 0.05 0.001 0.01 0.0008 0.25 0.04 0.2 0.05 6 6 7 0.1 -0.1 0 0",
    "ST2CUT": "1 0 3 0 8 -0.2 0.03 0.06 7 7 0.22 0.04 0.18 0.05 0.1 0.07 0.1 -0.1 0 0",
    "STAB2A": "1 3 0.6 1.8 0.5 1.1 0.02 0.04",
    "PSS2A": "1 0 3 0 5 1 4 4 0.01 4 0 4 0.49 1 0.5 0.1 9 0.18 0.03 0.16 0.03 0.1 -0.1",
    "REGCA1": "1 0.02 10 0.9 0.4 1.25 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7",
    "REECA1": "0 0 1 0 0 0 0.85 1.15 0.025 0 0 1.5 1.1 -1.1 0 0 0 0 0.04 0.6 -0.6 1.15 0.85 0.3 0.8 1.2 9 0 "
    "0.03 99 -99 1.1 0 1.3 0.03 0.2 1.1 0.5 1.1 0.9 1.1 1.2 1.1 0.2 1.2 0.5 1.2 0.9 1.2 1.2 1.2",
    "REECB1": "0 0 1 0 0 0.85 1.15 0.025 0 0 1.5 1.1 -1.1 0 0.04 0.6 -0.6 1.15 0.85 0.3 0.8 1.2 9 "
    "0.03 99 -99 1.1 0 1.3 0.03",
    "REPCA1": "0 0 0 0 0 1 1 0.03 1.5 3 0.02 0.12 0.7 0.004 0.05 0.04 0.2 -0.2 0 0 0.6 -0.6 0.2 0.3 0.2 "
    "0 0 9 -9 1.1 0 0.15 18 18",
}
POINT = OperatingPoint(p_mw=80.0, q_mvar=25.0, v_pu=1.02)
_NEEDS = {
    "exciter": ["GENROU"],
    "governor": ["GENROU"],
    "stabiliser": ["GENROU", "SEXS"],
    "compensator": ["GENROU", "SEXS"],
    "electrical controller": ["REGCA1"],
    "plant controller": ["REGCA1", "REECB1"],
}


def values(model, **changes):
    return dict(zip(MODELS[model].fields, map(float, VALUES[model].split()), strict=True)) | changes


def dynamics(*models, **fields):
    """Each of `models` is a name, or a name and the values to change."""
    pairs = [(model, {}) if isinstance(model, str) else model for model in models]
    records = [DynamicRecord(model=name, parameters=values(name, **changes)) for name, changes in pairs]
    return Dynamics(**{"base_mva": 100.0, "r": 0.004, "x": 0.28, "records": records} | fields)


def unit_with(model, **changes):
    """The least unit in which `model` acts."""
    return dynamics(*_NEEDS.get(MODELS[model].role, []), (model, changes))


def drawn(unit, point=POINT):
    return draw_unit(records_of(unit), unit, point, 60.0)


def response(equations, s, times=None):
    """Y at each of `s`, straight from the equations."""
    m, times = equations.matrix, equations.times if times is None else times
    inner = np.linalg.solve(np.asarray(s)[:, None, None] * np.diag(times) - m[:-2, :-2], m[None, :-2, -2:])
    return m[-2:, :-2] @ inner + m[-2:, -2:]


def error(ours, theirs):
    """The largest relative difference between two lists of matrices."""
    return (np.linalg.norm(ours - theirs, axis=(-2, -1)) / np.linalg.norm(theirs, axis=(-2, -1))).max()
