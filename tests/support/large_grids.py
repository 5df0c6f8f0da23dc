"""Large case folders for the benchmarks, made from the reference material."""

import subprocess
import sys

import numpy as np

from server.grid.importing import import_network
from server.grid.power_flow import solve_power_flow
from shared_io.documents import read_document, write_document
from shared_schema.network import Network
from tests.support.reference import SHARED
from tests.support.timing import ROOT
from vendor_agent import make_submission

TEXAS = SHARED / "networks" / "case_ACTIVSg2000.m"
GRID_680 = SHARED / "cases" / "grid-680"
# Each copy of a grid has reactances this share above those of the one before, so that no mode repeats.
_VARIATION = 0.005
# Neighbouring copies are tied at this many of their buses of the highest voltage.
_TIES = 8
# A record's inertia and exciter gain differ from the pattern's by up to this share.
_SPREAD = 0.3


def write_texas(folder, source=ROOT):
    """The 2,000-bus grid with generic stand-ins, as the code in `source` imports it."""
    (folder / "apparatus").mkdir(parents=True, exist_ok=True)
    flags = [
        "--enforce-q-limits",
        "--stand-in=generic",
        "--nominal-hz=60",
        f"--out={folder / 'network.json'}",
    ]
    command = [sys.executable, "-m", "server", "network", "import", str(TEXAS), *flags]
    subprocess.run(command, cwd=source, check=True, capture_output=True)


def write_tied_copies(original, folder, copies, dynamic_records=False):
    """Varied copies of the grid in the folder `original`, each tied to the next and with its own slack.

    With `dynamic_records`, each unit gets a varied copy of a Kundur machine, with its exciter and governor.
    """
    given = read_document(Network, original / "network.json").model_dump(exclude_none=True)
    highest = max(bus["kv"] for bus in given["buses"])
    hubs = [bus["id"] for bus in given["buses"] if bus["kv"] == highest]
    network = given | {"name": f"{copies} × {given['name']}", "import_notes": None}
    for kind in ("buses", "branches", "loads", "shunts", "apparatus"):
        network[kind] = [_copied(element, copy) for copy in range(copies) for element in given[kind]]
    network["branches"] += [
        {"id": f"tie-{bus}-{copy}", "from": f"{bus}-{copy - 1}", "to": f"{bus}-{copy}", "r": 0.002, "x": 0.03}
        for copy in range(1, copies)
        for bus in hubs[:: len(hubs) // _TIES][:_TIES]
    ]
    if dynamic_records:
        _give_records(network["apparatus"])
    (folder / "apparatus").mkdir(parents=True, exist_ok=True)
    write_document(folder / "network.json", Network.model_validate(network))


def _copied(element, copy):
    new = element | {key: f"{element[key]}-{copy}" for key in ("id", "bus", "from", "to") if key in element}
    return new | ({"x": element["x"] * (1 + _VARIATION * copy)} if "x" in element else {})


def _give_records(units):
    kundur, random = SHARED / "dynamics" / "kundur", np.random.default_rng(0)
    pattern = import_network(kundur / "grid.raw", dyr=kundur / "grid.dyr").network.apparatus[0].dynamics
    for unit in units:
        size = unit.pop("stand_in").get("base_mva") or unit.get("rating_mva") or 1.25 * abs(unit["p_mw"]) + 10
        dynamics = pattern.model_dump() | {"base_mva": size, "r": 0.003}
        for record in dynamics["records"]:
            for name in {"H", "KA"} & set(record["parameters"]):
                record["parameters"][name] *= 1 + random.uniform(-_SPREAD, _SPREAD)
        unit["dynamics"] = dynamics


def write_grid_680(folder):
    """The reference case of 680 buses, with spectra that the vendor agent makes from its models."""
    network = read_document(Network, GRID_680 / "network.json")
    (folder / "apparatus").mkdir(parents=True)
    # Fields at their defaults are left out, so that release 0.1.0 can read the same files.
    (folder / "network.json").write_text(network.model_dump_json(exclude_defaults=True))
    for name, point in solve_power_flow(network).operating_points.items():
        model = GRID_680 / "models" / f"{name}.mat"
        submission = make_submission(model, name, point, nominal_hz=network.nominal_hz)
        (folder / "apparatus" / f"{name}.json").write_text(submission.model_dump_json(exclude_defaults=True))
