"""The pre-check kit on the server: off by default, previewed, audited, and for one vendor alone."""

import math
import secrets

import numpy as np
import pytest

from shared_io.kits.rational import Rational
from shared_schema.disclosed.kit import KitPreview, Kits
from tests.support.exchange import HybridStudy, SmallStudy
from tests.support.pages import Reader


@pytest.fixture
def swept(exchange):
    def with_lossless_ring(network):
        """Without its direct line, `a` then has far more reactance and no more resistance."""
        for branch in network["branches"][1:3]:
            branch["r"] = 1e-4
        return network

    study = SmallStudy(exchange, network=with_lossless_ring)
    scenarios = [
        {
            "name": f"worse-{study.tag}",
            "outages": [study.line("sa")],
            "dispatch": {study.unit["a"]: {"p_mw": 23.21}},
        },
        {"name": f"harmless-{study.tag}", "dispatch": {study.unit["c"]: {"p_mw": 17.2}}},
    ]
    study.add_scenarios(*scenarios)
    study.submit_all()
    for key in "abc":
        for request in study.requests(key)[1:]:
            study.submit(key, point=request["operating_point"])
    return study, study.analyse()


def kits_of(study, key, analysis):
    return study.party[key].get(f"/vendor/analyses/{analysis}/kits")["kits"]


def test_no_kit_exists_until_the_operator_releases_the_one_that_it_previewed(operator, swept):
    study, analysis = swept
    path, unit = f"/analyses/{analysis}/kit", study.unit["a"]
    shown = operator.get(path, apparatus=unit)
    assert not shown["released"] and study.unit["b"] in " ".join(shown["discloses"])
    assert operator.refused("POST", path, apparatus=unit)["code"] == "conflict"
    operator.post(f"/analyses/{analysis}/release")
    assert kits_of(study, "a", analysis) == []

    for _ in range(2):
        assert operator.post(path, apparatus=unit) == {**shown, "released": True}
    assert kits_of(study, "a", analysis) == [shown["kit"]] and kits_of(study, "b", analysis) == []
    (event,) = operator.items("/audit", study=study.id, action="kit.release")
    assert (event["owner"], event["detail"]["apparatus"]) == (study.vendor["a"], unit)
    assert "kit" in {read["purpose"] for read in study.party["b"].items("/vendor/reads")}
    assert "kit download" in {read["purpose"] for read in study.party["a"].items("/vendor/reads", views=True)}

    study.party["b"].call("DELETE", f"/vendor{study.path}/submissions")
    assert operator.get(path, apparatus=unit)["kit"] == shown["kit"]
    operator.call("DELETE", f"/analyses/{analysis}")
    assert study.party["a"].refused("GET", f"/vendor/analyses/{analysis}/kits")["code"] == "not-found"


def test_a_kit_holds_the_worst_cases_coarsely_and_names_none(operator, swept):
    study, analysis = swept
    shown = KitPreview.model_validate(operator.get(f"/analyses/{analysis}/kit", apparatus=study.unit["a"]))
    assert set(shown.scenario_names.values()) == {None, f"worse-{study.tag}"}
    text = shown.kit.model_dump_json()
    assert not [name for name in [*study.kept_from("a"), "worse-", "23.21"] if name in text]
    requested = [request["operating_point"] for request in study.requests("a")]
    assert all(one.ports[0].operating_point.model_dump() in requested for one in shown.kit.equivalents)
    assert not [sentence for sentence in shown.fidelity if "disagree" in sentence]

    # Beyond `a`, the base case is the line to the source, beside a far longer way round the ring.
    base = next(one for one in shown.kit.equivalents if shown.scenario_names[one.id] is None)
    reactance = Rational.of(base)(np.array([2j * math.tau]))[0, 1, 0].real
    assert reactance == pytest.approx(1 / (1 / 0.1 + 1 / 1.0), rel=0.08) and base.error >= 0.04


def test_an_unknown_apparatus_has_no_kit(operator, swept):
    assert operator.refused("GET", f"/analyses/{swept[1]}/kit", apparatus="none")["code"] == "not-found"


def test_the_pages_preview_release_and_hand_over_a_kit(exchange, operator, swept):
    study, analysis = swept
    console, portal = Reader(exchange.client, operator.token), Reader(exchange.client, study.party["a"].token)
    here, query = f"/console/analyses/{analysis}", {"apparatus": study.unit["a"]}
    assert "Preview the kit" in console.read(f"{here}/release")
    assert "Release this kit" not in console.read(f"{here}/kit", **query)
    console.post(f"{here}/release")
    assert "pre-check kit" not in portal.read(f"/portal/analyses/{analysis}")
    assert f"worse-{study.tag}" in console.read(f"{here}/kit", **query)
    assert console.post(f"{here}/kit?apparatus={study.unit['a']}").status_code == 303
    assert "has been given a kit" in console.read(f"{here}/release", vendor=study.vendor["a"])
    assert "Download the kit" in portal.read(f"/portal/analyses/{analysis}")
    file = Kits.model_validate_json(portal.get(f"/portal/analyses/{analysis}/kits").content)
    assert [kit.apparatus for kit in file.kits] == [study.unit["a"]]


def test_a_converters_kit_spans_its_ac_and_dc_ports(exchange, operator):
    study = HybridStudy(exchange, secrets.token_hex(4))
    path = f"/analyses/{study.analyse()}/kit"
    shown = KitPreview.model_validate(operator.get(path, apparatus="H1"))
    (equivalent,) = shown.kit.equivalents
    assert sorted(port.kind for port in equivalent.ports) == ["ac", "dc"] and len(equivalent.constant.re) == 9
    assert equivalent.error < 0.3 and "disagree" not in shown.fidelity[0], shown.fidelity
    assert "passive" in operator.refused("GET", path, apparatus="cable")["detail"]
