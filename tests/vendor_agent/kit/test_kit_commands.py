"""`greybox-vendor kit`, with kits from a live server."""

import json
from pathlib import Path

import numpy as np
import pytest

from examples import COUNTERTUNED, RETUNED, VENDORS, demonstration_network, vendor_settings
from tests.support.scans import table_rows, write_csv
from tests.support.vendor import Study, Vendor, battery_study, edit, run
from vendor_agent.settings import read_settings
from vendor_agent.sources import open_sources


def latest(study):
    return study.operator.items(f"{study.path}/analyses")[0]


def fetched(study, vendor, apparatus, path):
    study.operator.post(f"/analyses/{latest(study)['id']}/kit", apparatus=apparatus)
    assert vendor.run("kit", "fetch", "--out", path).code == 0
    return path


def offline(command, kit, config, *more):
    """With no server and no token."""
    ran = run("kit", command, kit, "--config", config, "--json", *more)
    return ran.code, json.loads(ran.out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("apparatus", "vendor", "start"),
    [("A29", "corvid", {"fidq": 190}), ("A15", "delta-storage", COUNTERTUNED["A15"])],
)
def test_a_plant_that_is_retuned_until_it_passes_its_kit_passes_the_full_study(
    vendor_server, tmp_path, apparatus, vendor, start
):
    study, vendors = Study(vendor_server, demonstration_network().model_dump(mode="json")), {}
    for name in VENDORS:
        (tmp_path / name).mkdir()
        (config := tmp_path / name / "vendor.toml").write_text(
            vendor_settings(name, {**RETUNED, apparatus: start})
        )
        vendors[name] = Vendor(study, name, config)
        vendors[name].json("sync")
    study.analyse()
    assert latest(study)["verdict"] == "fail"
    kit = fetched(study, vendors[vendor], apparatus, tmp_path / "kit.json")
    assert offline("check", kit, vendors[vendor].config)[0] in (1, 3)

    code, retuned = offline("retune", kit, vendors[vendor].config)
    assert code == 0 and offline("check", kit, retuned["settings_file"])[0] == 0
    Vendor(study, vendor, Path(retuned["settings_file"])).json("sync")
    study.analyse()
    assert latest(study)["verdict"] == "pass"


@pytest.fixture
def battery(vendor_server, tmp_path):
    rules = {
        "name": "p",
        "version": "1",
        "rules": [{"id": "d", "kind": "damping", "min_damping_ratio": 0.15}],
    }
    study, vendor = battery_study(vendor_server, tmp_path, {"rules": rules})
    vendor.json("sync")
    result = study.analyse()
    refused = vendor.run("kit", "fetch", "--out", tmp_path / "kit.json")
    assert refused.code and "no pre-check kit" in refused.err
    return result, vendor, fetched(study, vendor, "B1", tmp_path / "kit.json")


def test_a_model_and_its_scan_on_another_base_give_the_studys_mode(battery, tmp_path):
    result, vendor, kit = battery
    of_model = offline("check", kit, vendor.config)[1]["apparatus"][0]["modes"][0]
    truth = min(result.modes, key=lambda mode: abs(mode.frequency_hz - of_model["frequency_hz"]))
    assert abs(of_model["damping_ratio"] - truth.damping_ratio) <= of_model["damping_uncertainty"] < 0.1

    point = result.apparatus[0].operating_point
    linear, hz = (
        open_sources(read_settings(vendor.config))["B1"].linearised(point, None),
        np.geomspace(0.1, 200, 80),
    )
    write_csv(
        tmp_path / "scan.csv", table_rows(hz, linear.space.admittance(2j * np.pi * hz) / 2, "Y{}_{} (pu)")
    )
    scan = {"file": "scan.csv", "q_axis": "leading", "current": "inward"}
    table = {"scan": scan, "base_mva": 2 * linear.base_mva, "nominal_hz": linear.nominal_hz}
    edit(vendor.config, lambda d: d["apparatus"].update(B1={**table, "operating_point": point.model_dump()}))
    code, found = offline("retune", kit, vendor.config)
    assert found["apparatus"][0]["modes"][0]["damping_ratio"] == pytest.approx(
        of_model["damping_ratio"], abs=1e-3
    )
    assert code and found["settings_file"] is None and "in the tool" in found["apparatus"][0]["notes"][0]


def test_retuning_leaves_the_original_and_says_when_the_bounds_are_too_tight(battery):
    _, vendor, kit = battery
    original = vendor.config.read_text()
    ran = run("kit", "retune", kit, "--config", vendor.config)
    assert (
        ran.code == 0 and "With these changes, B1 passes" in ran.out and vendor.config.read_text() == original
    )
    edit(vendor.config, lambda d: d["apparatus"]["B1"].update(tunable={"kp": [0.079, 0.081]}))
    code, found = offline("retune", kit, vendor.config)
    assert code and "within the `tunable` bounds" in found["apparatus"][0]["notes"][0]


def test_a_damaged_kit_or_another_apparatus_is_refused_in_words(battery):
    _, vendor, kit = battery
    assert "no kit for B2" in run("kit", "check", kit, "--config", vendor.config, "--apparatus", "B2").err
    document = json.loads(kit.read_text())
    document["kits"][0]["equivalents"][0]["constant"] = {"re": [1.0], "im": [0.0]}
    kit.write_text(json.dumps(document))
    ran = run("kit", "check", kit, "--config", vendor.config)
    assert ran.code == 2 and "equivalents[0]" in ran.err and "4 elements" in ran.err
