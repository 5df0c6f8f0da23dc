"""What the operator does before an analysis: edit the network, invite vendors and set scenarios apart."""

from datetime import timedelta

import pytest

from server.exchange.access import invitations
from server.exchange.studies import solving
from server.store.columns import now
from shared_schema.errors import Code, GreyboxError
from tests.support.exchange import WELL_DAMPED, Party


def invite(study, key="a"):
    made = study.operator.post(f"{study.path}/invitations", {"vendor": study.vendor[key]})
    return made, made["link"].rpartition("/")[2]


def test_an_invitation_gives_one_token_for_its_study_and_is_no_token_itself(exchange, operator, study):
    made, secret = invite(study)
    assert made["link"] == f"http://testserver/invitation/{secret}"
    assert Party(exchange.client, secret).refused("GET", "/vendor/requests")["status"] == 401
    assert operator.refused("POST", f"/tokens/{made['token_id']}/rotate")["status"] == 409
    assert [token["invited"] for token in study.party["a"].items("/vendor/tokens")] == [False, True]
    assert invitations.pending(exchange.services, secret).vendor == study.vendor["a"]

    issued = invitations.accept(exchange.services, secret)
    assert (issued.id, issued.study, issued.invited) == (made["token_id"], study.id, False)
    assert issued.expires_at > now() + timedelta(days=300)
    requests = Party(exchange.client, issued.token).items("/vendor/requests")
    assert [request["apparatus"] for request in requests] == [study.unit["a"]]
    for spent in (secret, issued.token):
        with pytest.raises(GreyboxError, match="has been used"):
            invitations.accept(exchange.services, spent)


@pytest.mark.parametrize("ending", ["revoked", "expired", "study deleted"])
def test_an_invitation_ends(exchange, operator, study, monkeypatch, ending):
    made, secret = invite(study)
    if ending == "expired":
        monkeypatch.setattr(invitations, "now", lambda: now() + timedelta(days=15))
    else:
        operator.call("DELETE", f"/tokens/{made['token_id']}" if ending == "revoked" else study.path)
    with pytest.raises(GreyboxError) as refusal:
        invitations.accept(exchange.services, secret)
    assert refusal.value.code == Code.UNAUTHENTICATED


def test_only_a_vendor_of_the_study_is_invited_and_only_by_an_unconfined_operator(exchange, operator, study):
    path = f"{study.path}/invitations"
    assert operator.refused("POST", path, {"vendor": "stranger"})["problems"][0]["place"] == "vendor"
    confined = exchange.party("operator", study=study.id)
    assert confined.refused("POST", path, {"vendor": study.vendor["a"]})["status"] == 403


def test_vendors_stand_ins_and_notes_are_edited_in_one_revision(operator, study):
    study.submit_all()
    note = {"code": "operator-note", "message": "The cable to the harbour is left out", "warning": True}
    changes = {
        "vendors": {study.unit["a"]: study.vendor["b"]},
        "stand_ins": {study.unit["a"]: {"kind": "source"}},
        "import_notes": [note],
    }
    info = operator.call("PATCH", f"{study.path}/network", changes)
    assert (info["revision"], info["owed"], len(study.requests("b")), study.requests("a")) == (2, 0, 2, [])
    result = operator.get(f"/analyses/{study.analyse()}/result")
    assert any(note["message"] in warning["message"] for warning in result["warnings"])
    assert operator.call("PATCH", f"{study.path}/network", {})["revision"] == 2
    refusal = operator.refused("PATCH", f"{study.path}/network", {"vendors": {"absent": "anyone"}})
    assert refusal["code"] == "unknown-apparatus"


def test_scenarios_without_a_power_flow_are_set_apart_and_the_analysis_names_them(operator, study):
    study.submit_all(), study.submit("a", WELL_DAMPED)
    study.add_scenarios({"name": "island", "outages": [study.line("sc")]}, {"name": "as it is"})

    def analysed():
        info = operator.get(f"/analyses/{study.analyse()}")
        return info["verdict"], info["runs"], info["set_apart"]

    assert analysed() == ("inconclusive", 3, [])
    apart = operator.post(f"{study.path}/set-apart")["items"]
    assert [(s["scenario"]["name"], s["set_apart"]) for s in apart] == [("island", True)]
    assert analysed() == ("pass", 2, ["island"])
    assert operator.get(f"/analyses/{study.analyse()}/compliance")["not_covered"][0].endswith(
        "apart: island."
    )
    operator.call("DELETE", f"{study.path}/set-apart")
    assert analysed() == ("inconclusive", 3, [])


