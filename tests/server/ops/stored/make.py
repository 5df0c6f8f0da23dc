"""Writes this release's stored-format fixture, which every later release must open.

    python -m tests.server.ops.stored.make

Run it once for each release that changes a stored format. A released fixture is never made again. Its data
are generated grids, and its tokens open nothing else.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from server.exchange.access import invitations
from server.exchange.submissions import feedback
from server.store.backup import back_up
from shared_schema.version import VERSION
from tests.support.exchange import WELL_DAMPED, HybridStudy, Party, SmallStudy, open_exchange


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
    for more in (a_connection_study(exchange), an_hvdc_study(exchange)):
        for party, paths in more.items():
            reads.setdefault(party, []).extend(paths)
    invited = operator.post(f"{study.path}/invitations", {"vendor": study.vendor["b"]})
    return {
        "invitation": invited["link"].rpartition("/")[2],
        "made_at": operator.get("/token")["created_at"],
        "released": released,
        "queued": queued,
        "resent": [study.party["a"].token, f"/vendor{study.path}/submissions", study.submission("a")],
        "answers": {
            party.token: {path: read(party, path) for path in paths} for party, paths in reads.items()
        },
    }


def a_connection_study(exchange):
    """A new plant, a rule pack, budgets, a rejection, a kit, a screening and scenarios that are set apart."""
    operator = exchange.operator
    pack = next(pack for pack in operator.items("/rule-packs") if pack["name"] == "connection")
    settings = {"rules": pack, "automation": {"analyse": True, "release": True}}
    study = SmallStudy(exchange, settings)
    plant = {"id": "wind", "bus": study.bus("b"), "vendor": study.vendor["b"], "p_mw": 1}
    operator.post(f"{study.path}/plants", plant)
    notes = [{"code": "operator-note", "message": "A cable is left out"}]
    changes = {"stand_ins": {"wind": {"kind": "source"}}, "import_notes": notes}
    operator.call("PATCH", f"{study.path}/network", changes)
    study.add_scenarios(branches=[study.line("ab"), study.line("sc")], set_apart=True)
    rejected = study.submit("a", 3 * WELL_DAMPED)["id"]
    operator.post(f"/submissions/{rejected}/reject", {"reason": "It is on the wrong base"})
    study.submit_all()
    analysis = exchange.run_jobs(operator.items(f"{study.path}/analyses")[0]["id"])["id"]
    operator.post(f"/analyses/{analysis}/kit", apparatus=study.unit["a"])
    screening = study.screen("a", confirm=1)
    link = operator.post(f"{study.path}/invitations", {"vendor": study.vendor["a"]})["link"]
    vendor = Party(exchange.client, invitations.accept(exchange.services, link.rpartition("/")[2]).token)
    return {
        operator: [
            *(f"{study.path}/{part}" for part in ("network", "scenarios", "screenings")),
            *(f"/analyses/{analysis}{part}" for part in ("", "/result", "/compliance")),
            f"/screenings/{screening}/result",
            f"/submissions/{rejected}",
        ],
        vendor: ["/vendor/requests", f"/vendor/analyses/{analysis}", f"/vendor/analyses/{analysis}/kits"],
    }


def an_hvdc_study(exchange):
    """Apparatus with several ports, and a black box that the operator uploaded."""
    study, operator = HybridStudy(exchange, "stored"), exchange.operator
    operator.call("PATCH", f"{study.path}/settings", {"options": {"max_damping_ratio": 0.1}})
    analysis = operator.post(f"/analyses/{study.analyse()}/release")["id"]
    for submission in operator.items(f"{study.path}/submissions"):
        feedback.assess(exchange.services.database, submission["id"])
    converter = operator.items(f"{study.path}/submissions", apparatus="H1")[0]["id"]
    return {
        operator: [
            *(f"{study.path}/{part}" for part in ("network", "apparatus", "submissions")),
            f"/analyses/{analysis}/result",
            f"/submissions/{converter}/document",
        ],
        study.owner("H1"): ["/vendor/requests", f"/vendor/analyses/{analysis}"],
    }


def write_fixture(folder):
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
    write_fixture(Path(__file__).parent / VERSION)
