"""How right and how fast `greybox screen` is.

    python benchmarks/screening.py [ranking] [speed]

`ranking` compares the screening of every plant in four grids with a white box, which solves each outage's
power flow, linearises every apparatus there and takes the eigenvectors of the whole. The screening has only
the base case's spectra, and solves no outage in full. It takes about ten minutes.

`speed` screens one plant of the 2,000-bus grid, and times release 0.1.0's analysis of that grid beside it.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from server.analysis.fit.cache import MemoryFits
from server.screening.criteria import damping as estimated
from server.screening.screen import screen
from shared_schema.probes.screening import ScreenRequest
from tests.support import outage_grids
from tests.support.large_grids import TEXAS, write_texas
from tests.support.outage_grids import all_truths, damping
from tests.support.reference import SHARED
from tests.support.timing import time_command, unpack_release

WORST, FIRST = 5, 8
# An outage that is ranked too low does harm only if it takes more than this from the plant's damping ratio.
NOTABLE_LOSS = 0.005
TEXAS_PLANT = "A5444"


def grids():
    yield "Wind corridor", outage_grids.wind_corridor()
    for name in ("kundur", "ieee14"):
        if (folder := SHARED / "dynamics" / name).exists():
            yield f"`dynamics/{name}`", outage_grids.from_records(folder)
    yield "68-bus benchmark", outage_grids.nets_nyps()


def compared(grid):
    """For each plant: the outages that are ranked too low, and the unstable ones with and without a flag."""
    fits, base, truths = MemoryFits(), grid.truth(), None
    for plant in base:
        found = screen(grid.network, grid.submissions, ScreenRequest(apparatus=plant, confirm=0), fits=fits)
        outages = {outage.branch: outage for outage in found.outages}
        truths = truths or all_truths(grid, outages)
        true = {name: damping(truth[plant]) for name, truth in truths.items() if truth[plant]}
        worst = sorted(true, key=true.get)[:WORST]
        low = [name for name in worst if name not in list(outages)[:FIRST]]
        yield {
            "plant": plant,
            "low": {name: (true[name], estimated(outages[name].mode)) for name in low},
            "harmful": any(damping(base[plant]) - true[name] > NOTABLE_LOSS for name in low),
            "unstable": {name for name in true if true[name] < 0},
            "flagged": {name for name in truths if outages[name].unstable},
        }


def ranking():
    print(f"| Grid | Plants | Worst {WORST} in the first {FIRST} | Or losing under half a point", end=" ")
    print("| Unstable outages flagged | False flags |\n|---|---|---|---|---|---|")
    misses = []
    for name, grid in grids():
        rows = list(compared(grid))
        right, harmless = (sum(not row[key] for row in rows) for key in ("low", "harmful"))
        caught = sum(len(row["unstable"] & row["flagged"]) for row in rows)
        missed = sum(len(row["unstable"] - row["flagged"]) for row in rows)
        false = sum(len(row["flagged"] - row["unstable"]) for row in rows)
        print(
            f"| {name} | {len(rows)} | {right} | {harmless} | {caught} of {caught + missed} | {false} |",
            flush=True,
        )
        misses += [(name, row) for row in rows if row["harmful"]]
    for name, row in misses:
        listed = ", ".join(f"{line} {true:.1%} ({ours:.1%})" for line, (true, ours) in row["low"].items())
        print(f"{name}, {row['plant']}: ranked too low, with true and (estimated) damping: {listed}")


def speed():
    if not TEXAS.exists():
        return print("Skipped: the 2,000-bus grid in ../shared is absent.")
    with tempfile.TemporaryDirectory() as scratch:
        release, case = unpack_release(Path(scratch, "release")), Path(scratch, "case")
        write_texas(case, release)
        ours = time_command("screen", case, flags=["--apparatus", TEXAS_PLANT, "--confirm", "0"])
        count = sum(len(ours.result()[kind]) for kind in ("outages", "islanding"))
        print(
            f"Screening {count} outages: {ours.cpu_seconds:.0f} processor seconds, {ours.megabytes:.0f} MB",
            flush=True,
        )
        theirs = time_command("analyse", case, release)
    ratio = ours.cpu_seconds / theirs.cpu_seconds
    return print(
        f"One analysis by release 0.1.0: {theirs.cpu_seconds:.0f} seconds. The ratio is {ratio:.2f}."
    )


if __name__ == "__main__":
    parts = {"ranking": ranking, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(parts))
    for part in parser.parse_args().parts or parts:
        parts[part]()
