"""Screening as a job: its result, its refusals, and how it ends and is erased."""

from datetime import timedelta

import pytest

from server.exchange.analyses import erasure
from server.screening.screen import screen
from server.store.columns import now
from server.worker.runner import screen_here
from shared_schema.network import Network
from shared_schema.probes.screening import ScreenRequest
from shared_schema.submission import Submission
from tests.support.exchange import SmallStudy


def test_the_route_gives_what_the_function_does_and_vendors_see_the_read(operator, study):
    study.submit_all()
    screening = study.screen("a", confirm=1)
    info = operator.get(f"/screenings/{screening}")
    assert (info["status"], info["fraction"], info["apparatus"]) == ("done", 1, study.unit["a"])
    assert operator.items(f"{study.path}/screenings") == [info]
    submissions = [Submission.model_validate(study.submission(key)) for key in "abc"]
    local = screen(Network.model_validate(study.network), submissions, ScreenRequest(**info["request"]))
    served = operator.get(f"/screenings/{screening}/result")
    assert [(o["branch"], o["estimate"]) for o in served["outages"]] == [
        (o.branch, o.estimate) for o in local.outages
    ]
    assert served["outages"][0]["mode"]["damping_ratio"] == pytest.approx(local.outages[0].mode.damping_ratio)
    assert [outage["branch"] for outage in served["islanding"]] == [study.line("sc")]
    assert "screening" in [read["purpose"] for read in study.party["b"].items("/vendor/reads")]


def test_an_unknown_plant_or_a_missing_submission_is_refused_before_any_job(operator, study):
    path = f"{study.path}/screenings"
    assert operator.refused("POST", path, {"apparatus": "absent"})["code"] == "unknown-apparatus"
    assert operator.refused("POST", path, {"apparatus": study.unit["a"]})["code"] == "missing-submission"
    assert operator.items(path) == []


def test_a_cancelled_screening_never_gets_a_result(exchange, operator, study):
    study.submit_all()
    name = operator.post(f"{study.path}/screenings", {"apparatus": study.unit["a"]})["id"]
    assert operator.refused("GET", f"/screenings/{name}/result")["code"] == "not-ready"
    for _ in range(2):
        assert operator.post(f"/screenings/{name}/cancel")["error"]["code"] == "cancelled"
        screen_here(exchange.services.database, name)
    assert "cancelled" in operator.refused("GET", f"/screenings/{name}/result")["detail"]


def test_a_withdrawal_erases_the_screenings_that_used_the_spectrum(operator, study):
    receipts = study.submit_all()
    name = study.screen("a", confirm=0)
    study.party["b"].call("DELETE", f"/vendor/submissions/{receipts['b']['id']}")
    assert "withdrew" in operator.refused("GET", f"/screenings/{name}/result")["detail"]


@pytest.mark.parametrize("by", ["request", "study", "retention"])
def test_a_screening_is_erased(exchange, operator, study, monkeypatch, by):
    study.submit_all()
    path = f"/screenings/{study.screen('a', confirm=0)}"
    if by == "retention":
        operator.call("PATCH", f"{study.path}/settings", {"retention_days": 1})
        erasure.apply_retention(exchange.services.database)
        assert operator.get(path)["status"] == "done"
        monkeypatch.setattr(erasure, "now", lambda: now() + timedelta(days=2))
        erasure.apply_retention(exchange.services.database)
    else:
        operator.call("DELETE", path if by == "request" else study.path)
    assert operator.refused("GET", path)["status"] == 404


def test_a_token_that_is_confined_to_another_study_finds_no_screening(exchange, operator, study):
    study.submit_all()
    name = operator.post(f"{study.path}/screenings", {"apparatus": study.unit["a"]})["id"]
    outsider = exchange.party("operator", study=SmallStudy(exchange).id)
    assert outsider.refused("GET", f"/screenings/{name}") == outsider.refused("GET", "/screenings/absent")
