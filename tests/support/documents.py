"""The smallest valid documents, as plain data that a test can spoil."""

import numpy as np


def network_data():
    return {
        "schema": 1,
        "name": "two buses",
        "base_mva": 100,
        "nominal_hz": 50,
        "buses": [{"id": "grid", "type": "slack"}, {"id": "plant", "type": "pq"}],
        "branches": [{"id": "line", "from": "plant", "to": "grid", "r": 0.02, "x": 0.2}],
        "sources": [{"id": "infinite", "bus": "grid"}],
        "apparatus": [{"id": "coil", "bus": "plant", "vendor": "maker"}],
    }


def coil_impedance(hz, r=0.05, x=0.5, nominal_hz=50):
    diagonal = r + 1j * x * np.asarray(hz) / nominal_hz
    return diagonal[:, None, None] * np.eye(2) + np.array([[0, -x], [x, 0]])


def submission_data(hz=None, blocks=None):
    hz = np.geomspace(0.1, 1000, 81) if hz is None else np.asarray(hz, float)
    rows = (coil_impedance(hz) if blocks is None else blocks).reshape(-1, 4)
    return {
        "schema": 1,
        "apparatus": "coil",
        "quantity": "impedance",
        "base_mva": 100,
        "nominal_hz": 50,
        "operating_point": {"p_mw": 0, "q_mvar": 0, "v_pu": 1},
        "frequency_hz": hz.tolist(),
        "spectrum": {"re": rows.real.tolist(), "im": rows.imag.tolist()},
    }
