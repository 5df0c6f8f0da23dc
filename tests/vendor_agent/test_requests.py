"""The commands that take their figures from the operator's requests, with one port and with several."""

import json

import numpy as np
import pytest

from tests.support.scans import (
    OHMS,
    POINT,
    admittance,
    errors,
    read_submission,
    table_rows,
    write_csv,
    write_ztool,
)
from tests.support.vendor import Study, Vendor, battery_settings, edit, run
from vendor_agent import OperatingPoint, PowerControlledConverter, linearise

HERTZ = np.geomspace(1, 1000, 40)
AXES = ("--q-axis", "leading", "--current", "inward")
REQUEST = {
    "id": "r1",
    "study": "s",
    "apparatus": "W1",
    "nominal_hz": 60,
    "kv": 33,
    "operating_point": POINT,
    "band": {"low_hz": 0.5, "high_hz": 1500},
    "status": "open",
}
LINK = {
    "base_mva": 100,
    "nominal_hz": 50,
    "buses": [
        {"id": "west", "type": "slack", "kv": 220},
        {"id": "east", "type": "slack", "kv": 220},
        {"id": "D1", "kind": "dc", "type": "slack", "kv": 400},
        {"id": "D2", "kind": "dc", "type": "pq", "kv": 400},
    ],
    "branches": [],
    "dc_branches": [{"id": "C", "from": "D1", "to": "D2", "r_ohm": 2.4, "l_mh": 112, "c_uf": 12}],
    "sources": [{"id": f"S-{bus}", "bus": bus, "r": 0.01, "x": 0.1} for bus in ("west", "east")],
    "apparatus": [
        {"id": "H1", "vendor": "acme", "ports": [{"id": "link", "bus": "D1"}, {"id": "grid", "bus": "west"}]},
        {
            "id": "H2",
            "vendor": "acme",
            "ports": [{"id": "grid", "bus": "east", "p_mw": 80, "q_mvar": 0}, {"id": "link", "bus": "D2"}],
        },
    ],
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "scan.csv", table_rows(HERTZ, admittance(HERTZ) / OHMS, "Y{}_{} (S)"))


def requests_file(tmp_path, *changes):
    items = [{**REQUEST, **change} for change in changes or [{}]]
    (tmp_path / "requests.json").write_text(json.dumps({"items": items, "total": len(items)}))
    return "--requests", "requests.json"


def convert(*flags):
    return run("convert", "scan.csv", "--base-mva", 250, *AXES, "--out", "out.json", *flags)


def test_convert_takes_its_figures_from_the_request_and_says_what_the_scan_lacks(tmp_path):
    ran = convert(
        *requests_file(tmp_path, {"required_band": {"low_hz": 0.5, "high_hz": 900}, "max_step_hz": 1})
    )
    made = read_submission("out.json")
    assert (made.apparatus, made.nominal_hz, dict(made.operating_point)) == ("W1", 60, POINT)
    assert errors(made.admittance(), admittance(HERTZ)).max() < 1e-12
    assert "from the request" in ran.out
    assert "needs 0.5 to 900 Hz" in ran.err
    assert "closer steps" in ran.err


def test_convert_guesses_neither_the_apparatus_nor_which_point_was_scanned(tmp_path):
    assert "--requests FILE" in convert().err
    assert "one of 'W1', 'W2'" in convert(*requests_file(tmp_path, {}, {"apparatus": "W2"})).err
    two_points = requests_file(tmp_path, {}, {"operating_point": {**POINT, "p_mw": 50}})
    assert "give --p-mw" in convert(*two_points).err
    assert "runs at 60 Hz" in convert(*two_points, "--nominal-hz", 50).err
    assert convert(*two_points, "--p-mw", 50, "--q-mvar", 0, "--v-pu", 1).code == 0


@pytest.mark.parametrize("port", ["grid", "grid:ac,kv", "grid:ac,volts=1", "grid:ac,p_mw=1", "dc,kv=-1"])
def test_a_bad_port_is_named(tmp_path, port):
    ran = convert(*requests_file(tmp_path), "--port", port)
    assert (ran.code, "--port" in ran.err) == (2, True)


def test_init_and_export_answer_a_file_of_requests_with_a_scan(tmp_path):
    asked = requests_file(tmp_path, {}, {"apparatus": "rival"})
    assert run("init", "--scan", "scan.csv", "--base-mva", 250, *asked).code == 2
    assert run("init", "--scan", "scan.csv", "--base-mva", 250, "--apparatus", "W1", *asked).code == 0
    assert "give q_axis =" in run("export", *asked, "--out", "case").err
    config = tmp_path / "vendor.toml"
    config.write_text(config.read_text().replace("# q_axis", "q_axis").replace("# current", "current"))
    assert "no table for 'rival'" in run("export", *asked, "--out", "case").err
    assert errors(read_submission("case/W1.json").admittance(), admittance(HERTZ)).max() < 1e-12


