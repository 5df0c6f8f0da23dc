"""Time and memory of the whole `greybox analyse` command, from 68 buses to 680 and beyond.

    python benchmarks/scaling.py [--copies 1,2,5,10,20] [--dense] [--plot docs/images/scaling.png]

Each grid is a chain of the 68-bus copies that make up the reference case `grid-680`; ten copies are that case
itself, and are scored against its known answer. The vendor agent makes the spectra, which is not timed.
By default the sizes stop at 680 buses. `--dense` also times a dense eigendecomposition of that system, which
takes minutes.
"""

import argparse
import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.reference import SHARED, score
from tests.support.timing import time_analysis

CASE = SHARED / "cases" / "grid-680"
TEMPLATES = 10
# Copies beyond the tenth have their reactances raised by this share for each round, so that none repeats.
VARIATION = 0.02


def copy_of(name):
    return int(name.rpartition("-")[2])


def renamed(name, step):
    return f"{name.rpartition('-')[0]}-{copy_of(name) + step}"


def chain(copies):
    """The network document. A tie belongs to the later of the two copies that it joins."""
    given = json.loads((CASE / "network.json").read_text())
    ties = [line for line in given["branches"] if (copy_of(line["from"]), copy_of(line["to"])) == (0, 1)]
    network = given | {"name": f"grid-{68 * copies}"}
    for kind in ("buses", "branches", "loads", "apparatus"):
        network[kind] = []
        for copy in range(copies):
            rounds, template = divmod(copy, TEMPLATES)
            own = [element for element in given[kind] if copy_of(element["id"]) == template]
            for element in own + (ties if kind == "branches" and rounds and not template else []):
                step = copy - copy_of(element["id"])
                new = element | {
                    k: renamed(element[k], step) for k in ("id", "bus", "from", "to") if k in element
                }
                if kind == "branches":
                    new["x"] *= 1 + VARIATION * rounds
                network[kind].append(new)
    for bus in network["buses"]:
        if bus["type"] == "slack" and copy_of(bus["id"]):
            bus["type"] = "pv"
    return network


def write_case(copies, folder):
    from server.grid.power_flow import solve_power_flow
    from shared_io.documents import write_document
    from shared_schema.network import Network
    from vendor_agent import make_submission

    network = Network.model_validate(chain(copies))
    write_document(folder / "network.json", network)
    for name, point in solve_power_flow(network).operating_points.items():
        model = CASE / "models" / f"{renamed(name, -TEMPLATES * (copy_of(name) // TEMPLATES))}.mat"
        submission = make_submission(model, name, point, nominal_hz=network.nominal_hz)
        write_document(folder / "apparatus" / f"{name}.json", submission)


def dense_seconds(folder):
    """Eigenvalues with left and right vectors, as participation needs them, on every core."""
    import scipy.linalg

    from server.analysis.eigen.dense_search import inverted_matrix
    from server.analysis.model.assembly import assemble
    from server.case_folder import read_case
    from shared_schema.options import Tolerance

    case = read_case(folder)
    matrix = inverted_matrix(assemble(case.network, case.submissions, Tolerance(), None).system)[1]
    start = time.perf_counter()
    scipy.linalg.eig(matrix, left=True)
    return time.perf_counter() - start


def apart(work, *arguments):
    """In a process of its own, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def plot(runs, path):
    from matplotlib.figure import Figure

    figure, buses = Figure(figsize=(8, 3.2), layout="constrained"), [68 * copies for copies in runs]
    panels = {"Time (s)": "seconds", "Peak memory (MB)": "megabytes"}
    for axes, (label, field) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        values = [getattr(run, field) for run in runs.values()]
        axes.loglog(buses, values, "o-", color="#0072b2", label="greybox analyse")
        axes.loglog(
            buses, [values[0] * n / buses[0] for n in buses], ":", color="grey", label="in proportion"
        )
        axes.set(xlabel="Buses", ylabel=label)
        axes.set_xticks(buses, map(str, buses))
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def report(runs, dense):
    print("| Buses | States | Solver | Modes | Search complete | Seconds | Times the first | Peak MB |")
    print("|---|---|---|---|---|---|---|---|")
    first = next(iter(runs.values()))
    for copies, run in runs.items():
        result = run.result()
        search = result["search"]
        print(
            f"| {68 * copies} | {search['order']} | {search['solver']} | {len(result['modes'])} "
            f"| {'yes' if search['complete'] else 'no'} | {run.seconds:.1f} "
            f"| {run.seconds / first.seconds:.1f} | {run.megabytes:.0f} |"
        )
    if TEMPLATES in runs:
        scored = score("grid-680", runs[TEMPLATES].result())
        worst = scored["worst"]
        print(
            f"\ngrid-680 is {scored['stability']}: {scored['missed']} of {scored['modes']} modes missed, "
            f"{len(scored['phantoms'])} phantoms, worst eigenvalue error {worst['eigenvalue']:.1e}, "
            f"worst layer error {max(worst['layer1'], worst['layer2']):.1e}."
        )
    if dense:
        ratio = dense / runs[TEMPLATES].seconds
        print(f"A dense eigendecomposition takes {dense:.0f} s, {ratio:.1f} times as long.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--copies", default="1,2,5,10", type=lambda text: sorted(map(int, text.split(","))))
    parser.add_argument("--dense", action="store_true")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if not CASE.exists():
        return print("Skipped: the reference cases in ../shared are absent.")
    runs, dense = {}, None
    for copies in options.copies:
        with tempfile.TemporaryDirectory() as folder:
            apart(write_case, copies, Path(folder))
            runs[copies] = time_analysis(folder, repeats=3 if copies == 1 else 1)
            if options.dense and copies == TEMPLATES:
                dense = apart(dense_seconds, folder)
    report(runs, dense)
    return plot(runs, options.plot) if options.plot else None


if __name__ == "__main__":
    main()
