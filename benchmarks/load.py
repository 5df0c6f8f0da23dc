"""The server under load, on both databases: many uploads at once, reads during a sweep, and a second worker.

    python benchmarks/load.py [--scenarios 24]

It needs Linux and two otherwise idle cores.
"""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support import demonstration
from tests.support.documents import network_data, submission_data
from tests.support.live import Process, children_of, live_server, wait_for
from tests.support.postgres import find_programs, running_cluster
from tests.support.workload import Study

VENDORS = 50
IDLE_READS = 200
MOST_READS = 5000
READ_GAP_SECONDS = 0.01
# Seldom, so that asking takes no time from the workers. Durations come from the server's own clock.
POLL_SECONDS = 0.5


def uploads(server):
    """Every vendor sends its 400-frequency spectrum twice, all at the same moment."""
    units = [{"id": f"unit{n}", "bus": "plant", "vendor": f"maker{n}"} for n in range(VENDORS)]
    study = Study(server, {**network_data(), "apparatus": units})
    spectrum = submission_data(np.geomspace(0.1, 1000, 400))
    twice = [{**spectrum, "apparatus": unit["id"]} for unit in units for _ in range(2)]
    with ThreadPoolExecutor(len(twice)) as pool:
        refused = sum(not response.is_success for response in pool.map(study.upload, twice))
    duplicates = study.get(f"/studies/{study.name}/submissions")["total"] - VENDORS
    study.wait_for_feedback()
    return f"{refused} failed, {duplicates} duplicates"


def slowest_twentieth(study, go_on):
    """The 95th percentile of a mix of reads, in ms, for as long as `go_on(count)`."""
    paths = ["/studies", f"/studies/{study.name}", f"/studies/{study.name}/apparatus", "/tokens"]
    seconds = []
    while go_on(len(seconds)) and len(seconds) < MOST_READS:
        time.sleep(READ_GAP_SECONDS)
        started = time.perf_counter()
        study.get(paths[len(seconds) % len(paths)])
        seconds.append(time.perf_counter() - started)
    return 1000 * np.percentile(seconds, 95)


def reads(study):
    idle = slowest_twentieth(study, lambda count: count < IDLE_READS)
    analysis = study.start()
    study.wait(analysis, ("running", "done"))
    busy = slowest_twentieth(study, lambda count: count % 20 or not ended(study, analysis))
    return f"{busy / idle:.2f}× ({busy:.1f} ms against {idle:.1f} ms)"


def ended(study, analysis):
    info = study.get(f"/analyses/{analysis}")
    return info if info["finished_at"] else None


def sweep_seconds(study):
    analysis = study.start()
    info = wait_for(lambda: time.sleep(POLL_SECONDS) or ended(study, analysis), "the sweep")
    if info["runs_failed"]:
        raise RuntimeError(f"{info['runs_failed']} scenarios failed, so the time means nothing")
    return (
        datetime.fromisoformat(info["finished_at"]) - datetime.fromisoformat(info["created_at"])
    ).total_seconds()


@contextmanager
def on_one_core(worker):
    cores = os.sched_getaffinity(0)

    def allow(wanted):
        for pid in (worker.process.pid, *children_of(worker.process.pid)):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                os.sched_setaffinity(int(thread.name), wanted)

    allow({max(cores)})
    yield
    allow(cores)


def has_worked(worker):
    return any(line["message"] == "job" for line in worker.log())


def measure(folder, database_url, scenarios):
    with (
        live_server(folder, database_url, worker=False, requests_per_minute=10**6) as server,
        Process(folder, server.database_url) as first,
    ):
        study = Study.of_the_demonstration(server)
        loads = [{"name": f"load-{n}", "load_scale": 1 - n / 4000} for n in range(1, scenarios)]
        study.post(f"/studies/{study.name}/scenarios", {"scenarios": loads})
        study.wait_for_feedback()
        figures = [uploads(server), reads(study)]
        with on_one_core(first):
            one = sweep_seconds(study)
        with Process(folder, server.database_url) as second:
            # Until the new worker has imported its numerics and parsed the spectra, as the first has.
            names = [scenario["name"] for scenario in loads[:3]]
            wait_for(lambda: study.wait(study.start(scenarios=names)) and has_worked(second), "a warm worker")
            two = sweep_seconds(study)
    return [*figures, f"{one / two:.2f}× ({two:.1f} s against {one:.1f} s)"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=24, help="in the sweep, with the base case")
    scenarios = parser.parse_args().scenarios
    print(
        f"| Database | {VENDORS} vendors uploading at once | Reads at p95, in a sweep against idle"
        f" | Speed of two workers against one on one core ({scenarios} cases,"
        f" {len(demonstration.network().buses)} buses) |\n|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        print("| SQLite |", " | ".join(measure(Path(folder, "sqlite"), None, scenarios)), "|", flush=True)
        if find_programs() is None:
            print("PostgreSQL is not installed, so it was left out.", file=sys.stderr)
            return
        with running_cluster() as cluster:
            figures = measure(Path(folder, "postgres"), cluster.new_database(), scenarios)
            print("| PostgreSQL |", " | ".join(figures), "|")


if __name__ == "__main__":
    main()