def test_export_samples_a_model_as_each_request_demands(tmp_path):
    config = battery_settings(tmp_path)
    edit(config, lambda file: file["apparatus"].update({"NUL": file["apparatus"].pop("B1")}))
    steps = {"max_step_hz": 1, "step_band": {"low_hz": 5, "high_hz": 120}}
    changes = [
        {
            "apparatus": "NUL",
            "nominal_hz": hz,
            "operating_point": {"p_mw": p, "q_mvar": 0, "v_pu": 1},
            **steps,
        }
        for p, hz in ((40, 50), (10, 50), (40, 50), (20, 60))
    ]
    edit(config, lambda file: file.update(nominal_hz=50))
    ran = run("export", *requests_file(tmp_path, *changes), "--out", "case")
    assert (ran.code, "NUL at 20 MW" in ran.err, "closer steps" in ran.err) == (2, True, False)
    made = [read_submission(f"case/%4EUL{suffix}.json") for suffix in ("", "+2")]
    assert [each.operating_point.p_mw for each in made] == [40, 10]
    hertz = np.array(made[0].frequency_hz)
    assert (hertz[0], hertz[-1]) == (0.5, 1500)
    assert np.diff(hertz)[hertz[:-1] < 120].max() <= 1 < np.diff(hertz).max()


def test_a_model_is_never_linearised_at_a_power_that_the_study_does_not_state(tmp_path):
    config = battery_settings(tmp_path)
    edit(config, lambda file: file["apparatus"]["B1"].pop("operating_point", None))
    asked = requests_file(tmp_path, {"apparatus": "B1", "nominal_hz": 50, "power_known": False})
    assert "not stated" in run("requests", *asked).out
    assert "states no power" in run("export", *asked, "--out", "case").err
    point = {"p_mw": 30, "q_mvar": 0, "v_pu": 1}
    edit(config, lambda file: file["apparatus"]["B1"].update(operating_point=point))
    assert run("export", *asked, "--out", "case").code == convert(*asked).code == 0
    assert dict(read_submission("case/B1.json").operating_point) == point
    assert read_submission("out.json").operating_point is None


@pytest.mark.parametrize("power_known", [True, False])
def test_a_scan_of_two_ports_takes_the_requests_ids_and_voltages(tmp_path, power_known):
    write_ztool(tmp_path / "y.txt", HERTZ, np.full((40, 3, 3), 1j), ["M-1_d", "M-1_q", "L-2_dc"])
    ports = [
        {"id": "grid", "kind": "ac", "kv": 33, "operating_point": POINT},
        {"id": "link", "kind": "dc", "kv": 60, "operating_point": {"p_mw": -201, "q_mvar": 0, "v_pu": 1}},
    ]
    asked = (*requests_file(tmp_path, {"ports": ports, "power_known": power_known}), "--base-mva", 250)
    assert run("convert", "y.txt", *asked, "--out", "out.json").code == 0
    assert run("init", "--scan", "y.txt", *asked).code == run("export", *asked[:2], "--out", "case").code == 0
    made = read_submission("case/W1.json")
    assert made == read_submission("out.json")
    assert [(port.id, bool(port.operating_point)) for port in made.ports] == [
        (p["id"], power_known) for p in ports
    ]
    assert made.admittance()[0, 2, 2] == pytest.approx(1j * 60**2 / 250)


def test_a_vendor_whose_data_block_the_verdict_is_told_what_to_send(tmp_path):
    need = {"needs": [{"what": "band", "message": "Send samples from 10 to 100 Hz."}]}
    told = run("requests", *requests_file(tmp_path, need)).out
    assert "before the operator can reach a verdict. Send samples from 10 to 100 Hz." in told
    assert "verdict" not in run("requests", *requests_file(tmp_path, {**need, "status": "answered"})).out


@pytest.mark.slow
def test_a_class_and_a_state_space_answer_requests_that_have_ports(vendor_server, tmp_path):
    study = Study(vendor_server, LINK)
    vendor = Vendor(study, "acme", tmp_path / "vendor.toml")
    assert run("init", "--base-mva", 100, "--server", study.url, "--token-file", vendor.token_file).code == 0
    assert "H2, port link (DC)" in vendor.run("requests").out
    (asked,) = (each["ports"] for each in vendor.json("requests") if each["apparatus"] == "H2")
    point = {port["kind"]: OperatingPoint(**{"q_mvar": 0, **port["operating_point"]}) for port in asked}
    space = linearise(PowerControlledConverter(100, 50), point)
    np.savez(tmp_path / "H2.npz", A=space.a, B=space.b, C=space.c)
    ports = [{"id": kind, "kind": kind, "operating_point": dict(point[kind])} for kind in ("ac", "dc")]
    tables = {
        "H1": {"model": "hvdc-dc-voltage", "base_mva": 100, "share": ["fvdc"]},
        "H2": {"model": "H2.npz", "base_mva": 100, "ports": ports},
    }
    vendor.config.unlink()
    vendor.config.write_text("nominal_hz = 50\n")
    edit(vendor.config, lambda file: file.update(apparatus=tables))

    assert len(vendor.json("sync", "--out", "sent-files")["receipts"]) == 2
    assert {each["status"] for each in vendor.json("requests")} == {"answered"}
    assert vendor.json("sync") == {"receipts": [], "notes": [], "unchanged": 2, "problems": []}
    assert vendor.run("receipts").out.count("link:") == 2
    assert run("log").code == run("plot", "sent-files/H1.json").code == 0
    assert study.analyse().stability == "stable"
