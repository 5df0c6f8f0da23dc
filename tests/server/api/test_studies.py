import copy
import json

import pytest

from tests.support.exchange import SmallStudy, problem


def states(study):
    return [row["state"] for row in study.operator.items(f"{study.path}/apparatus")]


def revised(study, change):
    network = copy.deepcopy(study.network)
    change(network)
    return study.operator.call("PUT", f"{study.path}/network", network)


def test_a_study_registers_its_vendors_and_says_so(operator, study):
    assert [notice["code"] for notice in study.created["warnings"]] == ["vendor-registered"] * 3
    assert set(study.vendor.values()) <= {vendor["id"] for vendor in operator.items("/vendors")}
    assert operator.send("POST", "/vendors", {"id": study.vendor["a"]}).status_code == 200
    assert operator.send("POST", "/vendors", {"id": f"new-{study.tag}"}).status_code == 201


def test_a_study_is_never_overwritten(operator, study):
    assert (
        operator.refused("POST", "/studies", {"id": study.id, "network": study.network})["code"] == "conflict"
    )


def test_the_operator_sees_who_owes(operator, study):
    study.submit("b")
    assert states(study) == ["owed", "submitted", "owed"]
    owed = operator.items(f"{study.path}/apparatus", owed=True)
    assert [row["vendor"] for row in owed] == [study.vendor["a"], study.vendor["c"]]
    refusal = operator.refused("POST", f"{study.path}/analyses")
    assert refusal["code"] == "missing-submission"
    assert [p["place"] for p in refusal["problems"]] == [study.unit["a"], study.unit["c"]]
    info = operator.get(study.path)
    assert (info["owed"], info["analyses"]) == (2, 0)


def test_a_bad_network_is_refused_with_every_finding_and_nothing_is_stored(operator, study):
    network = copy.deepcopy(study.network)
    network["apparatus"][0] |= {"bus": "nowhere", "vendor": f"unborn-{study.tag}"}
    network["branches"][1]["to"] = "elsewhere"
    refusal = operator.refused("POST", "/studies", {"id": study.tag, "network": network})
    assert {p["place"] for p in refusal["problems"]} == {"network.apparatus[0].bus", "network.branches[1].to"}
    assert operator.refused("GET", f"/studies/{study.tag}")["status"] == 404
    assert f"unborn-{study.tag}" not in str(operator.items("/vendors"))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda network: network["branches"].pop(), "island-without-slack"),
        (lambda network: network["apparatus"][2].update(p_mw=1e5), "power-flow-diverged"),
    ],
)
def test_a_network_without_a_power_flow_is_refused(operator, study, change, code):
    network = copy.deepcopy(study.network)
    change(network)
    refusal = operator.refused("PUT", f"{study.path}/network", network)
    assert (refusal["status"], refusal["code"]) == (422, code)
    assert study.bus("c") in json.dumps(refusal)
    assert operator.get(study.path)["revision"] == 1


@pytest.mark.parametrize(
    "body", [b"", b'{"id": "x", "network": {"base', b"[1]", b"null", b"\xff\x00", b"[" * 999]
)
def test_a_body_that_is_no_study_is_a_problem_document(operator, body):
    assert problem(operator.send("POST", "/studies", content=body))["status"] in (400, 413, 422)


def test_revisions_are_kept_and_a_repeat_makes_none(operator, study):
    assert revised(study, lambda network: None)["revision"] == 1
    assert revised(study, lambda network: network.update(name="second"))["revision"] == 2
    assert [row["revision"] for row in operator.items(f"{study.path}/revisions")] == [2, 1]
    assert operator.get(f"{study.path}/network")["name"] == "second"
    assert operator.get(f"{study.path}/network", revision=1)["name"] == study.network["name"]
    assert operator.refused("GET", f"{study.path}/network", revision=10**30)["status"] == 404


def test_a_revision_keeps_the_submissions_that_still_hold(study):
    study.submit_all()
    revised(study, lambda network: network["apparatus"][0].update(p_mw=90.0))
    assert states(study) == ["owed", "submitted", "submitted"]
    [request] = study.requests("a")
    assert (request["status"], request["operating_point"]["p_mw"]) == ("open", pytest.approx(90))
    revised(study, lambda network: network.update(nominal_hz=60))
    assert states(study) == ["owed"] * 3


