"""A connection study from a RAW and a DYR file to a verdict, by commands: in a folder and on a server."""

import httpx
import pytest

from server.exchange.access import invitations
from server.services.services import open_services
from server.settings import Settings
from tests.support import vendor
from tests.support.commands import greybox
from tests.support.live import live_server
from tests.support.reference import shared

PLANT = (
    "--id",
    "WF",
    "--bus",
    7,
    "--vendor",
    "breeze",
    "--p-mw",
    150,
    "--rating-mva",
    170,
    "--transformer-mva",
    180,
)
GOOD, BAD = "fvdc = 5, fpll = 5, fidq = 250", "fvdc = 30, fpll = 40, fidq = 100"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with Kundur's two-area grid imported into case/."""
    files = shared("dynamics/kundur")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    greybox(
        "network", "import", files / "grid.raw", "--dyr", files / "grid.dyr", "--out", "case/network.json"
    )
    return tmp_path


def answer(folder, tuning, *command):
    (folder / "vendor.toml").write_text(
        '[apparatus.WF]\nmodel = "grid-following"\nbase_mva = 170\n'
        f"parameters = {{ Cdc = 1.25, wL = 0.1, R = 0.01, {tuning} }}\n"
    )
    ran = vendor.run(*command)
    assert ran.code == 0, ran


def blamed(report):
    failed = [f for f in report["findings"] if f["verdict"] == "fail" and not f["advisory"]]
    return {name for finding in failed for name in finding["apparatus"]}


@pytest.mark.parametrize(("tuning", "code", "named"), [(GOOD, 0, set()), (BAD, 1, {"WF"})])
def test_in_a_case_folder(folder, tuning, code, named):
    greybox("network", "add-plant", "case/network.json", *PLANT)
    asking = (
        "requests",
        "case",
        "--out",
        "requests.json",
        "--rules",
        "connection",
        "--from-hz",
        1,
        "--to-hz",
        1000,
    )
    assert "breeze: 1 of 1 requests open" in greybox(*asking).out
    answer(folder, tuning, "export", "--requests", "requests.json", "--out", "case/apparatus")
    assert "breeze: 0 of 1 requests open" in greybox(*asking).out
    outages = greybox("screen", "case", "--apparatus", "WF", "--confirm", 1, "--json").json["outages"]
    assert len(outages) == 11
    assert blamed(greybox("check", "case", "--rules", "connection", "--json", expect=code).json) == named


@pytest.mark.slow
def test_on_a_server(folder, monkeypatch):
    with live_server(folder / "server") as server:
        monkeypatch.setenv("GREYBOX_SERVER", server.url)
        monkeypatch.setenv("GREYBOX_TOKEN", server.operator_token)
        greybox("study", "create", "west", "case/network.json")
        assert "Submissions owed: 1" in greybox("study", "add-plant", "west", *PLANT).out
        greybox("study", "settings", "west", "--rules", "connection", "band.low_hz=1", "band.high_hz=1000")
        link = greybox("study", "invite", "west", "breeze").out.strip()
        assert "breeze" in httpx.get(link, trust_env=False).text
        with open_services(Settings(database_url=server.database_url)) as services:
            token = invitations.accept(services, link.rpartition("/")[2]).token

        def sync(tuning):
            with monkeypatch.context() as as_vendor:
                as_vendor.setenv("GREYBOX_TOKEN", token)
                answer(folder, tuning, "sync")

        sync(BAD)
        screening = greybox("screening", "start", "west", "--apparatus", "WF", "--confirm", 0).out.strip()
        worst = greybox("screening", "result", screening, "--json").json["outages"][0]["branch"]
        greybox("scenario", "outages", "west", "--branch", worst, "--branch", "WF-transformer", "--set-apart")
        sync(BAD)
        assert blamed(greybox("check", "--study", "west", "--json", expect=1).json) == {"WF"}
        sync(GOOD)
        report = greybox("check", "--study", "west", "--json").json
        assert any("outage-WF-transformer" in note for note in report["not_covered"])
        analysis = greybox("analysis", "list", "west", "--json").json[0]["id"]
        assert greybox("analysis", "release", analysis, "--json").json["released_at"]
