"""The CSV files of Energinet's Immittance Measurement Toolbox (IMTB), with columns such as Zdut_dq_11_re."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import ONE_DC_PORT, parse_heading
from shared_io.scans.scan import Scan
from shared_io.scans.tables.general import read_table
from shared_io.scans.tables.header import Header
from shared_io.table import Table
from shared_io.tables import read_tables
from shared_schema.conventions.plausibility import inverse
from shared_schema.errors import InputError

_COLUMN = re.compile(r"([zy])(dut|net)_(?:(dq|ab|dc)_([12][12])_)?(re|im|abs|db|pha_rad|pha_deg)")
_BY = "IMTB's convention"
_SETTINGS = {"fundamental freq": "nominal_hz", "plot timestep": "step_us"}
_MAX_SETTINGS_BYTES = 2**20


def read_imtb(table: Table, header: Header, facts: Facts, folder: Path | None) -> list[Scan] | None:
    """None if the table is not in this layout."""
    columns = {
        i: found
        for i, name in enumerate(header.names)
        if (found := _COLUMN.fullmatch(name.lower().replace(" ", "_")))
    }
    if not columns:
        return None
    # The file may hold the network's side too, which is not the apparatus.
    side = "net" if (facts.given.variable or "").lower() in ("net", "znet") else "dut"
    columns = {index: found for index, found in columns.items() if found[2] == side}
    frames = {found[3] for found in columns.values()}
    if len(frames) != 1:
        raise facts.refusal(f"must hold the columns of Z{side}_dq, Z{side}_ab or Z{side}_dc")
    (frame,) = frames
    stationary = frame == "ab"
    settings, terminal = _settings(folder, facts)
    is_one_pole = frame is None and (terminal == "dc" or facts.given.is_one_dc_port)
    facts.understood["layout"] = f"IMTB, Z{side}" + (f"_{frame}" if frame else "")
    facts.state("frame", {"ab": "stationary", "dq": "dq"}.get(frame))
    unit = "ohm" if next(iter(columns.values()))[1] == "z" else "siemens"
    for key, value in {
        "unit": unit,
        "q_axis": "leading",
        "current": "inward",
        "frequency_unit": "hz",
    }.items():
        facts.suggest(key, value, _BY)
    headings = {
        index: replace(parse_heading(f"{found[1]} {found[4] or ''} {found[5]}"), label=f"{side} z{side}")
        for index, found in columns.items()
    }
    if is_one_pole:
        headings = {index: heading.of_dc_port() for index, heading in headings.items()}
        facts.understood["poles"] = "the one scanned pair of conductors is taken as the whole DC port"
    # At a DC terminal, IMTB's fundamental frequency is not the grid's.
    is_ac = frame != "dc" and not is_one_pole
    figures = {key: value for key, value in settings.items() if key == "nominal_hz" and is_ac}
    if stationary and len(settings) == len(_SETTINGS):
        # IMTB takes the fundamental's phase one recorded sample late, which turns this file's frame.
        figures["angle_deg"] = -360 * settings["nominal_hz"] * settings["step_us"] * 1e-6
    elif stationary and facts.given.angle_deg is None:
        unknown = "its frame's angle, which is −360·f0·(plot timestep in seconds) degrees"
        facts.ask(
            "angle_deg", unknown, "ANGLE, or put IMTB's settings.csv beside it, or convert the Zdq file"
        )
    # IMTB injects with the network in place, so its scan does not show that the apparatus is stable alone.
    scans = read_table(table, header, facts, headings)
    scans = [replace(scan, figures={**scan.figures, **figures}) for scan in scans]
    return [_pole_to_pole(scan) for scan in scans] if frame == "dc" else scans


def _pole_to_pole(scan: Scan) -> Scan:
    """IMTB scans each pole against the neutral, as (V_ab, V_cb) = Z·(I_a, I_c).

    With no current in the neutral I_c = −I_a, and so V_ab − V_cb = (Z11 − Z12 − Z21 + Z22)·I_a.
    """
    is_impedance = scan.facts.peek("quantity") == "impedance"
    poles = np.array([1.0, -1.0])
    with np.errstate(all="ignore"):
        impedance = poles @ (scan.blocks if is_impedance else inverse(scan.blocks)) @ poles
        blocks = (impedance if is_impedance else 1 / impedance)[:, None, None]
    scan.facts.understood["poles"] = (
        "combined into one port from pole to pole, with no current in the neutral"
    )
    return replace(scan, blocks=blocks, ports=ONE_DC_PORT)


def _settings(folder: Path | None, facts: Facts) -> tuple[dict[str, float], str | None]:
    """The figures and the kind of terminal, from the settings.csv that IMTB writes beside its results."""
    path = folder and next(folder.glob("[sS][eE][tT][tT][iI][nN][gG][sS].[cC][sS][vV]"), None)
    if path is None:
        return {}, None
    try:
        table = read_tables(path, _MAX_SETTINGS_BYTES)[0]
        cells = {
            row.text(column).lower(): (below, column)
            for row, below in zip(table.rows, table.rows[1:], strict=False)
            for column in range(len(row.cells))
        }
        figures = {key: table.number(*cells[name], name) for name, key in _SETTINGS.items() if name in cells}
    except InputError as error:
        facts.warn("settings-unread", f"IMTB's settings were not used. {error.as_problems()[0]}")
        return {}, None
    kind = cells.get("terminal type")
    return figures, kind and kind[0].text(kind[1]).lower()
