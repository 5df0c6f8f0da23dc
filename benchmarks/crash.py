"""Crash safety: `kill -9` of the server or a worker, and crashes of PostgreSQL, under uploads and analyses.

    python benchmarks/crash.py [--kills 50] [--restarts 5] [--seed 1] [--only sqlite|postgresql]

Exits 1 if anything was lost, wrong or left running.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.crashing import crash_run
from tests.support.postgres import find_programs, running_cluster


def runs(folder, kills, restarts, seed, only):
    if only != "postgresql":
        yield "SQLite", 0, crash_run(folder / "sqlite", None, kills=kills, seed=seed)
    if only == "sqlite":
        return
    if find_programs() is None:
        print("PostgreSQL is not installed, so it was left out.", file=sys.stderr)
        return
    with running_cluster() as cluster:
        url = cluster.new_database()
        tally = crash_run(
            folder / "postgres", url, kills=kills, cluster=cluster, restarts=restarts, seed=seed
        )
        yield "PostgreSQL", restarts, tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=8)
    parser.add_argument("--restarts", type=int, default=2, help="of PostgreSQL")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["sqlite", "postgresql"])
    options = parser.parse_args()
    print(
        "| Database | Kills | Database crashes | Recoveries | Submissions lost | Analyses wrong or failed"
        " | Orphaned processes | Audit log |\n|---|---|---|---|---|---|---|---|"
    )
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, restarts, t in runs(
            Path(folder), options.kills, options.restarts, options.seed, options.only
        ):
            print(
                f"| {name} | {options.kills} | {restarts} | {t.taken_back} | {t.lost} of {t.submissions}"
                f" | {t.wrong} of {t.analyses} | {t.orphans} | {'intact' if t.audit_intact else 'BROKEN'} |",
                flush=True,
            )
            failed = failed or bool(t.lost or t.wrong or t.orphans or not t.audit_intact)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