def test_a_scenario_comes_back_once_a_revision_gives_it_a_power_flow(operator, study):
    added = study.add_scenarios(branch_outages=True, set_apart=True)
    assert [s["scenario"]["outages"] for s in added if s["set_apart"]] == [[study.line("sc")]]
    twin = {**study.network["branches"][-1], "id": "twin"}
    operator.call(
        "PUT", f"{study.path}/network", {**study.network, "branches": [*study.network["branches"], twin]}
    )
    assert not any(s["set_apart"] for s in operator.items(f"{study.path}/scenarios"))


def test_a_plant_is_added_as_new_and_its_vendor_is_asked(exchange, operator, study):
    plant = {"id": "wind", "bus": study.bus("a"), "vendor": f"new-{study.tag}", "p_mw": 10}
    for fault in ({"bus": "absent"}, {"id": study.unit["a"]}, {"p_mw": 1e6}):
        assert operator.refused("POST", f"{study.path}/plants", plant | fault)["status"] == 422
    assert operator.post(f"{study.path}/plants", plant)["revision"] == 2
    assert [unit["id"] for unit in operator.get(f"{study.path}/network")["apparatus"] if unit["new"]] == [
        "wind"
    ]
    (request,) = exchange.party("vendor", vendor=plant["vendor"]).items("/vendor/requests")
    assert (request["apparatus"], request["operating_point"]["p_mw"]) == ("wind", 10)


def test_more_scenarios_than_could_be_solved_in_time_are_refused_before_any_is(operator, study, monkeypatch):
    monkeypatch.setattr(solving, "_BUSES_PER_SECOND", 13 / 300)
    refusal = operator.refused("POST", f"{study.path}/scenarios", {"branch_outages": True})
    assert refusal["code"] == "too-large"
    assert "at most 3 scenarios, not 4. Screen the outages" in refusal["detail"]
    (added,) = study.add_scenarios(branches=[study.line("ab")])
    assert added["scenario"]["outages"] == [study.line("ab")]
    assert operator.refused("POST", f"{study.path}/scenarios", {"branches": ["absent"]})["status"] == 422


def test_a_rule_pack_widens_the_requests_for_as_long_as_it_is_chosen(operator, study):
    def choose(rules):
        operator.call("PATCH", f"{study.path}/settings", {"rules": rules})
        return study.requests("a")

    rule = {"id": "scans", "kind": "data-quality", "from_hz": 1, "to_hz": 3000, "max_step_hz": 50}
    rule |= {"operating_points": [{"p_pu": 0.1}], "apparatus": [study.unit["a"]]}
    base, light = choose({"name": "own", "version": "1", "rules": [rule]})
    assert (base["band"]["high_hz"], base["required_band"], base["max_step_hz"]) == (
        3000,
        {"low_hz": 1, "high_hz": 3000},
        50,
    )
    assert light["operating_point"] == {"p_mw": 2, "q_mvar": 0, "v_pu": 1}
    assert [request["band"]["high_hz"] for request in study.requests("b")] == [2000]

    assert "stays open" in study.submit("a")["warnings"][0]["message"]
    study.submit("a", point=light["operating_point"], band=(0.05, 3000))
    operator.call("PATCH", f"{study.path}/stand-ins", {"stand_ins": {study.unit["b"]: {"kind": "source"}}})
    assert [request["status"] for request in study.requests("a")] == ["open", "answered"]
    assert [request["status"] for request in choose(None)] == ["answered"]


def test_a_rule_judges_only_the_scenarios_of_its_categories(operator, study):
    study.submit_all()
    study.add_scenarios({"name": "one", "category": "N-1"}, {"name": "two", "category": "N-2"})
    damping = {"id": "damping", "kind": "damping", "min_damping_ratio": 0.05, "categories": ["N-1"]}
    pack = {"name": "own", "version": "1", "rules": [{"id": "stable", "kind": "stability"}, damping]}
    findings = operator.get(f"/analyses/{study.analyse({'rules': pack})}/compliance")["findings"]
    assert {finding["scenario"] for finding in findings if finding["rule"] == "damping"} == {"one"}
