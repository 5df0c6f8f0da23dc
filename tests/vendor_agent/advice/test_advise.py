"""`advise`, against a live server."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from examples import COUNTERTUNED, VENDORS, demonstration_network, vendor_settings
from shared_schema.submission import OperatingPoint
from tests.support.vendor import Study, Vendor, battery_study, edit, state_space_arrays
from vendor_agent.models.linearisation import Linearised
from vendor_agent.settings import read_settings
from vendor_agent.sources import open_sources


def number(z):
    return complex(z["re"], z["im"])


def least_damping(result, low_hz, high_hz):
    return min(m.damping_ratio for m in result.modes if low_hz < m.frequency_hz < high_hz)


def assert_trustworthy(advice, result):
    found = np.array([complex(mode.eigenvalue) for mode in result.modes])
    for p in advice["predictions"]:
        if p["role"] == "goal" and p["scenario"] is None:
            assert abs(found - number(p["predicted"])).min() <= p["trust_radius"]


def analysed(server, folder, change=lambda table: None, settings=None):
    study, vendor = battery_study(server, folder, settings)
    edit(vendor.config, lambda d: change(d["apparatus"]["B1"]))
    vendor.json("sync")
    return study, vendor, study.analyse()


@pytest.mark.parametrize("tuning", [{}, COUNTERTUNED], ids=["detuned", "countertuned"])
def test_following_advice_damps_the_papers_modes_within_five_rounds(vendor_server, tmp_path, tuning):
    study, vendors = Study(vendor_server, demonstration_network().model_dump(mode="json")), {}
    for name in VENDORS:
        (tmp_path / name).mkdir()
        (config := tmp_path / name / "vendor.toml").write_text(vendor_settings(name, tuning))
        vendors[name] = Vendor(study, name, config)
        vendors[name].json("sync")
    result, rounds = study.analyse(), 0
    assert least_damping(result, 10, 16) < 0.04 and least_damping(result, 16, 45) < 0.04
    while least_damping(result, 10, 45) <= 0.1:
        rounds += 1
        assert rounds <= 5
        steps = [vendors[name].json("advise", "--apply") for name in ("corvid", "delta-storage")]
        result = study.analyse()
        for advice in steps:
            assert_trustworthy(advice, result)
    assert result.stability == "stable"


def test_advice_alone_changes_nothing_and_apply_leaves_the_original(vendor_server, tmp_path):
    study, vendor, _ = analysed(vendor_server, tmp_path)
    original, before = vendor.config.read_text(), vendor.json("receipts")
    advice = vendor.json("advise")
    assert advice["changes"] and advice["settings_file"] is None
    assert [r["id"] for r in vendor.json("receipts")] == [r["id"] for r in before]
    assert all(abs(c["proposed"] / c["value"] - 1) <= 0.3001 for c in advice["changes"])

    applied = vendor.json("advise", "--apply")
    copy = Path(applied["settings_file"])
    assert vendor.config.read_text() == original and copy.read_text().startswith("# One apparatus")
    values = read_settings(copy).of("B1").parameters
    assert all(values[c["parameter"]] == c["proposed"] for c in advice["changes"])
    assert [r["id"] for r in vendor.json("receipts")] == applied["receipts"]
    again = vendor.json("advise")
    assert again["changes"] == advice["changes"] and "resubmitted since" in again["notes"][0]
    assert_trustworthy(advice, study.analyse())


def test_a_copy_in_another_folder_still_finds_its_model_and_log(vendor_server, tmp_path):
    _, vendor, _ = analysed(vendor_server, tmp_path)
    vendor.config.write_text(
        vendor.config.read_text().replace("apparatus.B1.parameters", "apparatus.B1.Parameters")
    )
    out = tmp_path / "next" / "step.toml"
    assert vendor.json("advise", "--out", out)["receipts"] == []
    assert vendor.run("advise", "--out", out).code == 2
    vendor.config = out
    assert len(vendor.json("sync")["receipts"]) == 1
    assert not (out.parent / "sent").exists()


def test_bounds_hold_and_a_met_target_changes_nothing(vendor_server, tmp_path):
    _, vendor, _ = analysed(vendor_server, tmp_path, lambda t: t.update(tunable={"T": [0.95, 2]}))
    advice = vendor.json("advise")
    assert [(c["proposed"], c["limited_by"]) for c in advice["changes"]] == [(0.95, "bound")]
    assert advice["outcome"] == "approaches" and "its bound" in vendor.run("advise").out
    met = vendor.json("advise", "--target", "0.001", "--apply")
    assert (met["outcome"], met["changes"], met["settings_file"]) == ("met", [], None)
    assert vendor.run("advise", "--target", "10").code == 2
    edit(vendor.config, lambda d: d["apparatus"]["B1"].update(tunable={"T": [0.2, 0.3]}))
    assert "is outside [0.2, 0.3]" in vendor.run("advise").err


def test_every_scenario_is_advised_on_and_resubmitted(vendor_server, tmp_path):
    study, vendor = battery_study(vendor_server, tmp_path)
    scenarios = [{"name": "low", "dispatch": {"B1": {"p_mw": 10}}}]
    study.operator.post(f"{study.path}/scenarios", {"scenarios": scenarios, "branch_outages": True})
    requests = len(vendor.json("sync")["receipts"])
    study.analyse()
    advice = vendor.json("advise", "--apply")
    assert len({p["scenario"] for p in advice["predictions"]}) == 4
    assert len(advice["receipts"]) == requests > 1


def test_with_p_withheld_only_disclosed_parameters_move(vendor_server, tmp_path):
    study, vendor, _ = analysed(
        vendor_server, tmp_path, settings={"policy": {"figures": "exact", "withhold_factor": True}}
    )
    advice = vendor.json("advise", "--apply")
    assert [c["parameter"] for c in advice["changes"]] == ["kp"]
    assert any("T is left alone" in note for note in advice["notes"])
    assert_trustworthy(advice, study.analyse())


def test_with_nothing_tunable_layer_2_is_offered(vendor_server, tmp_path):
    _, vendor, _ = analysed(vendor_server, tmp_path, lambda t: t.update(tunable={}))
    ran = vendor.run("advise", "--apply")
    assert (
        ran.code == 0 and "No step" in ran.out and "marked `tunable`" in ran.err and "By Layer 2" in ran.err
    )


@pytest.mark.parametrize("kind", ["state space", "scans"])
def test_a_fixed_source_gets_advice_that_only_its_own_tool_can_apply(vendor_server, tmp_path, kind):
    study, vendor = battery_study(vendor_server, tmp_path)
    point = vendor.json("requests")[0]["operating_point"]
    model = open_sources(read_settings(vendor.config))["B1"].model(None)
    table = {"operating_point": point, "base_mva": 50, "tunable": {"kp": [0.01, 0.2]}}
    if kind == "state space":
        arrays = state_space_arrays(Linearised.of(model, OperatingPoint(**point)), ["kp"])
        savemat(tmp_path / "B1.mat", arrays, do_compression=True)
        table["model"] = "B1.mat"
    else:
        hz = np.geomspace(0.1, 1000, 200)
        for kp in (0.0799, 0.08, 0.0801):
            space = Linearised.of(model.with_values({"kp": kp}), OperatingPoint(**point)).space
            np.savez(tmp_path / f"{kp}.npz", f=hz, Y=space.admittance(2j * np.pi * hz))
        beside = [{"value": kp, "file": f"{kp}.npz"} for kp in (0.0799, 0.0801)]
        layout = {
            "quantity": "admittance",
            "unit": "pu",
            "frame": "dq",
            "q_axis": "leading",
            "current": "inward",
        }
        table["scan"] = {
            "file": "0.08.npz",
            "frequency_unit": "hz",
            **layout,
            "parameters": {"kp": {"value": 0.08, "scans": beside}},
        }
        table["aliases"] = {"kp": "k1"}
    edit(vendor.config, lambda d: d["apparatus"].update(B1=table))
    assert '"kp"' not in vendor.run("sync", "--dry-run", "--json").out
    vendor.json("sync")
    study.analyse()
    (change,) = vendor.json("advise")["changes"]
    assert change["parameter"] == "kp" and change["proposed"] < 0.08
    ran = vendor.run("advise", "--apply")
    assert ran.code == 2 and "the tool that made" in ran.err
