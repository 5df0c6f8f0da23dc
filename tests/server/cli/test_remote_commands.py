"""The operator's whole flow by command, against a real server."""

import json
import re

import httpx
import pytest

from shared_io.http import Connection, route
from tests.support import resonance
from tests.support.commands import greybox
from tests.support.live import live_server

STUDY = "north [b]#1?"


@pytest.fixture
def server(tmp_path, monkeypatch):
    with live_server(tmp_path / "server") as running:
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("GREYBOX_DATABASE_URL", running.database_url)
        monkeypatch.setenv("GREYBOX_SERVER", running.url)
        monkeypatch.delenv("GREYBOX_TOKEN", raising=False)
        monkeypatch.setenv("GREYBOX_TOKEN", token("operator"))
        resonance.write(tmp_path / "case", resonance.case())
        greybox("study", "create", STUDY, "case/network.json")
        yield running


def token(role, *more):
    (secret,) = greybox("token", "create", "--role", role, *more).out.splitlines()
    return secret


def submit(server, coil_r):
    with Connection(server.url, token("vendor", "--vendor", "maker")) as vendor:
        path = route("/vendor/studies/{}/submissions", STUDY)
        return vendor.request("POST", path, resonance.case(coil_r).submissions[0]).json()


def operator_routes(server):
    """Those that neither a vendor's command nor the local `network import` and `rules` stand for."""
    paths = server.client().get("/openapi.json").json()["paths"]
    others = ("/api/v1/vendor/", "/api/v1/networks/import", "/api/v1/rule-packs")
    return {
        (method.upper(), path)
        for path, methods in paths.items()
        for method in methods
        if path.startswith("/api/v1/") and not path.startswith(others)
    }


def test_every_operator_route_has_a_command(server, tmp_path, monkeypatch):
    called, send = [("POST", "/api/v1/studies")], httpx.Client.send

    def recorded(client, request, **options):
        called.append((request.method, request.url.raw_path.decode().partition("?")[0]))
        return send(client, request, **options)

    monkeypatch.setattr(httpx.Client, "send", recorded)
    first = set_up_and_analyse(server, tmp_path)
    read_and_release(server, tmp_path, first)
    screen()
    revise(tmp_path)
    manage_access(tmp_path)
    reject_and_erase(server, first)
    connect_a_black_box(tmp_path)
    unused = {
        (method, path)
        for method, path in operator_routes(server)
        if not any(m == method and re.fullmatch(re.sub(r"\{.*?\}", "[^/]+", path), p) for m, p in called)
    }
    assert unused == set()


def set_up_and_analyse(server, tmp_path):
    assert STUDY in greybox("study", "list").out
    assert "owed" in greybox("study", "apparatus", STUDY, "--owed").out
    assert "coil" in greybox("check", "--study", STUDY, expect=3).out
    receipt = submit(server, 0.05)
    assert "Submissions owed: 0" in greybox("study", "show", STUDY).out
    assert receipt["id"] in greybox("submission", "list", STUDY).out
    assert receipt["digest"] in greybox("submission", "show", receipt["id"]).out
    greybox("submission", "download", receipt["id"], "--out", "sent.json")
    assert json.loads((tmp_path / "sent.json").read_text())["apparatus"] == "coil"
    (tmp_path / "s.json").write_text('[{"name": "more", "compensation": {"line": 0.9}}]')
    assert "solved" in greybox("scenario", "add", STUDY, "s.json").out
    assert "island" in greybox("scenario", "outages", STUDY).out
    assert "set apart" in greybox("scenario", "set-apart", STUDY).out
    greybox("scenario", "set-apart", STUDY, "--undo")
    analysis = greybox("analysis", "start", STUDY).out.strip()
    assert "2 done and 1 failed" in greybox("analysis", "status", analysis).out
    assert "outage-line" in greybox("analysis", "runs", analysis).out
    assert "more" in greybox("analysis", "tracks", analysis).out
    assert receipt["id"] in greybox("analysis", "inputs", analysis).out
    greybox("check", "--analysis", analysis, expect=3)
    greybox("scenario", "remove", STUDY, "outage-line")
    assert [s["scenario"]["name"] for s in greybox("scenario", "list", STUDY, "--json").json] == ["more"]
    greybox("scenario", "remove", STUDY, "--all")
    narrowed = greybox("analysis", "start", STUDY, "--band", 1, 40, "--apparatus", "coil", "--json").json[
        "options"
    ]
    assert (narrowed["list_band"]["high_hz"], narrowed["list_apparatus"]) == (40, ["coil"])
    greybox("check", "--study", STUDY)
    return analysis


