"""`sync` and `submit` against a live server."""

import gzip
import json

import pytest
from scipy.io import savemat

from shared_schema.submission import OperatingPoint
from tests.support.vendor import (
    Study,
    Vendor,
    battery_settings,
    battery_study,
    edit,
    run,
    small_network,
    state_space_arrays,
)
from vendor_agent.settings import read_settings
from vendor_agent.sources import open_sources


@pytest.fixture
def parties(vendor_server, tmp_path):
    return battery_study(vendor_server, tmp_path)


def retune(vendor, kp):
    edit(vendor.config, lambda d: d["apparatus"]["B1"]["parameters"].update(kp=kp))


def add_dispatches(study, *p_mw):
    scenarios = [{"name": f"at {p}", "dispatch": {"B1": {"p_mw": p}}} for p in p_mw]
    study.operator.post(f"{study.path}/scenarios", {"scenarios": scenarios})


def test_a_dry_run_shows_the_very_bytes_that_are_then_sent_and_logged(parties, tmp_path):
    study, vendor = parties
    (planned,) = vendor.json("sync", "--dry-run", "--out", tmp_path / "preview")["would_send"]
    assert "k1 (no value)" in vendor.run("sync", "--dry-run").out
    assert vendor.json("receipts") == [] and not (tmp_path / "sent").exists()

    (receipt,) = vendor.json("sync")["receipts"]
    stored = study.operator.get(f"/submissions/{receipt['id']}/document")
    assert receipt["digest"] == planned["digest"] and stored["spectrum"] == planned["submission"]["spectrum"]
    logged = gzip.decompress((tmp_path / "sent" / f"{receipt['digest']}.json.gz").read_bytes())
    assert logged == (tmp_path / "preview" / "B1.json").read_bytes()
    assert json.loads(logged) == planned["submission"]
    assert [
        (e["event"], e["receipt"]) for e in json.loads(run("log", "-c", vendor.config, "--json").out)
    ] == [
        ("sending", None),
        ("received", receipt["id"]),
    ]
    assert (tmp_path / "sent" / "log.jsonl").stat().st_mode & 0o077 == 0


def test_only_what_changed_is_sent_again(parties, tmp_path):
    _, vendor = parties
    vendor.json("sync")
    assert vendor.json("sync") == {"receipts": [], "unchanged": 1, "problems": [], "notes": []}
    retune(vendor, 0.05)
    assert [r["outcome"] for r in vendor.json("sync")["receipts"]] == ["stored"]
    retune(vendor, 0.08)
    assert [r["outcome"] for r in vendor.json("sync")["receipts"]] == ["restored"]
    code = tmp_path / "battery.py"
    code.write_text(code.read_text().replace("default=0.05)", "default=0.04)"))
    assert [r["outcome"] for r in vendor.json("sync")["receipts"]] == ["stored"]


def test_every_request_of_a_sweep_is_answered_and_none_goes_stale(parties):
    study, vendor = parties
    add_dispatches(study, 10, 25, 36.5)
    assert len(vendor.json("sync")["receipts"]) == 4
    assert {request["status"] for request in vendor.json("requests")} == {"answered"}
    study.operator.call("DELETE", f"{study.path}/scenarios")
    before = {r["operating_point"]["p_mw"]: r["digest"] for r in vendor.json("receipts")}
    retune(vendor, 0.05)
    vendor.json("sync")
    after = {r["operating_point"]["p_mw"]: r["digest"] for r in vendor.json("receipts")}
    assert sorted(round(p) for p in before if before[p] != after[p]) == [37, 40]


@pytest.mark.parametrize("base_mva", [20, 5000])
def test_one_sync_answers_all_and_syncs_then_settle_whatever_the_rating(parties, base_mva):
    study, vendor = parties
    edit(vendor.config, lambda d: d["apparatus"]["B1"].update(base_mva=base_mva))
    add_dispatches(study, 38.9, 35.1)
    vendor.json("sync")
    assert {request["status"] for request in vendor.json("requests")} == {"answered"}
    vendor.json("sync")
    assert vendor.json("sync")["receipts"] == []


