"""Writes the two workbooks in this folder, as a laboratory would deliver its scans of a wind farm.

Run it as `python write_scans.py FOLDER`. The farm is the agent's reference model of a grid-following
inverter, with illustrative figures and a little noise.
"""

import sys
from pathlib import Path

import numpy as np
from openpyxl import Workbook

from shared_schema.submission import OperatingPoint
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.reference.grid_following import GridFollowingInverter

RATING_MVA, KV, NOMINAL_HZ = 200.0, 33.0, 60.0
POINT = OperatingPoint(p_mw=180.0, q_mvar=0.0, v_pu=1.0)
HARDWARE = {"Cdc": 0.02, "wL": 0.1, "R": 0.01, "fvdc": 6.0}
# The bandwidths, in hertz, of the phase-locked loop and of the current loop.
TUNINGS = {"first-scan": {"fpll": 42.0, "fidq": 200.0}, "retuned-scan": {"fpll": 8.0, "fidq": 400.0}}
NOISE = 0.002


def write_scan(path: Path, tuning: dict[str, float]) -> None:
    farm = Linearised.of(GridFollowingInverter(RATING_MVA, NOMINAL_HZ, HARDWARE | tuning), POINT)
    frequency_hz = np.geomspace(1, 1000, 150).round(3)
    s = (2j * np.pi * frequency_hz).astype(np.complex128)
    ohms = np.linalg.inv(farm.space.admittance(s)).reshape(-1, 4) * KV**2 / RATING_MVA
    ohms *= 1 + NOISE * np.random.default_rng(1).normal(size=(*ohms.shape, 2)) @ np.array([1, 1j])

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.append(["Impedance of the wind farm at its 33 kV terminal"])
    sheet.append([f"P = {POINT.p_mw:g} MW, Q = {POINT.q_mvar:g} Mvar, V = {POINT.v_pu:g} pu"])
    sheet.append(["q leads d, and current is positive into the apparatus"])
    sheet.append([])
    parts = [f"{part}(Z{element}) [ohm]" for element in ("dd", "dq", "qd", "qq") for part in ("Re", "Im")]
    sheet.append(["f [Hz]", *parts])
    for hertz, row in zip(frequency_hz, ohms, strict=True):
        sheet.append([hertz, *(float(f"{part:.5g}") for z in row for part in (z.real, z.imag))])
    book.save(path)


if __name__ == "__main__":
    for name, bandwidths in TUNINGS.items():
        write_scan(Path(sys.argv[1], f"{name}.xlsx"), bandwidths)
