"""`results`: what the vendor adds to its view, against a live server."""

import shutil
from types import SimpleNamespace

import pytest

from shared_schema.network import Network
from shared_schema.submission import OperatingPoint
from tests.support import whitebox
from tests.support.vendor import battery_study, edit, small_network
from vendor_agent.settings import read_settings
from vendor_agent.sources import open_sources

EXACT = {"policy": {"figures": "exact"}}
EVERY = ["X", "R", "kp", "kq", "T"]


def number(z):
    return complex(z["re"], z["im"])


def layer3(vendor):
    mode = vendor.json("results")["modes"][0]
    return {p["parameter"]: p for p in mode["participants"][0]["layer3"]}


def sensitivities(vendor):
    return {name: number(p["sensitivity"]) for name, p in layer3(vendor).items()}


@pytest.fixture
def parties(vendor_server, tmp_path):
    study, vendor = battery_study(vendor_server, tmp_path, EXACT)
    vendor.json("sync")
    study.analyse()
    return study, vendor


def test_local_layer_3_equals_the_servers_with_nothing_disclosed(vendor_server, tmp_path):
    study, vendor = battery_study(vendor_server, tmp_path, EXACT)
    edit(vendor.config, lambda d: d["apparatus"]["B1"].update(aliases={}))
    vendor.json("sync")
    assert not any(p.layer3 for mode in study.analyse().modes for p in mode.participants)
    view, local = vendor.json("results"), sensitivities(vendor)
    edit(vendor.config, lambda d: d["apparatus"]["B1"].update(share=EVERY))
    vendor.json("sync")
    mode = min(study.analyse().modes, key=lambda m: abs(m.frequency_hz - view["modes"][0]["frequency_hz"]))
    assert local == pytest.approx(
        {p.parameter: complex(p.sensitivity) for p in mode.participants[0].layer3}, rel=1e-5
    )


@pytest.mark.parametrize("scale", [1, 2])
def test_state_participation_equals_the_white_box(vendor_server, tmp_path, scale):
    study, vendor = battery_study(vendor_server, tmp_path, EXACT)
    network = small_network("acme")
    network["apparatus"][0]["scale"] = scale
    study.operator.call("PUT", f"{study.path}/network", network)
    (receipt,) = vendor.json("sync")["receipts"]
    study.analyse()
    linear = open_sources(read_settings(vendor.config))["B1"].linearised(
        OperatingPoint(**receipt["operating_point"]), None
    )
    truth = whitebox.solve(
        Network.model_validate(network), {"B1": SimpleNamespace(**vars(linear.space), base_mva=50)}
    )
    modes = vendor.json("results")["modes"]
    assert modes
    for mode in modes:
        found = {s["state"]: number(s["factor"]) for s in mode["participants"][0]["states"]}
        expected = truth.state_participation(number(mode["eigenvalue"]), "B1")
        assert [found[state] for state in linear.space.states] == pytest.approx(expected, abs=1e-7)


def test_an_alias_is_translated_back_when_p_is_withheld(vendor_server, tmp_path, parties):
    settings = {"policy": {"figures": "exact", "withhold_factor": True}}
    study, vendor = battery_study(vendor_server, tmp_path / "withheld", settings)
    vendor.json("sync")
    study.analyse()
    ((name, found),) = layer3(vendor).items()
    assert (name, found["alias"], found["origin"], found["value"]) == ("kp", "k1", "released", 0.08)
    assert number(found["sensitivity"]) == pytest.approx(sensitivities(parties[1])["kp"], rel=1e-5)
    assert "withholds the factor p" in vendor.run("results").err


def test_an_analysis_is_read_with_the_settings_that_were_submitted(parties):
    _, vendor = parties
    before = layer3(vendor)
    edit(
        vendor.config,
        lambda d: d["apparatus"]["B1"].update(
            aliases={"T": "k1"}, parameters={"X": 0.2, "R": 0.03, "kp": 0.02}
        ),
    )
    vendor.json("sync")
    assert layer3(vendor) == before


def test_changed_code_gives_no_local_figures(parties, tmp_path):
    _, vendor = parties
    code = tmp_path / "battery.py"
    code.write_text(code.read_text().replace("self.omega * self.kp", "1.01 * self.omega * self.kp"))
    assert {name: p["origin"] for name, p in layer3(vendor).items()} == {"kp": "released"}
    assert "has changed since" in vendor.run("results").err


def test_a_lost_log_is_made_good_by_sync(parties, tmp_path):
    _, vendor = parties
    before = layer3(vendor)
    shutil.rmtree(tmp_path / "sent")
    assert list(layer3(vendor)) == ["k1"]
    assert vendor.json("sync")["receipts"] == []
    assert layer3(vendor) == before


def test_the_tables_show_modes_findings_parameters_and_states(parties):
    _, vendor = parties
    worst = vendor.json("results")["modes"][0]
    listing = vendor.run("results").out
    assert f"{worst['damping_ratio']:.1%}" in listing and "fail" in listing
    detail = vendor.run("results", "--mode", worst["id"]).out
    assert "kp (sent as k1)" in detail and "reactive_power" in detail
    assert vendor.run("results", "--mode", "M99").code == 2
