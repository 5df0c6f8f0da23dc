"""Writes this release's stored-format fixture, which every later release must open.

    python -m tests.server.ops.stored.make

Run it once for each release that changes a stored format. A released fixture is never made again. Its data
are generated circuits, and its tokens open nothing else.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from server.exchange.submissions import feedback
from server.store.backup import back_up
from shared_schema.version import VERSION
from tests.support.exchange import WELL_DAMPED, SmallStudy, open_exchange


def read(party, path):
    answer = party.send("GET", path)
    answer.raise_for_status()
    return answer.json()


def populate(exchange):
    """A row of every kind, and an analysis that is still queued. Gives what a later release must answer."""
    study, operator = SmallStudy(exchange), exchange.operator
    study.submit("a", 2 * WELL_DAMPED)
    study.party["a"].call("DELETE", f"/vendor{study.path}/submissions")
    study.submit("a", WELL_DAMPED)
    receipts = study.submit_all()
    for receipt in receipts.values():
        feedback.assess(exchange.services.database, receipt["id"])
    study.add_scenarios(
        {"name": "ring open", "outages": [study.line("ab")]},
        {"name": "island", "outages": [study.line("sc")]},
    )
    released = study.release()
    queued = operator.post(f"{study.path}/analyses", {"scenarios": []})["id"]
    of_analysis = ("", "/runs", "/inputs", "/result", "/result?scenario=ring open", "/compliance", "/tracks")
    reads = {
        operator: [
            *(f"{study.path}{part}" for part in ("/network", "/scenarios", "/submissions")),
            *(f"/analyses/{released}{part}" for part in of_analysis),
            f"/submissions/{receipts['a']['id']}/document",
        ],
        study.party["a"]: ["/vendor/requests", "/vendor/analyses", f"/vendor/analyses/{released}"],
    }
    return {
        "made_at": operator.get("/token")["created_at"],
        "released": released,
        "queued": queued,
        "resent": [study.party["a"].token, f"/vendor{study.path}/submissions", study.submission("a")],
        "answers": {
            party.token: {path: read(party, path) for path in paths} for party, paths in reads.items()
        },
    }


def main():
    folder = Path(__file__).parent / VERSION
    if folder.exists():
        sys.exit(f"{folder} exists, and a released fixture is never made again")
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_exchange(f"sqlite:///{scratch}/greybox.db") as exchange,
    ):
        expected = populate(exchange)
        expected["audit_head"] = back_up(exchange.services.database, folder / "backup.zip").audit_head
        with closing(sqlite3.connect(f"{scratch}/greybox.db")) as store:
            store.execute("VACUUM INTO ?", [f"{scratch}/copy.db"])
        (folder / "greybox.db.xz").write_bytes(lzma.compress(Path(scratch, "copy.db").read_bytes()))
    (folder / "expected.json.xz").write_bytes(lzma.compress(json.dumps(expected).encode()))


if __name__ == "__main__":
    main()
