"""How the time and memory of `greybox check` grow from 2,000 to 10,000 buses.

    python benchmarks/scaling.py [--copies 1,2,5] [--dynamic-records] [--command analyse]

Each grid is made of varied copies of the synthetic Texas grid, with eight ties from each copy to the next.
Its units are generic stand-ins, or with `--dynamic-records` a machine, an exciter and a governor each. The
exponent says which power of the number of buses the processor time has grown with, since the first size.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.large_grids import TEXAS, write_texas, write_tied_copies
from tests.support.timing import apart, time_command

BUSES = 2_000


def outcome(result):
    if "findings" in result:
        return f"{result['verdict']}, {len(result['findings'])} findings"
    return f"{result['stability']}, {len(result['modes'])} modes"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--copies", default="1,2,5", type=lambda text: sorted(map(int, text.split(","))))
    parser.add_argument("--dynamic-records", action="store_true")
    parser.add_argument("--command", default="check", choices=["check", "analyse"])
    options = parser.parse_args()
    if not TEXAS.exists():
        return print("Skipped: the reference material in ../shared is absent.")
    print("| Buses | Outcome | Seconds | Processor seconds | Exponent | Peak MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        original, first = Path(scratch, "original"), None
        write_texas(original)
        for copies in options.copies:
            folder = Path(scratch, str(copies))
            apart(write_tied_copies, original, folder, copies, options.dynamic_records)
            run = time_command(options.command, folder)
            exponent = (
                f"{math.log(run.cpu_seconds / first[1]) / math.log(copies / first[0]):.2f}" if first else ""
            )
            first = first or (copies, run.cpu_seconds)
            figures = f"{run.seconds:.0f} | {run.cpu_seconds:.1f} | {exponent} | {run.megabytes:.0f}"
            print(f"| {BUSES * copies:,} | {outcome(run.result())} | {figures} |", flush=True)
    return None


if __name__ == "__main__":
    main()
