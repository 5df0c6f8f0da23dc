"""The whole `greybox analyse` command on the 68-bus case, against fitting Ŷ_kk as the paper does.

    python benchmarks/speed.py

The baseline is scikit-rf's `auto_fit`, with its defaults, on just the dd element of the 22 clean Ŷ_kk.
Reading the files and working out Ŷ are not counted against it. All are timed in turn, five
times over, and the medians compared, so that a machine whose speed drifts favours neither.
The baseline is timed with a BLAS thread on every core, as NumPy has by default, and with one thread.
"""

import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

from server.analysis.fit.cache import MemoryFits
from server.analysis.fit.pool import usable_cores
from server.analysis.probes.admittance import whole_system_admittance
from server.case_folder import read_case
from tests.support.reference import SHARED, score
from tests.support.timing import time_analysis

CLEAN, NOISY = "nets-nyps-68", "nets-nyps-68-noisy"
REPEATS = 5


def dd_elements():
    case, fits = read_case(SHARED / "cases" / CLEAN), MemoryFits()
    for unit in case.network.apparatus:
        curves = whole_system_admittance(case.network, case.submissions, unit.id, fits=fits)
        frequency = skrf.Frequency.from_f(np.array(curves.frequency_hz), unit="hz")
        yield skrf.Network(frequency=frequency, s=curves.samples.blocks()[:, :1, :1])


def baseline_seconds(elements, threads):
    with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        for element in elements:
            VectorFitting(element).auto_fit()
        return time.perf_counter() - start


def main():
    if not (SHARED / "cases" / CLEAN).exists():
        return print("Skipped: the reference cases in ../shared are absent.")
    elements, cases = list(dd_elements()), {name: [] for name in (CLEAN, NOISY)}
    baselines = []
    for _ in range(REPEATS):
        baselines.append([baseline_seconds(elements, threads) for threads in (usable_cores(), 1)])
        for name, times in cases.items():
            times.append(time_analysis(SHARED / "cases" / name))
    usual, single = np.median(baselines, axis=0)
    runs = {name: sorted(times, key=lambda run: run.seconds)[REPEATS // 2] for name, times in cases.items()}
    baseline = f"scikit-rf {skrf.__version__} `auto_fit`"
    print("| Work | Seconds | Speed-up | Over one BLAS thread | Verdict | Worst eigenvalue error |")
    print("|---|---|---|---|---|---|")
    print(f"| {baseline}, {usable_cores()} BLAS threads | {usual:.2f} | 1 | | | |")
    print(f"| {baseline}, one BLAS thread | {single:.2f} | | 1 | | |")
    for name, run in runs.items():
        scored = score(name, run.result())
        print(
            f"| `greybox analyse {name}` | {run.seconds:.2f} | {usual / run.seconds:.1f} "
            f"| {single / run.seconds:.1f} | {scored['stability']} | {scored['worst']['eigenvalue']:.1e} |"
        )
    return None


if __name__ == "__main__":
    main()