def read_and_release(server, tmp_path, first):
    submit(server, -0.05)
    assert "grows" in greybox("check", "--study", STUDY, expect=1).out
    second = greybox("analysis", "list", STUDY, "--json").json[0]["id"]
    assert "unstable" in greybox("analysis", "result", second).out
    assert "Changed: coil" in greybox("analysis", "compare", first, second).out
    assert "After: stable" in greybox("what-if", "--analysis", second, "--element", "branch:line=3").out
    assert greybox("admittance", "--analysis", first, "--apparatus", "coil").json["apparatus"] == "coil"
    assert (
        greybox("step-response", "--analysis", first, "--apparatus", "coil", "--axis", "q").json["axis"]
        == "q"
    )
    assert (
        greybox("terminal", "--analysis", first, "--apparatus", "coil", "--json").json["apparatus"] == "coil"
    )
    greybox("analysis", "network", first, "--scenario", "more", "--out", "more.json")
    assert json.loads((tmp_path / "more.json").read_text())["branches"][0]["xc"] == pytest.approx(0.18)
    greybox("analysis", "export", second, "--out", "f.csv", "--table", "findings")
    assert "no-growing-mode" in (tmp_path / "f.csv").read_text()
    greybox("analysis", "export", second, "--out", "again")
    stored = greybox("analysis", "result", second, "--json").json
    assert greybox("analyse", "again", "--json").json["modes"] == stored["modes"]
    greybox("analysis", "report", second, "--out", "r.html")
    assert "two buses" in (tmp_path / "r.html").read_text()
    greybox("analysis", "report", second, "--vendor", "maker", "--out", "r.html")
    assert "two buses" not in (tmp_path / "r.html").read_text()
    assert "coil" in greybox("analysis", "preview", second, "--vendor", "maker").out
    assert greybox("analysis", "release", second, "--json").json["released_at"]
    assert "has not been given" in greybox("kit", "preview", second, "--apparatus", "coil").out
    assert "has been given" in greybox("kit", "release", second, "--apparatus", "coil").out
    assert "refused" in greybox("analysis", "cancel", second, expect=4).err
    (tmp_path / "pipeline").write_text(token("compliance"))
    assert second in greybox("check", "--study", STUDY, "--token-file", "pipeline", expect=1).err
    greybox("analysis", "result", second, "--token-file", "pipeline", expect=4)


def screen():
    screening = greybox("screening", "start", STUDY, "--apparatus", "coil", "--confirm", 0).out.strip()
    assert screening in greybox("screening", "list", STUDY).out
    assert "done" in greybox("screening", "status", screening).out
    assert greybox("screening", "result", screening, "--json").json["islanding"][0]["branch"] == "line"
    assert "coil" in greybox("screening", "result", screening).out
    assert "ended already" in greybox("screening", "cancel", screening, expect=4).err
    greybox("screening", "delete", screening)
    assert "No screening" in greybox("screening", "list", STUDY).out


def connect_a_black_box(tmp_path):
    network = json.loads((tmp_path / "case/network.json").read_text())
    network["apparatus"][0]["passive"] = True
    (tmp_path / "passive.json").write_text(json.dumps(network))
    greybox("study", "create", "south", "passive.json")
    assert "current" in greybox("submission", "upload", "south", "case/apparatus/0.json").out
    plant = "--id", "wind", "--bus", network["apparatus"][0]["bus"], "--vendor", "maker", "--p-mw", 5
    assert "Submissions owed: 1" in greybox("study", "add-plant", "south", *plant).out


def revise(tmp_path):
    changes = "policy.min_share=0.1", "options.solver=dense", "--rules", "example"
    greybox("study", "settings", STUDY, *changes)
    settings = greybox("study", "settings", STUDY, "policy.withhold_factor=true").json
    assert (settings["policy"]["min_share"], settings["options"]["solver"]) == (0.1, "dense")
    assert settings["rules"]["name"] == "example"
    assert "policy.min_shar:" in greybox("study", "settings", STUDY, "policy.min_shar=1", expect=2).err
    assert "revision 2" in greybox("study", "revise", STUDY, "more.json").out
    greybox("study", "stand-in", STUDY, "coil", "--kind", "source", "--x", 0.3)
    assert len(greybox("study", "revisions", STUDY, "--json").json) == 3
    greybox("study", "network", STUDY, "--out", "now.json")
    assert json.loads((tmp_path / "now.json").read_text())["apparatus"][0]["stand_in"]["x"] == 0.3
    assert (
        "second thought" in greybox("study", "notes", STUDY, "--add", "first", "--add", "second thought").out
    )
    assert "has 2" in greybox("study", "notes", STUDY, "--remove", 3, expect=2).err
    greybox("study", "notes", STUDY, "--remove", 1)
    assert [note["message"] for note in greybox("study", "notes", STUDY, "--json").json] == ["second thought"]
    greybox("study", "assign", STUDY, "coil", "--vendor", "maker")
    assert "/invitation/" in greybox("study", "invite", STUDY, "maker").out


def manage_access(tmp_path):
    greybox("vendor", "add", "second")
    assert [vendor["id"] for vendor in greybox("vendor", "list", "--json").json] == ["maker", "second"]
    issued = greybox("token", "create", "--role", "operator", "--label", "spare", "--days", 1, "--json").json
    assert "spare" in greybox("token", "list").out
    (tmp_path / "spare").write_text(greybox("token", "rotate", issued["id"]).out)
    (tmp_path / "spare").write_text(greybox("token", "rotate", "--token-file", "spare").out)
    assert issued["id"] in greybox("token", "show", "--token-file", "spare").out
    greybox("token", "revoke", issued["id"])
    greybox("token", "show", "--token-file", "spare", expect=4)
    assert issued["id"] in greybox("audit", "list", "--limit", 1).out
    assert "intact" in greybox("audit", "verify").out


def reject_and_erase(server, analysis):
    assert "maker" in greybox("study", "budgets", STUDY).out
    used = greybox("analysis", "inputs", analysis, "--json").json[0]["id"]
    assert "Rejected: wrong [b]base" in greybox("submission", "reject", used, "--reason", "wrong [b]base").out
    assert greybox("submission", "allow", used, "--json").json["rejection"] is None
    assert analysis in greybox("submission", "analyses", used).out

    assert "--yes" in greybox("analysis", "delete", analysis, expect=2).err
    greybox("analysis", "status", analysis)
    greybox("analysis", "delete", analysis, "--yes")
    greybox("analysis", "status", analysis, expect=4)
    assert greybox("submission", "analyses", used, "--delete", "--yes", "--json").json["analyses"]
    assert "No analysis holds" in greybox("submission", "analyses", used).out
    greybox("study", "delete", STUDY, "--yes")
    assert "No study yet" in greybox("study", "list").out
