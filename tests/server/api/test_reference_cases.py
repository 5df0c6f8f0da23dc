"""The reference cases through a real server and its worker, by the documented routes alone."""

import json
import math

import pytest

from tests.support.exchange import Exchange
from tests.support.live import live_server, wait_for
from tests.support.reference import score, shared


@pytest.fixture(scope="module")
def live(module_database_url, tmp_path_factory):
    shared("cases")
    with live_server(tmp_path_factory.mktemp("server"), module_database_url) as server:
        yield Exchange(server.client(), server.operator_token)


def analysed(live, case, parent="cases"):
    """The analysis's id, and each vendor's party."""
    folder = shared(f"{parent}/{case}")
    network = json.loads((folder / "network.json").read_text())
    live.operator.post("/studies", {"id": case, "network": network})
    owners = {unit["id"]: unit["vendor"] for unit in network["apparatus"]}
    parties = {vendor: live.party("vendor", vendor=vendor) for vendor in set(owners.values())}
    for name, vendor in owners.items():
        document = (folder / "apparatus" / f"{name}.json").read_bytes()
        answer = parties[vendor].send("POST", f"/vendor/studies/{case}/submissions", content=document)
        assert answer.status_code == 201, answer.text
    analysis = live.operator.post(f"/studies/{case}/analyses")["id"]
    wait_for(lambda: live.operator.get(f"/analyses/{analysis}")["finished_at"], "the analysis")
    return analysis, parties


def assert_exact(live, case, analysis, parent="cases"):
    marks = score(case, live.operator.get(f"/analyses/{analysis}/result"), parent)
    assert marks["stability_right"] and not marks["phantoms"] and not marks["missed"]
    assert marks["worst"].pop("eigenvalue") < 1e-6
    assert max(marks["worst"].values()) < 1e-3


@pytest.mark.parametrize("module_database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("case", ["ieee-14", "nets-nyps-68-retuned", "nets-nyps-68-countertuned"])
def test_a_clean_case_is_exact_through_http(live, case):
    assert_exact(live, case, analysed(live, case)[0])


@pytest.mark.parametrize("module_database_url", ["sqlite"], indirect=True)
def test_the_hybrid_case_is_exact_through_http(live):
    assert_exact(live, "hybrid-14", analysed(live, "hybrid-14", "hybrid")[0], "hybrid")


@pytest.mark.slow
@pytest.mark.parametrize("module_database_url", ["sqlite"], indirect=True)
def test_the_real_hub_has_its_one_growing_mode_through_http(live):
    result = live.operator.get(f"/analyses/{analysed(live, 'energy-hub-unstable', 'hybrid')[0]}/result")
    (growing,) = [mode for mode in result["modes"] if mode["eigenvalue"]["re"] > 0]
    assert result["stability"] == "unstable"
    assert (growing["eigenvalue"]["re"], growing["frequency_hz"]) == pytest.approx((4.68, 60.64), abs=0.2)


def test_the_papers_case_is_exact_and_each_vendor_sees_its_own_mode(live):
    analysis, parties = analysed(live, "nets-nyps-68")
    assert_exact(live, "nets-nyps-68", analysis)
    assert live.operator.get(f"/analyses/{analysis}/compliance")["verdict"] == "fail"
    live.operator.post(f"/analyses/{analysis}/release")

    def papers_modes(vendor):
        """Those that a blurred mode of the vendor's view covers with its stated radius."""
        seen = parties[vendor].get(f"/vendor/analyses/{analysis}")["modes"]
        return [
            hz
            for hz in (5.641, 13.056, 19.363)
            if any(abs(mode["frequency_hz"] - hz) < mode["uncertainty"] / math.tau for mode in seen)
        ]

    assert 19.363 in papers_modes("corvid")
    assert 5.641 not in papers_modes("corvid")
    assert 13.056 in papers_modes("delta-storage")
    assert 5.641 in papers_modes("aster-machines")
    told = json.dumps(parties["corvid"].get(f"/vendor/analyses/{analysis}"))
    assert not [name for name in ("aster", "borealis", "delta", '"A11"', '"A15"') if name in told]

    own = parties["corvid"]
    wait_for(lambda: {row["feedback"] for row in own.items("/vendor/submissions")} == {"ready"}, "feedback")
