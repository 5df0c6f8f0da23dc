from datetime import timedelta

from sqlalchemy import select

from server.exchange import automation
from server.store.tables import ChargeRow
from tests.support.exchange import WELL_DAMPED, SmallStudy


def automatic(exchange, **settings):
    return SmallStudy(exchange, {"automation": {"analyse": True, "release": True, **settings}})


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


def resend(study, key, times, first=0.02):
    """Each time with other content, and with the analysis run if one starts. Gives the last receipt."""
    for number in range(times):
        receipt = study.submit(key, first + number / 1000)
        run_latest(study)
    return receipt


def released(study):
    return sum(bool(analysis["released_at"]) for analysis in analyses(study))


def started(exchange, **settings):
    study = automatic(exchange, **settings)
    study.submit_all()
    run_latest(study)
    return study


def test_one_vendors_resends_spend_only_its_own_budgets(exchange, operator):
    study = started(exchange)
    last = resend(study, "a", 8)
    assert (len(analyses(study)), released(study)) == (1 + 5, 1 + 3)
    assert "budget-spent" in [notice["code"] for notice in last["warnings"]]
    assert study.vendor["a"] in analyses(study)[0]["release_held"]
    budgets = operator.items(f"{study.path}/budgets")
    assert [(b["analyses"]["in_period"], b["waiting"]) for b in budgets] == [
        (0, True),
        (5, False),
        (5, False),
    ]

    study.submit("b", 0.1)
    # Nor can it outdate the others' analysis by resending while that runs.
    study.submit("a", 0.04)
    assert run_latest(study)["released_at"]
    assert len(analyses(study)) == 7


def test_a_vendor_whose_analysis_is_overtaken_still_gets_its_release(exchange):
    study = started(exchange, vendor_release_budget=1)
    resend(study, "a", 1)
    study.submit("b", 0.1), study.submit("a", 0.04)
    assert not run_latest(study)["released_at"]
    assert run_latest(study)["released_at"]


def test_a_budget_comes_back_each_period_until_the_studys_lifetime_is_spent(exchange, operator):
    study = started(exchange, vendor_analysis_budget=1, lifetime_periods=2)
    counts = []
    for first in (0.02, 0.03, 0.04):
        resend(study, "a", 2, first)
        counts.append(len(analyses(study)))
        let_pass(study, hours=24)
        automation.start_waiting(exchange.services.database)
        run_latest(study)
        counts.append(len(analyses(study)))
    assert counts == [2, 3, 3, 3, 3, 3]
    assert operator.get(f"/analyses/{study.release()}")["released_at"]


def test_releases_too_are_budgeted_over_the_studys_life(exchange):
    study = started(exchange, vendor_release_budget=1, lifetime_periods=2)
    for first in (0.02, 0.03, 0.04):
        resend(study, "a", 1, first)
        let_pass(study, hours=24)
    assert (len(analyses(study)), released(study)) == (4, 3)


def test_neither_deletion_nor_withdrawal_refunds_a_budget(exchange, operator):
    study = started(exchange, vendor_analysis_budget=1)
    resend(study, "a", 1)
    for analysis in analyses(study):
        operator.call("DELETE", f"/analyses/{analysis['id']}")
    study.party["a"].call("DELETE", f"/vendor{study.path}/submissions")
    study.submit("a")
    assert (analyses(study), operator.get(study.path)["release_budget_left"]) == ([], 8)


def test_a_scan_that_cannot_be_used_starts_nothing(exchange):
    study = started(exchange)
    study.submit("a", band=(0.05, 2))
    assert len(analyses(study)) == 1