def test_a_reassigned_apparatus_takes_nothing_along(operator, study):
    receipt = study.submit_all()["a"]
    old_document = study.submission("a")
    released, unreleased = study.release(), study.analyse()
    info = revised(study, lambda network: network["apparatus"][0].update(vendor=study.vendor["b"]))
    operator.post(f"/analyses/{unreleased}/release")

    assert [notice["apparatus"] for notice in info["warnings"]] == [study.unit["a"]]
    assert states(study) == ["owed", "submitted", "submitted"]
    assert [(r["apparatus"], r["status"]) for r in study.requests("b")] == [
        (study.unit["a"], "open"),
        (study.unit["b"], "answered"),
    ]
    old, new = study.party["a"], study.party["b"]
    assert study.unit["a"] not in json.dumps(new.items("/vendor/submissions") + new.items("/vendor/reads"))
    assert new.refused("GET", f"/vendor/submissions/{receipt['id']}/document")["status"] == 404
    for analysis in (released, unreleased):
        assert study.unit["a"] not in json.dumps(study.view("b", analysis))
        assert study.unit["a"] in json.dumps(study.view("a", analysis))
    assert study.requests("a") == []
    assert old.refused("POST", f"/vendor{study.path}/submissions", old_document)["status"] == 404
    assert old.call("DELETE", f"/vendor{study.path}/submissions")["withdrawn"] == [receipt["id"]]


def test_a_stand_in_lets_the_analysis_run_and_gives_its_vendor_nothing(operator, study):
    study.submit("a"), study.submit("c")
    stand_ins = f"{study.path}/stand-ins"
    assert operator.refused("PATCH", stand_ins, {"stand_ins": {"typo": None}})["code"] == "unknown-apparatus"
    operator.call("PATCH", stand_ins, {"stand_ins": {study.unit["b"]: {"kind": "source"}}})
    operator.call("PATCH", f"{study.path}/settings", {"policy": {"min_share": 0}})
    assert states(study) == ["submitted", "stand-in", "submitted"]
    analysis = study.release()
    assert study.unit["b"] in json.dumps(operator.get(f"/analyses/{analysis}/result")["assumptions"])
    assert study.view("b", analysis)["modes"] == []
    assert operator.call("PATCH", stand_ins, {"stand_ins": {study.unit["b"]: None}})["owed"] == 1


def test_settings_change_only_where_given(exchange):
    study = SmallStudy(exchange, {"policy": {"min_share": 0.2}, "options": {"tolerance": {"power_pu": 0.3}}})
    changes = {
        "policy": {"withhold_factor": True},
        "options": {"tolerance": {"voltage_pu": 0.02}},
        "band": {"low_hz": 1, "high_hz": 300},
    }
    settings = study.operator.call("PATCH", f"{study.path}/settings", changes)["settings"]
    assert (settings["policy"]["min_share"], settings["policy"]["withhold_factor"]) == (0.2, True)
    assert settings["options"]["tolerance"] == {"warning_pu": 0.05, "power_pu": 0.3, "voltage_pu": 0.02}
    assert study.requests("a")[0]["band"] == changes["band"]
    looser = {"options": {"tolerance": {"power_pu": 0.6}}, "policy": {"min_shar": 0}}
    assert len(study.operator.refused("PATCH", f"{study.path}/settings", looser)["problems"]) == 2


def test_listings_are_paged(operator, study):
    path = f"{study.path}/apparatus"
    first, last = operator.get(path, limit=2), operator.get(path, limit=2, offset=2)
    assert (first["total"], first["next_offset"], last["next_offset"]) == (3, 2, None)
    assert first["items"] + last["items"] == operator.items(path)
    assert operator.items("/audit", study=study.id, limit=1) == operator.items("/audit", study=study.id)
    assert operator.refused("GET", path, limit=0)["status"] == 422


@pytest.mark.parametrize("path", ["/studies/a%00b", "/analyses/%00", "/submissions/%00", "/audit?study=%00"])
def test_names_that_no_database_can_hold_are_refused_clearly(exchange, operator, path):
    headers = {"Authorization": f"Bearer {operator.token}"}
    assert problem(exchange.client.get(f"/api/v1{path}", headers=headers))["status"] in (404, 422)
