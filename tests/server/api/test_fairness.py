"""No vendor can spoil a study for the others, and the operator cannot act as a vendor unseen."""

import json

import pytest

from server.analysis.fit import scheduling
from server.exchange.submissions import feedback
from shared_schema.errors import AnalysisError, Code, Problem
from tests.support.exchange import WELL_DAMPED, Party, SmallStudy


def statuses(study, key):
    return [request["status"] for request in study.requests(key)]


def warnings(receipt):
    return {notice["code"]: notice["message"] for notice in receipt["warnings"]}


def inputs(study, analysis):
    return {
        unit["apparatus"]: unit for unit in study.operator.get(f"/analyses/{analysis}/result")["apparatus"]
    }


@pytest.mark.parametrize("band", [(0.05, 12), (20, 500), (1000, 2000)])
def test_a_scan_that_misses_the_required_band_leaves_its_request_open_and_says_why(operator, study, band):
    study.submit("b"), study.submit("c")
    receipt = study.submit("a", band=band)
    assert "from 5 to 45 Hz" in warnings(receipt)["band-too-short"]
    assert "from 5 to 45 Hz" in study.party["a"].get(f"/vendor/submissions/{receipt['id']}")["unusable"]
    assert statuses(study, "a") == ["open"]
    status = operator.items(f"{study.path}/apparatus")[0]
    assert (status["state"], status["open_requests"], status["unusable"]["id"]) == ("owed", 1, receipt["id"])
    refusal = operator.refused("POST", f"{study.path}/analyses")
    assert refusal["code"] == "missing-submission" and "5 to 45 Hz" in refusal["problems"][0]["cause"]


def test_a_short_scan_replaces_no_usable_one_and_changes_no_rivals_view(study):
    study.submit_all()
    before = study.view("a", study.release())["modes"]
    short = study.submit("b", band=(0.05, 2))
    assert "earlier-submission-in-use" in warnings(short)
    after = study.view("a", study.release())["modes"]
    assert before and [m["frequency_hz"] for m in after] == [m["frequency_hz"] for m in before]
    study.submit("b", 0.13)
    assert study.party["b"].get(f"/vendor/submissions/{short['id']}")["state"] == "superseded"


def test_a_scan_of_the_required_band_is_used_and_its_vendor_is_told_what_it_leaves_out(study):
    study.submit("b"), study.submit("c")
    receipt = study.submit("a", band=(1, 1000))
    assert "0.05 to 1 Hz and 1000 to 2000 Hz" in warnings(receipt)["band-incomplete"]
    assert (receipt["unusable"], len(receipt["missing_bands"]), statuses(study, "a")) == (
        None,
        2,
        ["answered"],
    )
    assert inputs(study, study.analyse())[study.unit["a"]]["submission"] == receipt["digest"]
    assert study.submit("a", band=(0.05, 2000))["warnings"] == []


def test_the_required_band_follows_the_studys_settings(exchange, operator):
    study = SmallStudy(exchange, {"options": {"required_band": {"low_hz": 1, "high_hz": 400}}})
    study.submit_all()
    later = study.submit("a", WELL_DAMPED, band=(0.05, 300))
    assert later["unusable"]
    operator.call("PATCH", f"{study.path}/settings", {"options": {"required_band": None}})
    assert inputs(study, study.analyse())[study.unit["a"]]["submission"] == later["digest"]


def test_a_failed_fit_is_tried_once_for_a_whole_sweep_and_then_opens_its_request(study, monkeypatch):
    tried, fit_apparatus = [], scheduling.fit_apparatus

    def failing_for_a(submission, passive):
        if submission.apparatus != study.unit["a"]:
            return fit_apparatus(submission, passive)
        tried.append(submission)
        raise AnalysisError("No fit", Code.FIT_FAILED, [Problem(submission.apparatus, "is noise")])

    monkeypatch.setattr(scheduling, "fit_apparatus", failing_for_a)
    study.add_scenarios(*({"name": f"load {n}", "load_scale": n} for n in (2, 3)))
    receipt = study.submit_all()["a"]
    runs = study.operator.items(f"/analyses/{study.analyse()}/runs")
    assert [run["error"]["code"] for run in runs] == ["fit-failed"] * 3
    with pytest.raises(AnalysisError, match="is noise"):
        feedback.assess(study.exchange.services.database, receipt["id"])
    assert len(tried) == 1
    assert statuses(study, "a") == ["open"]
    assert "fit-failed" in warnings(study.submit("a"))

    # A new fitter gets its own try, and its success makes the submission count again.
    monkeypatch.undo()
    monkeypatch.setattr("server.analysis.fit.FIT_VERSION", "next")
    feedback.assess(study.exchange.services.database, receipt["id"])
    assert statuses(study, "a") == ["answered"]


