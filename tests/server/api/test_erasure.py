"""Deleting analyses and studies, retention, reuse of submissions, and how results are stored."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from server.exchange.analyses import compact, erasure
from server.exchange.submissions import feedback
from server.store import audit
from server.store.fits import StoredFits
from server.store.tables import AnalysisRow, Base, RunRow
from server.worker.runner import run_here
from tests.support.exchange import SmallStudy


def tables_naming(exchange, name):
    with exchange.services.database.read() as session:
        tables = Base.metadata.tables.values()
        return {t.name for t in tables if any(name in row for row in session.execute(select(t)))}


def second_study(study):
    """With the same network, and so the same vendors. Gives its path."""
    study.operator.post("/studies", {"id": f"second-{study.tag}", "network": study.network})
    return f"/studies/second-{study.tag}"


def test_a_deleted_analysis_is_gone_for_everyone_and_only_the_audit_log_names_it(exchange, operator, study):
    study.submit_all()
    kept, gone = study.release(), study.release()
    operator.get(f"/analyses/{gone}/tracks")
    assert operator.send("DELETE", f"/analyses/{gone}").status_code == 204
    assert tables_naming(exchange, gone) == {"audit_events"}
    assert operator.refused("DELETE", f"/analyses/{gone}")["status"] == 404
    assert study.party["a"].refused("GET", f"/vendor/analyses/{gone}")["status"] == 404
    assert study.view("a", kept)["modes"]
    with exchange.services.database.read() as session:
        audit.verify(session)


def test_jobs_that_outlive_their_study_end_quietly(exchange, operator, study):
    receipt = study.submit_all()["a"]
    analysis, database = operator.post(f"{study.path}/analyses")["id"], exchange.services.database
    with database.read() as session:
        run = session.scalar(select(RunRow.id).filter_by(analysis=analysis))
    operator.call("DELETE", study.path)
    run_here(database, run)
    feedback.assess(database, receipt["id"])
    assert tables_naming(exchange, run) == tables_naming(exchange, receipt["digest"]) == set()


def test_a_deleted_study_leaves_nothing_to_a_later_one_of_the_same_name(exchange, operator):
    study = SmallStudy(exchange, {"automation": {"analyse": True}})
    study.add_scenarios({"name": "light", "load_scale": 0.5})
    receipt = study.submit_all()["a"]
    study.release()
    confined = exchange.party("vendor", vendor=study.vendor["a"], study=study.id)
    assert exchange.party("operator", study=study.id).refused("DELETE", study.path)["status"] == 403

    operator.call("DELETE", study.path)
    assert tables_naming(exchange, study.id) == {"audit_events", "tokens"}
    assert tables_naming(exchange, receipt["digest"]) == set()
    ended = study.party["a"].items("/vendor/tokens")[-1]
    assert (ended["id"], ended["study"], bool(ended["revoked_at"])) == (confined.token_id, study.id, True)

    operator.post("/studies", {"id": study.id, "network": study.network})
    assert confined.refused("GET", "/vendor/requests")["status"] == 401
    seen = exchange.party("operator", study=study.id).items("/audit")
    assert [entry["action"] for entry in seen] == ["token.create", "network.store", "study.create"]


def test_a_vendor_learns_which_analyses_hold_its_figures_and_the_operator_erases_them(operator, study):
    first, vendor = study.submit_all()["a"], study.party["a"]
    released = study.release()
    holding = sorted([released, study.analyse()])
    study.submit("a", 0.02)
    later, address = study.analyse(), f"/submissions/{first['id']}"
    assert vendor.get(f"/vendor{address}/analyses") == {"analyses": [released]}
    assert vendor.call("DELETE", f"/vendor{address}")["analyses"] == holding
    listed = operator.items(f"{study.path}/analyses")
    assert [analysis["withdrawn"] for analysis in listed] == [[], [study.unit["a"]], [study.unit["a"]]]

    assert operator.call("DELETE", f"{address}/analyses")["analyses"] == holding
    assert vendor.get(f"/vendor{address}/analyses") == {"analyses": []}
    assert [analysis["id"] for analysis in operator.items(f"{study.path}/analyses")] == [later]


def test_retention_erases_only_what_ended_long_enough_ago_in_a_study_that_asks(exchange, operator, study):
    study.submit_all()
    old, recent, queued = study.release(), study.analyse(), operator.post(f"{study.path}/analyses")["id"]
    database = exchange.services.database
    with database.write() as session:
        session.get(AnalysisRow, old).finished_at -= timedelta(days=31)
        session.get(AnalysisRow, recent).finished_at -= timedelta(days=29)
        session.get(AnalysisRow, queued).created_at -= timedelta(days=31)
    assert erasure.apply_retention(database) == 0
    operator.call("PATCH", f"{study.path}/settings", {"retention_days": 30})
    assert erasure.apply_retention(database) == 1
    assert {analysis["id"] for analysis in operator.items(f"{study.path}/analyses")} == {recent, queued}
    [entry] = operator.items("/audit", study=study.id, action="analysis.delete")
    assert (entry["subject"], entry["detail"]) == (old, {"cause": "retention"})


def test_a_reused_submission_shares_its_fit_and_outlives_the_first_study(exchange, operator, study):
    receipt, vendor = study.submit("a"), study.party["a"]
    feedback.assess(exchange.services.database, receipt["id"])
    path, body = f"/vendor{second_study(study)}/submissions/reuse", {"submission": receipt["id"]}
    copy, again = (vendor.send("POST", path, body) for _ in range(2))
    assert (copy.status_code, again.status_code, copy.json()["digest"]) == (201, 200, receipt["digest"])
    operator.call("DELETE", study.path)
    assert [request["status"] for request in vendor.items("/vendor/requests")] == ["answered"]
    assert StoredFits(exchange.services.database).get(receipt["digest"]) is not None


def test_reuse_is_checked_as_an_upload_is_and_reaches_only_what_the_token_may_read(exchange, operator, study):
    receipts, vendor = study.submit_all(), study.party["a"]
    study.network["apparatus"][0]["id"] = "renamed"
    second = second_study(study)
    path, own = (
        f"/vendor{second}/submissions/reuse",
        {"submission": receipts["a"]["id"], "apparatus": "renamed"},
    )
    missing = vendor.refused("POST", path, {**own, "submission": "absent"})
    assert vendor.refused("POST", path, {**own, "submission": receipts["b"]["id"]}) == missing
    confined = exchange.party("vendor", vendor=study.vendor["a"], study=second.rpartition("/")[2])
    assert confined.refused("POST", path, own) == missing
    assert vendor.refused("POST", path, {**own, "apparatus": study.unit["b"]})["status"] == 404
    assert vendor.post(path, own)["apparatus"] == "renamed"
    operator.call("PUT", f"{second}/network", {**study.network, "nominal_hz": 60})
    assert vendor.refused("POST", path, own)["code"] == "wrong-nominal-frequency"


def test_a_large_sweeps_scenarios_are_stored_smaller_with_exact_eigenvalues(exchange, study, monkeypatch):
    def stored(analysis):
        with exchange.services.database.read() as session:
            size = len(session.scalar(select(RunRow.result).filter_by(analysis=analysis, scenario="same")))
        address = f"/analyses/{analysis}/result"
        return size, study.operator.get(address), study.operator.get(address, scenario="same")["modes"]

    study.add_scenarios({"name": "same", "load_scale": 1})
    study.submit_all()
    size, base, exact = stored(study.analyse())
    monkeypatch.setattr(compact, "EXACT_UP_TO_CASES", 1)
    small_size, same_base, rounded = stored(study.analyse())
    assert small_size < 0.75 * size and same_base == base
    for one, other in zip(exact, rounded, strict=True):
        assert {**one, "participants": []} == {**other, "participants": []}
        for full, short in zip(one["participants"], other["participants"], strict=True):
            assert short["layer2"] == pytest.approx(full["layer2"], rel=5e-5, abs=0)
