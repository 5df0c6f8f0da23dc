"""Times the whole `greybox analyse` command, for the benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: bytes

    def result(self):
        return json.loads(self.output)


def time_analysis(case, repeats=1):
    """The fastest of `repeats` runs, each with no cached fit. Memory is that of the largest process."""
    # Bytecode is kept, as it is in any installation.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            command = [sys.executable, "-m", "server", "analyse", str(case), "--json"]
            child = subprocess.Popen(command, stdout=output, env=environment, cwd=ROOT)
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
            if child.returncode:
                sys.exit(f"greybox analyse {case} exited with {child.returncode}")
            output.seek(0)
            runs.append(
                Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output.read())
            )
    return min(runs, key=lambda run: run.seconds)