def test_a_rejection_reaches_the_vendor_and_outlasts_resending_and_withdrawal(operator, study):
    study.submit("a", 0.02)
    receipt, vendor = study.submit_all()["a"], study.party["a"]
    address, reason = f"/submissions/{receipt['id']}", "Scanned on <the wrong> base"
    assert operator.refused("POST", f"{address}/reject", {"reason": " "})["status"] == 422
    rejected = operator.post(f"{address}/reject", {"reason": reason})
    assert (
        operator.post(f"{address}/reject", {"reason": reason}) == rejected == vendor.get(f"/vendor{address}")
    )
    assert (rejected["state"], rejected["rejection"]["reason"]) == ("rejected", reason)
    assert operator.refused("POST", f"{study.path}/analyses")["code"] == "missing-submission"

    path = f"/vendor{study.path}/submissions"
    refusals = [vendor.refused("POST", f"{path}/reuse", {"submission": receipt["id"]})]
    refusals.append(vendor.refused("POST", path, study.submission("a")))
    vendor.call("DELETE", f"/vendor{address}")
    refusals.append(vendor.refused("POST", path, study.submission("a")))
    assert all(refusal["status"] == 409 and reason in refusal["detail"] for refusal in refusals)
    assert statuses(study, "a") == ["open"]
    assert len(operator.items("/audit", study=study.id, action="submission.reject")) == 1

    operator.post(f"{address}/allow")
    assert study.submit("a")["state"] == "current"


def test_an_apparatus_with_dynamic_records_is_asked_for_nothing_but_may_submit(exchange, operator):
    def with_records(network):
        record = {"model": "GENCLS", "parameters": {"H": 4.0, "D": 2.0}}
        network["apparatus"][2]["dynamics"] = {"base_mva": 100, "x": 0.3, "records": [record]}
        return network

    study = SmallStudy(exchange, network=with_records)
    status = operator.items(f"{study.path}/apparatus")[2]
    assert (status["state"], status["open_requests"], study.requests("c")) == ("dynamics", 0, [])
    study.submit("a"), study.submit("b")
    assert inputs(study, study.analyse())[study.unit["c"]]["dynamic_model"]
    receipt = study.submit("c", point=status["operating_point"])
    assert operator.items(f"{study.path}/apparatus")[2]["state"] == "submitted"
    assert inputs(study, study.analyse())[study.unit["c"]]["submission"] == receipt["digest"]


def test_a_vendor_sees_the_token_that_the_operator_issued_itself_and_all_that_it_did(exchange, study):
    own, vendor = study.submit_all()["a"], study.party["a"]
    analysis = study.release()
    posing = exchange.party("vendor", vendor=study.vendor["a"], label="private note")
    posing.get(f"/vendor/submissions/{own['id']}/document")
    posing.get(f"/vendor/analyses/{analysis}")
    posing.post(f"/vendor{study.path}/submissions", study.submission("a", 0.02))
    exchange.operator.call("DELETE", f"/tokens/{posing.token_id}")

    first, second = listed = vendor.items("/vendor/tokens")
    assert [(t["id"], t["in_use"]) for t in listed] == [(vendor.token_id, True), (posing.token_id, False)]
    assert second["revoked_at"] and second["last_used_at"] and first["issued_by"] == "operator"
    assert not [text for text in ("gbx_", "private note") if text in json.dumps(listed)]
    assert [s["token"] for s in vendor.items("/vendor/submissions")] == [posing.token_id, vendor.token_id]
    reads = [(read["purpose"], read["token"]) for read in vendor.items("/vendor/reads", views=True)]
    operators = exchange.operator.get("/token")["id"]
    assert reads == [("view", posing.token_id), ("download", posing.token_id), ("analysis", operators)]


def test_a_vendor_sees_that_the_operator_rotated_its_token_while_the_old_secret_still_works(operator, study):
    vendor = study.party["a"]
    taken = operator.post(f"/tokens/{vendor.token_id}/rotate", {"grace_seconds": 3600})["token"]
    assert Party(study.exchange.client, taken).get("/token")["id"] == vendor.token_id
    [token] = vendor.items("/vendor/tokens")
    assert [rotation["by"] for rotation in token["rotations"]] == ["operator"]


def test_a_confined_token_sees_the_tokens_that_reach_its_study_and_no_other_studys_name(exchange, study):
    other = SmallStudy(exchange)
    confined = exchange.party("vendor", vendor=study.vendor["a"], study=study.id)
    exchange.party("vendor", vendor=study.vendor["a"], study=other.id)
    assert [token["study"] for token in confined.items("/vendor/tokens")] == [None, study.id]
    assert len(study.party["a"].items("/vendor/tokens")) == 3


def test_every_download_of_the_network_is_on_record(exchange, operator, study):
    study.submit_all()
    analysis = f"/analyses/{study.analyse()}"
    for path in (f"{study.path}/network", f"{analysis}/network", f"{analysis}/export?format=case"):
        reader = exchange.party("operator")
        assert reader.send("GET", path).status_code == 200
        last = operator.items("/audit", study=study.id, action="network.read")[0]
        assert (last["token"], last["detail"]["revision"]) == (reader.token_id, 1)


def test_a_submission_between_others_counts_wherever_the_nearest_does(operator, study):
    study.submit("b"), study.submit("c")
    point = study.requests("a")[0]["operating_point"]
    near, far = (study.submit("a", point={**point, "p_mw": point["p_mw"] + mw}) for mw in (-6, 9))
    analysis = study.analyse()
    used = inputs(study, analysis)[study.unit["a"]]
    assert (used["submission"], used["neighbours"]) == (near["digest"], [far["digest"]])
    assert study.party["a"].call("DELETE", f"/vendor/submissions/{far['id']}")["analyses"] == [analysis]
    assert (
        operator.refused("GET", f"/analyses/{analysis}/export", format="case")["code"] == "missing-submission"
    )
