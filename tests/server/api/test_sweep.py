from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from server.analysis import fit, limits, pipeline
from server.analysis.fit import scheduling as fitting
from server.exchange.submissions import feedback
from server.store.tables import RunRow
from server.worker.runner import run_here
from shared_schema.result import Result
from tests.support import demonstration, whitebox
from tests.support.exchange import open_exchange
from tests.support.sweep import answer_requests, truth_of


@pytest.fixture
def fitted(monkeypatch):
    """Counts, by digest, the calls of the real fitter, under every name by which it is known."""
    calls, real = Counter(), fit.fit_apparatus

    def counted(submission, passive):
        calls[submission.digest()] += 1
        return real(submission, passive)

    for module in (fit, fitting):
        monkeypatch.setattr(module, "fit_apparatus", counted)
    return calls


def swept(exchange, name, scenarios, options):
    """The scenarios as added, and the id of their analysis."""
    operator, path = exchange.operator, f"/studies/{name}"
    network = demonstration.network().model_dump(mode="json")
    operator.post("/studies", {"id": name, "network": network, "settings": {"options": options}})
    added = operator.post(f"{path}/scenarios", scenarios)["items"]
    answer_requests(name, [exchange.party("vendor", vendor=vendor) for vendor in demonstration.VENDORS])
    return added, exchange.run_jobs(operator.post(f"{path}/analyses")["id"])["id"]


def test_scenarios_start_from_the_base_case_once_it_has_ended_but_never_wait_for_it(
    exchange, study, monkeypatch
):
    starts, analyse = [], pipeline.analyse
    monkeypatch.setattr(pipeline, "analyse", lambda *a, **k: starts.append(k["start"]) or analyse(*a, **k))
    study.submit_all()
    study.add_scenarios({"name": "early"}, {"name": "late"})
    analysis, database = study.operator.post(f"{study.path}/analyses")["id"], exchange.services.database
    with database.read() as session:
        runs = {run.scenario: run.id for run in session.query(RunRow).filter_by(analysis=analysis)}
    for scenario in ("early", None, "late"):
        run_here(database, runs[scenario])
    base = Result.model_validate(study.operator.get(f"/analyses/{analysis}/result"))
    assert starts[:2] == [None, None]
    assert [mode.eigenvalue for mode in starts[2].modes] == [mode.eigenvalue for mode in base.modes]


def test_a_grid_past_the_limits_is_refused_before_any_job(operator, study, monkeypatch):
    study.submit_all()
    monkeypatch.setattr(limits, "MOST_BUSES_FOR_ALL_MODES", 3)
    refusal = operator.refused("POST", f"{study.path}/analyses")
    assert (refusal["code"], operator.items(f"{study.path}/analyses")) == ("too-large", [])
    operator.post(f"{study.path}/analyses", {"options": {"list_band": {"low_hz": 1, "high_hz": 50}}})
    monkeypatch.setattr(limits, "MOST_BUSES", 3)
    refusal = operator.refused("POST", "/studies", {"id": f"{study.id} 2", "network": study.network})
    assert "equivalent sources" in refusal["detail"]


def test_jobs_that_start_together_fit_no_submission_twice(exchange, study, fitted):
    database, receipts = exchange.services.database, study.submit_all().values()
    study.add_scenarios(branch_outages=True)
    analysis = study.operator.post(f"{study.path}/analyses")["id"]
    with database.read() as session:
        jobs = [
            partial(run_here, database, run.id) for run in session.query(RunRow).filter_by(analysis=analysis)
        ]
    jobs += [partial(feedback.assess, database, receipt["id"]) for receipt in receipts]
    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(lambda job: job(), jobs))
    assert study.operator.get(f"/analyses/{analysis}")["runs_done"] == 4

    retuned = study.submit("a", 0.03)
    study.analyse()
    assert fitted == {receipt["digest"]: 1 for receipt in [*receipts, retuned]}


def test_every_single_branch_outage_of_the_demonstration_grid(tmp_path, fitted):
    with open_exchange(f"sqlite:///{tmp_path / 'greybox.db'}") as exchange:
        operator = exchange.operator
        # Listing fewer modes keeps this quick.
        added, analysis = swept(exchange, "sweep", {"branch_outages": True}, {"max_damping_ratio": 0.06})
        assert len(added) == len(demonstration.network().branches)

        runs = operator.items(f"/analyses/{analysis}/runs")
        failed = {run["scenario"]: run["error"] for run in runs if run["status"] != "done"}
        assert failed == {row["scenario"]["name"]: row["error"] for row in added if row["error"]}
        assert 0 < len(failed) < len(runs) / 3
        assert set(fitted.values()) == {1}

        # The spectra were taken up to 0.05 pu from the scenario's operating points.
        solved = [run["scenario"] for run in runs[1:] if run["status"] == "done"]
        sampled = np.random.default_rng(5).choice(solved, 2, replace=False).tolist()
        truths = {}
        for scenario in sampled:
            result, truths[scenario] = truth_of(operator, analysis, scenario)
            assert max(max(entry.power_gap_pu, entry.voltage_gap_pu) for entry in result.apparatus) <= 0.05
            assert result.stability == truths[scenario].stability
            found = np.array([complex(mode.eigenvalue) for mode in result.modes])
            poorly_damped = truths[scenario].listed(damping=0.04)
            assert max(abs(found - value).min() / abs(value) for value in poorly_damped) < 0.02

        # A tighter tolerance asks for the very points, and then the agreement is exact.
        scenarios = [row["scenario"] for row in added if row["scenario"]["name"] in sampled]
        _, analysis = swept(exchange, "exact", {"scenarios": scenarios}, {"tolerance": {"warning_pu": 1e-8}})
        for scenario, truth in truths.items():
            result = operator.get(f"/analyses/{analysis}/result", scenario=scenario)
            whitebox.assert_agrees(Result.model_validate(result), truth)
