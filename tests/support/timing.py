"""Times whole `greybox` commands, of this checkout or of release 0.1.0, for the benchmarks."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE_COMMIT = "85f1bd2"
# `check` ends with these for a pass, a fail and an inconclusive verdict.
_VERDICT_CODES = (0, 1, 3)


@dataclass(frozen=True)
class Run:
    """`cpu_seconds` counts every thread and child process, and `megabytes` is the peak of the largest."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    output: bytes

    def result(self):
        return json.loads(self.output)


def unpack_release(folder):
    """Writes the source of release 0.1.0 into the folder, from this repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE_COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder, filter="data")
    return Path(folder)


def time_command(command, case, source=ROOT, repeats=1, flags=()):
    """`greybox COMMAND CASE --json` with the code in `source`, and no cached fit: the best of `repeats`."""
    # Bytecode is kept, as it is in any installation.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPATH"] = str(source)
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            arguments = [sys.executable, "-m", "server", command, str(case), "--json", *flags]
            child = subprocess.Popen(arguments, stdout=output, env=environment, cwd=source)
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
            if child.returncode not in (_VERDICT_CODES if command == "check" else (0,)):
                sys.exit(f"greybox {command} {case} exited with {child.returncode}")
            output.seek(0)
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            runs.append(Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, output.read()))
    return min(runs, key=lambda run: run.cpu_seconds)


def apart(work, *arguments):
    """Calls `work` in a process of its own, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
