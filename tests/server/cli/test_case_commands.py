import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from tests.support import resonance
from tests.support.commands import greybox
from tests.support.reference import score, shared


@pytest.fixture
def folder(tmp_path):
    return resonance.write(tmp_path / "case", resonance.case())


def edit(path, change):
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))


def test_json_is_alone_on_standard_output_and_no_server_code_is_loaded(folder):
    command = [sys.executable, "-X", "importtime", "-m", "server", "analyse", folder, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    modes = [complex(*m["eigenvalue"].values()) for m in json.loads(done.stdout)["modes"]]
    assert pytest.approx(resonance.slow_mode()) in modes
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert loaded.isdisjoint({"fastapi", "sqlalchemy", "httpx", "plotly", "openpyxl", "jinja2", "dbos"})


def test_an_unstable_grid_exits_0_and_names_stay_text(tmp_path):
    case = resonance.write(tmp_path, resonance.case(-0.05, name="[red]:smile:"))
    shown = greybox("analyse", case).out
    assert "two buses: unstable" in shown
    assert "[red]:smile: 100% " in shown.partition("Growing")[2]
    assert "branch line" in greybox("analyse", case, "--mode", "m1").out
    assert "no mode 'M9'" in greybox("analyse", case, "--mode", "M9", expect=2).err


def test_the_table_leads_with_the_papers_modes():
    lines = greybox("analyse", shared("cases/nets-nyps-68")).out.splitlines()
    first, second = [line for line in lines if line.startswith("M") and "%" in line][:2]
    assert all(word in first for word in ("13.056", "2.34%", "A15"))
    assert all(word in second for word in ("19.363", "A29", "raise A29 fidq"))


def test_the_command_meets_a_reference_case():
    scored = score("ieee-14", greybox("analyse", shared("cases/ieee-14"), "--json").json)
    assert scored["stability_right"]
    assert scored["worst"]["eigenvalue"] < 1e-6


def test_every_files_findings_come_at_once(folder):
    good = (folder / "apparatus" / "0.json").read_text()
    (folder / "apparatus" / "cut.json").write_text(good[:500])
    (folder / "apparatus" / "rival.JSON").write_text(good.replace('"base_mva":100', '"base_mva":101'))
    (folder / "apparatus" / "._0.json").write_bytes(b"\x00\x05")
    edit(folder / "network.json", lambda data: data["apparatus"][0].update(bus="x"))
    done = greybox("analyse", folder, "--json", expect=2)
    assert done.out == ""
    network, cut, rival = done.err.splitlines()[1:]
    assert "network.json, apparatus[0].bus: coil is on unknown bus 'x'" in network
    assert "cut.json, line 1" in cut
    assert "rival.JSON: gives other data than 0.json" in rival


def test_one_bad_file_does_not_hide_what_is_wrong_with_the_others(folder):
    (folder / "apparatus" / "cut.json").write_text("{")
    edit(folder / "apparatus" / "0.json", lambda data: data.update(nominal_hz=60))
    found = greybox("analyse", folder, expect=2).err
    assert "cut short" in found
    assert "0.json, nominal_hz: is 60 Hz" in found


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nominal_hz": 60}, "runs at 50 Hz"),
        ({"apparatus": "other"}, "no such apparatus"),
        ({"operating_point": {"p_mw": 51, "q_mvar": 0, "v_pu": 1}}, "too far"),
    ],
)
@pytest.mark.parametrize("command", ["analyse", "check"])
def test_a_submission_that_does_not_suit_the_network_exits_2(folder, command, change, cause):
    edit(folder / "apparatus" / "0.json", lambda data: data.update(change))
    assert cause in greybox(command, folder, expect=2).err


def test_a_report_and_an_export(folder, tmp_path):
    greybox(
        "analyse",
        folder,
        "--report",
        tmp_path / "r.html",
        "--export",
        tmp_path / "r.xlsx",
        "--rules",
        "example",
    )
    assert "weak-grid" in (tmp_path / "r.html").read_text()
    assert "weak-grid" in [row[3] for row in load_workbook(tmp_path / "r.xlsx")["findings"].values]
    assert ".xlsx or .csv" in greybox("analyse", folder, "--export", "r.pdf", expect=2).err


def test_check_has_an_exit_code_for_each_verdict(folder, tmp_path):
    assert greybox("check", folder, "--json").json["verdict"] == "pass"
    (tmp_path / "strict.toml").write_text(greybox("rules", "show", "default").out.replace("0.05", "0.2"))
    greybox("check", folder, "--rules", tmp_path / "strict.toml", "--junit", tmp_path / "j.xml", expect=1)
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == "1"
    assert "island" in greybox("check", folder, "--outages", expect=3).out
    empty = resonance.write(tmp_path / "empty", replace(resonance.case(), submissions=[]))
    assert "has no submission" in greybox("check", empty, "--json", expect=3).out
    assert "has no submission" in greybox("analyse", empty, expect=2).err
    assert "default, example" in greybox("check", folder, "--rules", "defualt", expect=2).err
    assert "one of" in greybox("check", expect=2).err


def test_check_takes_scenarios_from_a_file(folder, tmp_path):
    (tmp_path / "s.toml").write_text('[[scenarios]]\nname = "half"\nscale = {coil = 0.5}\n')
    report = greybox("check", folder, "--scenarios", tmp_path / "s.toml", "--json").json
    assert {finding["scenario"] for finding in report["findings"]} == {None, "half"}


@pytest.mark.parametrize(("case", "code"), [("", 1), ("-retuned", 0), ("-countertuned", 1)])
def test_check_on_the_reference_cases(case, code):
    report = greybox("check", shared(f"cases/nets-nyps-68{case}"), "--json", expect=code).json
    leaders = {finding["apparatus"][0] for finding in report["findings"] if finding["verdict"] == "fail"}
    assert leaders == ({"A15", "A29"} if code else set())


def test_what_if_solves_the_changed_grid(folder):
    modes = greybox("what-if", folder, "--scale", "coil=2", "--json").json["modes"]
    assert pytest.approx(resonance.slow_mode(0.025, 0.25)) in [complex(*m["solved"].values()) for m in modes]
    assert "Predicted" in greybox("what-if", folder, "--element", "branch:line=1.1").out
    assert "factor" in greybox("what-if", folder, "--scale", "coil", expect=2).err


def test_curves(folder):
    assert len(greybox("admittance", folder, "--apparatus", "coil").json["frequency_hz"]) == 161
    step = greybox("step-response", folder, "--apparatus", "coil", "--axis", "q", "--duration-s", 0.5).json
    assert (step["axis"], step["time_s"][-1]) == ("q", pytest.approx(0.5, rel=0.01))


def test_a_crash_is_not_mistaken_for_a_failed_check(folder, monkeypatch):
    monkeypatch.setattr("server.compliance.sweep.check", lambda *_: 1 / 0)
    assert "Traceback" not in greybox("check", folder, expect=70).err