def test_a_state_space_answers_only_near_its_point_and_the_rest_is_reported(parties, tmp_path):
    study, vendor = parties
    source = open_sources(read_settings(vendor.config))["B1"]
    add_dispatches(study, 10)
    points = [request["operating_point"] for request in vendor.json("requests")]
    for name, point in zip("ab", points, strict=True):
        arrays = state_space_arrays(source.linearised(OperatingPoint(**point), None))
        savemat(tmp_path / f"{name}.mat", arrays, do_compression=True)
    edit(vendor.config, lambda d: d["apparatus"].update(B1={"model": "a.mat", "operating_point": points[0]}))
    ran = vendor.run("sync")
    assert ran.code == 2 and "pu away" in ran.err and "Sent 1 submission" in ran.out
    edit(
        vendor.config,
        lambda d: d["apparatus"]["B1"].update(
            other_points=[{"model": "b.mat", "operating_point": points[1]}]
        ),
    )
    assert len(vendor.json("sync")["receipts"]) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(nominal_hz=60), "for a 60 Hz grid"),
        (lambda d: d["apparatus"].update(B2=d["apparatus"].pop("B1").unwrap()), "has no table for it"),
    ],
)
def test_a_request_that_cannot_be_answered_exits_2(parties, change, cause):
    _, vendor = parties
    edit(vendor.config, change)
    ran = vendor.run("sync")
    assert ran.code == 2 and cause in ran.err
    assert vendor.json("receipts") == []


def test_ready_files_are_all_checked_before_any_is_sent(parties, tmp_path):
    _, vendor = parties
    run("export", "-c", vendor.config, "--out", tmp_path)
    good = tmp_path / "B1.json"
    (tmp_path / "cut.json").write_text(good.read_text()[:500])
    (tmp_path / "other.json").write_text(good.read_text().replace('"B1"', '"B9"'))
    ran = vendor.run("submit", good, tmp_path / "cut.json", tmp_path / "other.json")
    assert ran.code == 2 and "cut short" in ran.err and "'B9'" in ran.err
    assert vendor.json("submit", good, "--dry-run")["would_send"] and vendor.json("receipts") == []
    assert [vendor.json("submit", good)["receipts"][0]["outcome"] for _ in range(2)] == [
        "stored",
        "unchanged",
    ]

    good.write_text(good.read_text().replace('"p_mw":40', '"p_mw":4'))
    assert "operating_point.p_mw" in vendor.run("submit", good).err
    assert json.loads(run("log", "-c", vendor.config, "--json").out)[-1]["event"] == "refused"


def test_a_name_that_looks_like_markup_stays_text(vendor_server, tmp_path):
    name, network = "[red]B/1[/red]", small_network("acme")
    network["apparatus"][0]["id"] = name
    vendor = Vendor(Study(vendor_server, network), "acme", battery_settings(tmp_path))
    edit(vendor.config, lambda d: d["apparatus"].update({name: d["apparatus"].pop("B1").unwrap()}))
    assert all(name in vendor.run(command).out for command in ("sync", "requests", "receipts"))


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
def test_a_log_cut_short_by_a_crash_loses_only_that_line(parties, tmp_path):
    _, vendor = parties
    vendor.json("sync")
    log = tmp_path / "sent" / "log.jsonl"
    log.write_bytes(log.read_bytes()[:-30])
    retune(vendor, 0.05)
    vendor.json("sync")
    events = [entry["event"] for entry in json.loads(run("log", "-c", vendor.config, "--json").out)]
    assert events == ["sending", "sending", "received"]


def test_a_misspelt_study_is_an_error(parties):
    _, vendor = parties
    ran = vendor.run("sync", "--study", "nort")
    assert ran.code == 2
    assert "'nort'" in ran.err
