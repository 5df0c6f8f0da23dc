"""Seeded random networks, and each written as another tool would write it."""

import io
import math

import numpy as np
from openpyxl import Workbook

from server.grid.importing import import_network
from server.grid.power_flow import solve_power_flow
from shared_schema.errors import InputError
from shared_schema.grid.importing import ImportOptions
from shared_schema.network import Network

KV = 132.0


def random_network(seed, *, shifts=True):
    """A ring with a chord, taps, shunts and one unit on each slack or PV bus; on 100 MVA, at 60 Hz."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 9))
    names = [str(k + 1) for k in range(count)]

    def draw(low, high):
        return round(float(rng.uniform(low, high)), 5)

    types = ["slack", "pv", *["pq"] * (count - 2)]
    branches = []
    for k, (start, end) in enumerate([*zip(names, names[1:] + names[:1], strict=True), ("1", "3")], 1):
        transformer = {"tap": draw(0.95, 1.05), "shift_deg": draw(-5, 5) * shifts}
        rest = transformer if k % 3 == 0 else {"b": draw(0, 0.01)}
        branches.append(
            {"id": f"L{k}", "from": start, "to": end, "r": draw(0.002, 0.02), "x": draw(0.03, 0.1), **rest}
        )
    return Network(
        base_mva=100.0,
        nominal_hz=60.0,
        buses=[
            {"id": name, "type": kind, "v_pu": 1.0 if kind == "pq" else draw(1, 1.04), "kv": KV}
            for name, kind in zip(names, types, strict=True)
        ],
        branches=branches,
        loads=[
            {"id": f"D{name}", "bus": name, "p_mw": draw(5, 40), "q_mvar": draw(-5, 15)} for name in names[2:]
        ],
        shunts=[{"id": "S4", "bus": "4", "g": draw(0, 0.02), "b": draw(-0.2, 0.2)}],
        apparatus=[
            {"id": f"A{name}", "bus": name, "vendor": "v", "p_mw": draw(10, 60)} for name in names[:2]
        ],
    )


def voltages(network):
    flow = solve_power_flow(network)
    return {name: flow.voltage[k] for name, k in flow.bus_index.items()}


def voltage_gap(network, wanted):
    """The largest difference from `wanted`, a network or voltages by bus."""
    wanted, found = voltages(wanted) if isinstance(wanted, Network) else wanted, voltages(network)
    return max(abs(found[name] - voltage) for name, voltage in wanted.items())


def imported(folder, content, name="case", table=None, **options):
    """Import text or bytes, with the text of a vendor table."""
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    if table is not None:
        (folder / "vendors.csv").write_text(table, encoding="utf-8")
    return import_network(folder / name, ImportOptions(**options), table and folder / "vendors.csv")


def only_clear_errors(folder, content, name):
    try:
        assert imported(folder, content, name, split_lines_hz=500.0).network.buses
    except InputError as error:
        assert name in str(error)


def said(result):
    """The messages of an import's warnings and notices, by code."""
    found = {}
    for notice in result.warnings + result.notices:
        found[notice.code] = f"{found.get(notice.code, '')} {notice.message}"
    return found


def matpower_matrices(network):
    loads = {load.bus: [load.p_mw, load.q_mvar] for load in network.loads}
    shunts = {shunt.bus: [100 * shunt.g, 100 * shunt.b] for shunt in network.shunts}
    codes, held = {"pq": 1, "pv": 2, "slack": 3}, {bus.id: bus.v_pu for bus in network.buses}
    return {
        "bus": [
            [
                int(b.id),
                codes[b.type],
                *loads.get(b.id, [0, 0]),
                *shunts.get(b.id, [0, 0]),
                1,
                b.v_pu,
                0,
                KV,
                1,
                1.1,
                0.9,
            ]
            for b in network.buses
        ],
        "gen": [[int(u.bus), u.p_mw, 0, 300, -300, held[u.bus], 100, 1, 250, 0] for u in network.apparatus],
        "branch": [
            [
                int(b.from_bus),
                int(b.to_bus),
                b.r,
                b.x,
                b.b,
                0,
                0,
                0,
                b.tap * (b.tap != 1),
                b.shift_deg,
                1,
                -360,
                360,
            ]
            for b in network.branches
        ],
    }


def matpower_text(matrices):
    text = "function mpc = example\n%EXAMPLE It's a comment [with brackets\n"
    text += "mpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in matrices.items():
        text += (
            f"mpc.{name} = [\n" + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        )
    return text + "mpc.bus_name = {\n\t'50% tap; north';\n};\n"


