import json

import pytest

from tests.support.exchange import SmallStudy


def dispatch(study, name, p_mw):
    return {"name": name, "dispatch": {study.unit["a"]: {"p_mw": p_mw}}}


def runs(study, analysis):
    return {run["scenario"]: run for run in study.operator.items(f"/analyses/{analysis}/runs")}


def test_a_sweep_reports_the_scenarios_that_fail_and_goes_on(exchange, operator, study):
    study.submit_all()
    added = study.add_scenarios(dispatch(study, "overload", 1e5), branch_outages=True)
    island, weak = f"outage-{study.line('sc')}", f"outage-{study.line('sa')}"
    expected = {island: "island-without-slack", "overload": "power-flow-diverged"}
    assert {row["scenario"]["name"]: row["error"]["code"] for row in added if row["error"]} == expected
    assert operator.items(f"{study.path}/scenarios") == added

    analysis = study.analyse()
    info = operator.get(f"/analyses/{analysis}")
    assert (info["status"], info["runs"], info["runs_done"], info["runs_failed"]) == ("done", 6, 4, 2)
    assert {
        name: run["error"]["code"] for name, run in runs(study, analysis).items() if run["error"]
    } == expected
    assert operator.refused("GET", f"/analyses/{analysis}/result", scenario=island)["status"] == 409
    assert operator.refused("GET", f"/analyses/{analysis}/result", scenario="typo")["status"] == 404
    assert len(operator.get(f"/analyses/{analysis}/network", scenario=weak)["branches"]) == 3

    tracks = operator.get(f"/analyses/{analysis}/tracks")
    assert tracks == operator.get(f"/analyses/{analysis}/tracks")
    assert len(tracks["scenarios"]) == 4
    worst = tracks["tracks"][0]["worst"]
    case = {"scenario": worst["scenario"]} if worst["scenario"] else {}
    assert operator.get(f"/analyses/{analysis}/result", **case)["modes"][0]["id"] == worst["mode"]

    full = operator.get(f"/analyses/{analysis}/compliance")
    limited = exchange.party("compliance").get(f"/analyses/{analysis}/compliance")
    assert {f["verdict"] for f in limited["findings"] if f["scenario"] == island} == {"inconclusive"}
    assert study.bus("c") in json.dumps(full) and study.bus("c") not in json.dumps(limited)


def test_a_scenario_far_from_every_submission_raises_a_request(operator, study):
    base = study.submit_all()["a"]
    study.add_scenarios(dispatch(study, "full output", 95.0), dispatch(study, "a little more", 20.5))
    assert runs(study, study.analyse())["full output"]["status"] == "failed"
    assert operator.items(f"{study.path}/apparatus")[0]["open_requests"] == 1

    [request] = study.party["a"].items("/vendor/requests", status="open")
    answer = study.submit("a", point=request["operating_point"])
    assert study.party["a"].items("/vendor/requests", status="open") == []
    analysis = study.analyse()
    for scenario, receipt in [("full output", answer), ("a little more", base)]:
        used = operator.get(f"/analyses/{analysis}/result", scenario=scenario)["apparatus"][0]
        assert used["submission"] == receipt["digest"]
        assert 0 < used["power_gap_pu"] < 0.05


def test_requests_show_neither_which_scenarios_want_them_nor_how_many(operator, study):
    def requests_under(*scenarios):
        operator.call("DELETE", f"{study.path}/scenarios")
        study.add_scenarios(*scenarios)
        return study.requests("a")

    two = requests_under(dispatch(study, "low", 5.0), dispatch(study, "high", 80.9))
    others = requests_under(
        dispatch(study, "first", 80.7),
        {**dispatch(study, "second", 81.0), "outages": [study.line("ab")]},
        {"name": "third", "remove": [study.unit["a"]]},
        dispatch(study, "fourth", 4.5),
    )
    assert len(two) == 3
    assert others == two
    assert requests_under() == two[:1]


def test_a_view_names_scenarios_by_identifiers_of_that_vendor_alone(operator, study):
    study.submit_all()
    names = [row["scenario"]["name"] for row in study.add_scenarios(branch_outages=True)]
    first, second = study.release(), study.release({"scenarios": names[:1]})

    def aliases(key, analysis):
        return [mode["scenario"] for mode in study.view(key, analysis)["modes"] if mode["scenario"]]

    assert aliases("a", first) == sorted(aliases("a", first))
    assert aliases("c", first) and not set(aliases("a", first)) & set(aliases("c", first))
    known = operator.get(f"/analyses/{first}/preview", vendor=study.vendor["a"])["scenario_names"]
    assert {known[alias] for alias in aliases("a", first)} == set(names[:3])
    assert {known[alias] for alias in aliases("a", second)} == set(names[:1])


def test_scenarios_that_do_not_fit_are_refused_together(operator, study):
    wrong = [{"name": "one", "outages": ["L9"]}, {"name": "fine"}, {"name": "two", "remove": ["A9"]}]
    refusal = operator.refused("POST", f"{study.path}/scenarios", {"scenarios": wrong})
    assert [p["place"] for p in refusal["problems"]] == ["scenario 'one', outages", "scenario 'two', remove"]
    assert operator.items(f"{study.path}/scenarios") == []
    assert operator.refused("POST", f"{study.path}/analyses", {"scenarios": ["fine"]})["status"] == 422


def test_a_scenario_can_be_replaced_and_removed(operator, study):
    study.add_scenarios(dispatch(study, "peak", 60.0))
    study.add_scenarios(dispatch(study, "peak", 90.0))
    assert [r["operating_point"]["p_mw"] for r in study.requests("a")] == pytest.approx([20, 90], abs=2)
    operator.call("DELETE", f"{study.path}/scenarios/peak")
    assert len(study.requests("a")) == 1
    assert operator.refused("DELETE", f"{study.path}/scenarios/peak")["status"] == 404


def test_a_revision_solves_the_scenarios_again(operator, study):
    study.add_scenarios({"name": "open ring", "outages": [study.line("ab")]}, dispatch(study, "peak", 90.0))
    radial = {
        **study.network,
        "branches": [b for b in study.network["branches"] if b["id"] != study.line("ab")],
    }
    info = operator.call("PUT", f"{study.path}/network", radial)
    assert [notice["code"] for notice in info["warnings"]] == ["scenario-misfits"]
    assert [bool(row["error"]) for row in operator.items(f"{study.path}/scenarios")] == [True, False]
    assert len(study.requests("a")) == 2


@pytest.mark.parametrize("base_mva", [100, 10])
def test_answering_every_request_meets_a_tight_tolerance(exchange, base_mva):
    study = SmallStudy(exchange, {"options": {"tolerance": {"power_pu": 1e-3, "voltage_pu": 1e-4}}})
    study.add_scenarios(dispatch(study, "peak", 47.3), branch_outages=True)
    for _ in range(2):
        for key, party in study.party.items():
            for request in party.items("/vendor/requests", status="open"):
                study.submit(key, point=request["operating_point"], base_mva=base_mva)
    failures = [run["error"]["code"] for run in runs(study, study.analyse()).values() if run["error"]]
    assert failures == ["island-without-slack"]
