"""The admittance identification of motulator, saved as CSV or as a MATLAB file.

It names an element's input first: Y_qd is the d current for a q voltage, which is row d, column q.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import parse_heading
from shared_io.scans.scan import Scan
from shared_io.scans.tables.cells import is_data
from shared_io.scans.tables.general import read_table
from shared_io.scans.tables.header import Header
from shared_io.table import Table

_NAMES = {"f_e", "y_dd", "y_qd", "y_dq", "y_qq"}
_BY = "motulator's convention"
# The current towards the grid and the terminal voltage, as peak phase values in amperes and volts.
STEADY_STATE = ("i_g0", "u_g0")


def is_motulator(names: Iterable[str]) -> bool:
    return {name.lower() for name in names} >= _NAMES


def state_conventions(facts: Facts) -> None:
    facts.understood["layout"] = "motulator"
    # It works with complex space vectors, so it has no setting for a lagging q axis.
    facts.state("q_axis", "leading", _BY)
    for key, value in {"unit": "siemens", "current": "inward", "frequency_unit": "hz"}.items():
        facts.suggest(key, value, _BY)


def completed(scan: Scan, steady: Mapping[str, complex]) -> Scan:
    """With what the layout implies, and with the operating point if `steady` is a plausible one."""
    figures, kv = dict(scan.figures), scan.facts.given.kv
    if kv and len(steady) == len(STEADY_STATE):
        current, voltage = (steady[name] for name in STEADY_STATE)
        v_pu, power = abs(voltage) / (1e3 * kv * np.sqrt(2 / 3)), 1.5e-6 * voltage * current.conjugate()
        if 0.5 < v_pu < 1.5:
            figures |= {"p_mw": power.real, "q_mvar": power.imag, "v_pu": float(v_pu)}
    # The tool takes the grid's impedance out before it injects.
    return replace(scan, figures=figures, transposed_by=_BY, stiff_source_by=_BY)


def read_motulator(table: Table, header: Header, facts: Facts) -> list[Scan] | None:
    """None if the table is not in this layout."""
    if not is_motulator(header.names):
        return None
    state_conventions(facts)
    names = [name.lower() for name in header.names]
    headings = {index: parse_heading(name) for index, name in enumerate(names) if name.startswith("y_")}
    steady = {
        name: table.complex_number(row, column, name)
        for column, name in enumerate(names)
        if name in STEADY_STATE
        for row in header.body
        if row.cell(column) != "" and is_data(row)
    }
    scans = read_table(table, header, facts, headings)
    return [completed(scan, steady if len(scans) == 1 else {}) for scan in scans]