def raw_text(network, version=33, **more):
    """`more` adds lines to the sections that it names."""
    matrices, new, latest = matpower_matrices(network), version >= 34, version >= 35
    ratings = ",".join("0" * (12 if new else 3))
    lines, transformers = (
        [b for b in network.branches if (b.tap != 1) == wanted] for wanted in (False, True)
    )
    sections = {
        "system": ["GENERAL, THRSHZ=0.0001"],
        "bus": [
            f"{r[0]},'BUS/{r[0]}, N',{KV},{r[1]},"
            + (f"{r[4]},{r[5]},1,1," if version == 30 else "1,1,1,")
            + f"{r[7]},0"
            for r in matrices["bus"]
        ],
        "load": [f"{d.bus},'1 ',1,1,1,{d.p_mw},{d.q_mvar},0,0,0,0,1,1" for d in network.loads],
        "shunt": [f"{s.bus},'1 ',1,{100 * s.g},{100 * s.b}" for s in network.shunts],
        "droop": [],
        "generator": [
            f"{r[0]},'1 ',{r[1]},0,300,-300,{r[5]},0,{'0,' * latest}100,0,1,0,0,1,1,100,250,0"
            for r in matrices["gen"]
        ],
        "ratings": [],
        "branch": [
            f"{b.from_bus},{b.to_bus},'1 ',{b.r},{b.x},{b.b}," + "'N'," * new + f"{ratings},0,0,0,0,1"
            for b in lines
        ],
        "switch": [],
        "transformer": [
            f"{b.from_bus},{b.to_bus},0,'1 ',1,1,1,0,0,2,'T',1\n{b.r},{b.x},100\n{b.tap},0,{b.shift_deg}\n1,0"
            for b in transformers
        ],
    }
    late = ["correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"]
    rest = ["switched", *late] if version == 30 else [*late, "switched"]
    absent = (() if new else ("system", "switch")) + (("shunt",) if version == 30 else ())
    absent += () if version == 36 else ("droop", "ratings")
    text = f"0, 100.0, {version}, 0, 1, 60.0 / written by a test\nTITLE, 0\n\n"
    for name in (*sections, "area", "dc", "vsc", *rest):
        if name not in absent:
            text += "".join(f"{line}\n" for line in (*sections.get(name, ()), *more.get(name, ()), "0 / END"))
    return text + "Q\n"


def plain_tables(network):
    matrices = matpower_matrices(network)
    generated = {row[0]: row[1] for row in matrices["gen"]}
    buses = [
        [row[0], bus.type, row[7], KV, row[2], row[3], generated.get(row[0], 0), row[4], row[5]]
        for bus, row in zip(network.buses, matrices["bus"], strict=True)
    ]
    return {
        "buses": [
            ["Bus", "Type", "V (pu)", "Base kV", "P load (MW)", "Q load (Mvar)", "P gen (MW)", "Gs", "Bs"],
            *buses,
        ],
        "branches": [
            ["From", "To", "R (p.u.)", "X (p.u.)", "B", "Tap", "Shift (deg)"],
            *([*row[:5], *row[8:10]] for row in matrices["branch"]),
        ],
    }


def simplus_sheets(network, *, current=True):
    matrices, codes = matpower_matrices(network), {"slack": 1, "pv": 2, "pq": 3}
    generated = {row[0]: row[1] / 100 for row in matrices["gen"]}
    powers = [f"{name} (pu)" for name in ("PGi", "QGi", "PLi", "QLi", "Qmin", "Qmax")]
    line_headings = ["From bus", "To bus", "R (pu)", "X (pu)", "B (pu)", "G (pu)", "Turns Ratio (pu)"]
    return {
        "Bus" if current else "PowerFlow": [
            ["A title"],
            ["Bus", "Type", "Vsp (pu)", "theta (rad)", *powers],
            *(
                [r[0], codes[bus.type], r[7], 0, generated.get(r[0], 0), 0, r[2] / 100, r[3] / 100, -9, 9]
                for bus, r in zip(network.buses, matrices["bus"], strict=True)
            ),
        ],
        "Apparatus" if current else "Device": [
            ["Bus number", "Apparatus type" if current else "Device type"],
            *([bus, 0, 3.5, math.pi] for bus in generated),
        ],
        "Basic": [["Base frequency (Hz)", 60], ["Base power (VA)", 1], ["Base voltage (V)", 1]],
        "NetworkLine": [["From bus", "To bus", "R (pu)", "wL (pu)", "wC (pu)", "G (pu)", "Turns ratio (pu)"]],
        "NetworkLine_IEEE" if current else "NetworkLine_IEEE Form": [
            ["Enable:"],
            [1],
            line_headings,
            *([*row[:5], 0, row[8] or 1] for row in matrices["branch"]),
            *([int(s.bus), int(s.bus), "inf", "inf", s.b, s.g, 1] for s in network.shunts),
        ],
    }


def csv_text(*tables, delimiter=","):
    return "\n".join("".join(delimiter.join(map(str, row)) + "\n" for row in rows) for rows in tables)


def workbook(sheets):
    book, saved = Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()
