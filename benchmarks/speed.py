"""This checkout beside release 0.1.0, as ratios of processor time from one run.

    python benchmarks/speed.py [small] [texas] [sweep]

`small` times the reference cases, `texas` the 2,000-bus grid, and `sweep` the outages of the 680-bus grid.
The release's source is taken from this repository's history. Its analysis of 2,000 buses takes five minutes.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np

from server.analysis.cores import allowing_processes
from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.case_folder import read_case
from server.compliance.listing import needed_modes
from server.compliance.packs import load_pack
from server.grid.outages import sort_outages
from server.grid.scenarios import apply_scenario, branch_outages
from shared_schema.errors import GreyboxError
from tests.support.large_grids import TEXAS, write_grid_680, write_texas
from tests.support.reference import SHARED, score
from tests.support.timing import apart, time_command, unpack_release

# This many outages are tried, spread evenly over the grid's branches.
OUTAGES = 8


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def small(release, _):
    table("Case", "Verdict", "Processor seconds", "Those of the release", "Times the clean 68-bus case")
    clean = None
    for name in ("cases/nets-nyps-68", "cases/nets-nyps-68-noisy", *sorted(SHARED.glob("hybrid/*"))):
        repeats = 1 if clean else 3
        run = time_command("analyse", SHARED / name, repeats=repeats)
        clean, old = clean or run, ""
        if isinstance(name, str):
            old = f"{time_command('analyse', SHARED / name, release, repeats).cpu_seconds:.1f}"
        ratio = f"{run.cpu_seconds / clean.cpu_seconds:.1f}"
        row(f"`{Path(name).name}`", run.result()["stability"], f"{run.cpu_seconds:.1f}", old, ratio)


def oscillations(result):
    modes = [mode["eigenvalue"] for mode in result["modes"] if mode["kind"] == "oscillatory"]
    return np.array([complex(value["re"], value["im"]) for value in modes])


def texas(release, folder):
    write_texas(folder, release)
    runs = {
        "`analyse`, release 0.1.0": time_command("analyse", folder, release),
        "`analyse`": time_command("analyse", folder),
        "`check`": time_command("check", folder),
    }
    old, new, _ = runs.values()
    table("Command", "Seconds", "Processor seconds", "Speed-up", "Peak MB", "Output MB")
    for name, run in runs.items():
        times = f"{run.seconds:.0f}", f"{run.cpu_seconds:.1f}", f"{old.cpu_seconds / run.cpu_seconds:.1f}"
        row(name, *times, f"{run.megabytes:.0f}", f"{len(run.output) / 1e6:.1f}")
    before, after = old.result(), new.result()
    gaps = abs(oscillations(before)[:, None] - oscillations(after))
    print(
        f"\nThe release says {before['stability']}, with {gaps.shape[0]} oscillatory modes and "
        f"{sum(mode['kind'] == 'dc-offset' for mode in before['modes'])} DC offsets. This checkout says "
        f"{after['stability']}, with {gaps.shape[1]} and {after['search']['dc_offsets_counted']}. "
        f"The modes differ by {max(gaps.min(axis=0).max(), gaps.min(axis=1).max()):.0e} 1/s at most."
    )


def sweep(release, folder):
    """A scenario is timed in this process, as a worker runs it: with kept fits and its own power flow."""
    apart(write_grid_680, folder)
    old, new = time_command("analyse", folder, release), time_command("analyse", folder)
    case, fits = read_case(folder), MemoryFits()
    every = branch_outages(case.network)
    question, seconds = needed_modes(load_pack("default"), case.network.nominal_hz), {}

    def timed(name, network, **more):
        start = time.process_time()
        result = analyse(network, case.submissions, fits=fits, **more)
        seconds.setdefault(name, []).append(time.process_time() - start)
        return result

    with allowing_processes(False):
        base = analyse(case.network, case.submissions, fits=fits)
        for scenario in sort_outages(case.network, every[:: len(every) // OUTAGES][:OUTAGES]).usable:
            network = apply_scenario(case.network, scenario)
            try:
                listed = timed("A scenario with every mode listed", network, start=base)
            except GreyboxError as error:
                print(f"{scenario.name} is left out: {error.message}")
                continue
            checked = timed("A scenario of `check --outages`", network, start=base, question=question)
            if not (
                listed.search.complete and checked.search.complete and listed.stability == checked.stability
            ):
                sys.exit(f"{scenario.name}: the two searches are incomplete or disagree")
    table("Work", "Processor seconds", "Of a first analysis", "Of the release's")
    means = {f"{name}, mean of {len(times)}": float(np.mean(times)) for name, times in seconds.items()}
    for name, cost in (
        {"`analyse`, release 0.1.0": old.cpu_seconds, "`analyse`": new.cpu_seconds} | means
    ).items():
        row(name, f"{cost:.1f}", f"{cost / new.cpu_seconds:.2f}", f"{cost / old.cpu_seconds:.2f}")
    scored = score("grid-680", new.result())
    worst = scored["worst"]
    print(
        f"\nThe base case is {scored['stability']}: {scored['missed']} of {scored['modes']} modes are "
        f"missed, and {len(scored['phantoms'])} invented. The worst error is {worst['eigenvalue']:.0e} in an "
        f"eigenvalue, and {max(worst['layer1'], worst['layer2']):.0e} in Layers 1 and 2."
    )


def main():
    parts = {part.__name__: part for part in (small, texas, sweep)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(parts)}; all by default.")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if not TEXAS.exists():
        return print("Skipped: the reference material in ../shared is absent.")
    with tempfile.TemporaryDirectory() as scratch:
        release = unpack_release(Path(scratch, "release"))
        for name in chosen:
            parts[name](release, Path(scratch, name))
    return None


if __name__ == "__main__":
    main()
