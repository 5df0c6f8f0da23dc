"""The cost of a scenario beside that of a first analysis: the demonstration grid, a real server, one worker.

    python benchmarks/scenarios.py

It then compares every outage with a white-box eigendecomposition at that outage's own operating point,
and exits 1 unless no verdict is the opposite, at most 5% are inconclusive, and eigenvalues are within 0.5%.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support import demonstration
from tests.support.exchange import Party
from tests.support.live import live_server
from tests.support.sweep import answer_requests, truth_of
from tests.support.workload import Study, demonstration_submissions

MAX_INCONCLUSIVE = 0.05
MAX_EIGENVALUE_ERROR = 0.005


def timed(action):
    started = time.perf_counter()
    value = action()
    return time.perf_counter() - started, value


def analyse(study, **body):
    address = f"/analyses/{study.start(**body)}"
    while not (info := study.get(address))["finished_at"]:
        # Asking more often would take time from the worker.
        time.sleep(0.05 if info["runs"] == 1 else 0.5)
    if info["status"] != "done":
        raise SystemExit(f"The analysis failed: {info['error']}")
    return info


def first_analysis(study):
    for submission in demonstration_submissions():
        study.upload(submission).raise_for_status()
    return analyse(study)


def measure(server):
    """Rows of (step, seconds), the first analysis first, and the sweep's id."""
    # The worker's imports are not the first analysis's cost.
    analyse(Study.of_a_coil(server))
    study = Study(server, demonstration.network().model_dump(mode="json"))
    rows = [
        (
            f"First analysis: {len(demonstration_submissions())} uploads, fits, modes",
            timed(lambda: first_analysis(study))[0],
        )
    ]
    study.wait_for_feedback()
    rows.append(("The same again, with the fits kept", timed(lambda: analyse(study))[0]))

    vendors = [Party(server.client(), token) for token in study.tokens.values()]
    seconds, added = timed(lambda: study.post(f"/studies/{study.name}/scenarios", {"branch_outages": True}))
    rows.append((f"Adding {added['total']} outages, with their power flows", seconds))
    seconds, answered = timed(lambda: answer_requests(study.name, vendors))
    more, _ = timed(study.wait_for_feedback)
    rows.append((f"Making, uploading and fitting the {answered} spectra that they request", seconds + more))
    seconds, sweep = timed(lambda: analyse(study))
    rows.append(
        (f"The sweep: {sweep['runs_done']} cases solved, {sweep['runs_failed']} with no power flow", seconds)
    )
    rows.append(("**One solved case of the sweep**", seconds / sweep["runs_done"]))
    return rows, sweep["id"]


def accuracy(operator, analysis):
    """The lines of the comparison with the white box, and whether the sweep meets its targets."""
    runs = [
        run["scenario"] for run in operator.items(f"/analyses/{analysis}/runs") if run["status"] == "done"
    ]
    verdicts, errors, damping, inside, places = {}, [], [], [], []
    for scenario in filter(None, runs):
        result, truth = truth_of(operator, analysis, scenario)
        verdicts[scenario] = truth.stability, result.stability
        slow = truth.listed(high_hz=result.nominal_hz)
        for value in slow[slow.imag > 0]:
            mode = min(result.modes, key=lambda mode: abs(complex(mode.eigenvalue) - value))
            errors.append(abs(complex(mode.eigenvalue) - value) / abs(value))
            damping.append(abs(mode.damping_ratio + value.real / abs(value)))
            inside.append(abs(mode.eigenvalue.re - value.real) <= mode.total_uncertainty)
            places.append(f"{value.imag / (2 * np.pi):.3g} Hz in {scenario}")
    undecided = [name for name, (_, said) in verdicts.items() if said == "inconclusive"]
    opposite = [name for name, (true, said) in verdicts.items() if said not in (true, "inconclusive")]
    counts = ", ".join(
        f"{n} {true} called {said}" for (true, said), n in Counter(verdicts.values()).most_common()
    )
    share, worst = len(undecided) / len(verdicts), int(np.argmax(errors))
    targets = [
        ("Opposite verdicts", len(opposite), "0", not opposite, opposite),
        ("Inconclusive", f"{share:.1%}", f"{MAX_INCONCLUSIVE:.0%}", share <= MAX_INCONCLUSIVE, undecided),
        (
            *("Worst eigenvalue error", f"{errors[worst]:.2%}", f"{MAX_EIGENVALUE_ERROR:.1%}"),
            *(errors[worst] < MAX_EIGENVALUE_ERROR, [places[worst]]),
        ),
    ]
    lines = [
        f"\nOutages: {counts}. Of {len(errors)} oscillatory modes below the nominal frequency,",
        f"{np.mean(inside):.1%} have a real part within its total uncertainty of the truth.\n",
        "| Error | Median | 95th percentile | Worst |\n|---|---|---|---|",
        *(
            f"| {name} | " + " | ".join(f"{q:.2%}" for q in np.quantile(values, [0.5, 0.95, 1])) + " |"
            for name, values in (("Eigenvalue, relative", errors), ("Damping ratio, absolute", damping))
        ),
        "\n| Target | Measured | Limit | Met | Where |\n|---|---|---|---|---|",
        *(
            f"| {name} | {measured} | {limit} | {'yes' if met else 'no'} | {', '.join(where)} |"
            for name, measured, limit, met, where in targets
        ),
    ]
    return lines, all(met for _, _, _, met, _ in targets)


def main():
    with tempfile.TemporaryDirectory() as folder, live_server(folder, requests_per_minute=10**6) as server:
        rows, sweep = measure(server)
        lines, met = accuracy(Party(server.client(), server.operator_token), sweep)
    print("| Step | Seconds | Against a first analysis |\n|---|---:|---:|")
    for step, seconds in rows:
        print(f"| {step} | {seconds:.2f} | {seconds / rows[0][1]:.2f} |")
    print(*lines, sep="\n")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
