from datetime import timedelta

from sqlalchemy import select

from server.store.tables import ChargeRow
from tests.support.exchange import WELL_DAMPED, SmallStudy


def automatic(exchange, **automation):
    return SmallStudy(exchange, {"automation": {"analyse": True, "release": True, **automation}})


def analyses(study):
    return study.operator.items(f"{study.path}/analyses")


def run_latest(study):
    return study.exchange.run_jobs(analyses(study)[0]["id"])


def let_pass(study, hours):
    with study.exchange.services.database.write() as session:
        for charge in session.scalars(select(ChargeRow).filter_by(study=study.id)):
            charge.at -= timedelta(hours=hours)


def test_nothing_starts_by_itself_unless_the_study_says_so(study):
    study.submit_all()
    assert analyses(study) == []


def test_the_last_outstanding_submission_starts_an_analysis_that_is_checked_and_released(exchange):
    study = automatic(exchange)
    study.submit("a"), study.submit("b")
    assert analyses(study) == []
    study.submit("c")
    info = run_latest(study)
    assert (info["automatic"], info["verdict"]) == (True, "fail")
    assert study.view("a", info["id"])["findings"]
    assert [read["role"] for read in study.party["a"].items("/vendor/reads")] == ["server"]

    study.submit("a")
    assert exchange.run_jobs(info["id"]) == info
    assert len(analyses(study)) == 1
    assert study.operator.get(study.path)["release_budget_left"] == 9


def test_analysing_by_itself_does_not_release(exchange):
    study = automatic(exchange, release=False)
    study.submit_all()
    info = run_latest(study)
    assert (info["status"], info["released_at"]) == ("done", None)


def test_submissions_that_arrive_meanwhile_are_gathered_into_one_more_analysis(exchange):
    study = automatic(exchange)
    study.submit_all()
    study.submit("a", 0.02), study.submit("a", WELL_DAMPED)
    assert len(analyses(study)) == 1
    outdated = run_latest(study)
    assert outdated["released_at"] is None and "changed" in outdated["release_held"]
    latest = run_latest(study)
    assert latest["released_at"] and latest["verdict"] == "pass"
    assert len(analyses(study)) == 2


def test_the_budget_counts_scenarios_and_spares_the_operator(exchange, operator):
    study = automatic(exchange, release_budget=5, period_hours=1)
    study.add_scenarios({"name": "one", "outages": [study.line("ab")]}, {"name": "two", "load_scale": 2})
    study.submit_all()
    first = run_latest(study)
    assert first["released_at"]

    study.submit("a", 0.02)
    held = run_latest(study)
    assert held["released_at"] is None and "budget has 2 left" in held["release_held"]
    assert len(study.party["a"].items("/vendor/analyses")) == 1
    assert operator.post(f"/analyses/{held['id']}/release")["released_at"]
    assert operator.get(study.path)["release_budget_left"] == 2

    let_pass(study, hours=1)
    study.submit("a", 0.03)
    assert run_latest(study)["released_at"]
