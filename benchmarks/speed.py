"""The whole `greybox analyse` command on the 68-bus case, against fitting Ŷ_kk as the paper does.

    python benchmarks/speed.py

The baseline is scikit-rf's `auto_fit`, with its defaults, on just the dd element of the 22 clean Ŷ_kk.
Reading the files and working out Ŷ are not counted against it. The command is the best of five runs.
"""

import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

from server.analysis.admittance import whole_system_admittance
from server.analysis.fit_cache import MemoryFits
from server.case_folder import read_case
from tests.support.reference import SHARED, score
from tests.support.timing import time_analysis

CLEAN, NOISY = "nets-nyps-68", "nets-nyps-68-noisy"
REPEATS = 5


def baseline_seconds():
    case, fits, seconds = read_case(SHARED / "cases" / CLEAN), MemoryFits(), 0.0
    for unit in case.network.apparatus:
        curves = whole_system_admittance(case.network, case.submissions, unit.id, fits=fits)
        frequency = skrf.Frequency.from_f(np.array(curves.frequency_hz), unit="hz")
        fitter = VectorFitting(skrf.Network(frequency=frequency, s=curves.samples.blocks()[:, :1, :1]))
        with warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            fitter.auto_fit()
            seconds += time.perf_counter() - start
    return seconds


def main():
    if not (SHARED / "cases" / CLEAN).exists():
        return print("Skipped: the reference cases in ../shared are absent.")
    runs = {name: time_analysis(SHARED / "cases" / name, REPEATS) for name in (CLEAN, NOISY)}
    baseline = baseline_seconds()
    print("| Work | Seconds | Times as fast as the baseline | Verdict | Worst eigenvalue error |")
    print("|---|---|---|---|---|")
    print(f"| scikit-rf {skrf.__version__} `auto_fit`, dd elements only | {baseline:.2f} | 1 | | |")
    for name, run in runs.items():
        scored = score(name, run.result())
        print(
            f"| `greybox analyse {name}` | {run.seconds:.2f} | {baseline / run.seconds:.1f} "
            f"| {scored['stability']} | {scored['worst']['eigenvalue']:.1e} |"
        )
    return None


if __name__ == "__main__":
    main()
