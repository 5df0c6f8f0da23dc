import csv
import io
import json
import zipfile

import numpy as np
import pytest
from openpyxl import load_workbook

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from server.exchange.analyses import runs
from server.store.tables import RunRow
from shared_io.documents import read_document
from shared_schema.errors import AnalysisError
from shared_schema.options import AnalysisOptions
from shared_schema.version import VERSION
from tests.support.exchange import WELL_DAMPED

LENIENT = {"name": "lenient", "version": "1", "rules": [{"id": "stable", "kind": "stability"}]}


@pytest.fixture
def study(study):
    study.submit_all()
    return study


def eigenvalues(result):
    return [complex(mode["eigenvalue"]["re"], mode["eigenvalue"]["im"]) for mode in result["modes"]]


def test_an_analysis_is_queued_then_done_then_released(exchange, operator, study):
    accepted = operator.send("POST", f"{study.path}/analyses")
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    analysis = accepted.json()["id"]
    for method, part in [("GET", "result"), ("GET", "compliance"), ("GET", "tracks"), ("POST", "release")]:
        assert operator.refused(method, f"/analyses/{analysis}/{part}")["code"] == "not-ready"

    info = exchange.run_jobs(analysis)
    assert (info["status"], info["stability"], info["verdict"], info["fraction"]) == (
        "done",
        "stable",
        "fail",
        1,
    )
    assert (info["software_version"], info["network_digest"]) == (VERSION, study.created["network_digest"])
    assert operator.items(f"{study.path}/analyses") == [info]
    assert study.party["a"].items("/vendor/analyses") == []
    assert study.party["a"].refused("GET", f"/vendor/analyses/{analysis}")["status"] == 404

    released = operator.post(f"/analyses/{analysis}/release")
    assert operator.post(f"/analyses/{analysis}/release") == released
    [listed] = study.party["a"].items("/vendor/analyses")
    assert (listed["id"], listed["modes"]) == (analysis, len(study.view("a", analysis)["modes"]))


def test_an_analysis_keeps_the_inputs_that_it_was_accepted_with(exchange, operator, study):
    before = operator.post(f"{study.path}/analyses")["id"]
    digests = {row["digest"] for row in operator.items(f"/analyses/{before}/inputs")}
    study.submit("a", WELL_DAMPED)
    operator.call("PUT", f"{study.path}/network", {**study.network, "name": "later"})
    exchange.run_jobs(before)
    result = operator.get(f"/analyses/{before}/result")
    assert {entry["submission"] for entry in result["apparatus"]} == digests
    assert operator.get(f"/analyses/{before}/network")["name"] == study.network["name"]

    changes = operator.get(f"/analyses/{study.analyse()}/comparison", before=before)
    assert (changes["changed_apparatus"], changes["network_changed"]) == ([study.unit["a"]], True)
    assert changes["modes"][0]["damping_change"] > 0


def test_a_job_that_runs_twice_changes_nothing(exchange, operator, study):
    analysis = study.analyse()
    before = operator.get(f"/analyses/{analysis}")
    with exchange.services.database.write() as session:
        run = session.query(RunRow).filter_by(analysis=analysis).one().id
        runs.fail(session, run, AnalysisError("too late"))
        runs.finish(session, run, runs.Outcome("unstable", "pass", b"", b""))
    assert exchange.run_jobs(analysis) == before
    assert len(operator.items("/audit", study=study.id, action="analysis.end")) == 1


def test_a_cancelled_analysis_fails_and_is_never_released(exchange, operator, study):
    analysis = operator.post(f"{study.path}/analyses")["id"]
    cancelled = operator.post(f"/analyses/{analysis}/cancel")
    assert (cancelled["status"], cancelled["error"]["code"]) == ("failed", "cancelled")
    assert exchange.run_jobs(analysis) == cancelled == operator.post(f"/analyses/{analysis}/cancel")
    assert operator.refused("POST", f"/analyses/{analysis}/release")["code"] == "conflict"
    assert operator.get(f"/analyses/{analysis}/compliance")["verdict"] == "inconclusive"
    assert operator.refused("POST", f"/analyses/{study.analyse()}/cancel")["code"] == "conflict"


def test_rules_come_from_the_analysis_then_the_study_then_the_default(exchange, operator, study):
    checker = exchange.party("compliance")

    def checked(body=None):
        report = checker.get(f"/analyses/{study.analyse(body)}/compliance")
        return report["pack"], report["verdict"]

    [default] = [pack for pack in operator.items("/rule-packs") if pack["name"] == "default"]
    assert checked() == ("default", "fail")
    operator.call("PATCH", f"{study.path}/settings", {"rules": LENIENT})
    assert checked() == ("lenient", "pass")
    assert checked({"rules": default}) == ("default", "fail")
    assert [row["verdict"] for row in checker.items("/compliance", study=study.id)] == [
        "fail",
        "pass",
        "fail",
    ]


def test_options_for_one_analysis_leave_the_studys_others_in_force(operator, study):
    operator.call("PATCH", f"{study.path}/settings", {"options": {"max_damping_ratio": 0.1}})
    options = operator.get(f"/analyses/{study.analyse({'options': {'z_at': 'axis'}})}/result")["options"]
    assert (options["z_at"], options["max_damping_ratio"]) == ("axis", 0.1)


def test_the_preview_is_the_view_and_a_release_outlasts_the_policy(operator, study):
    def set_policy(**policy):
        operator.call("PATCH", f"{study.path}/settings", {"policy": policy})

    def preview():
        return operator.get(f"/analyses/{analysis}/preview", vendor=study.vendor["a"])["view"]

    analysis = study.analyse()
    assert preview()["modes"][0]["participants"][0]["factor"]
    set_policy(withhold_factor=True)
    shown = preview()
    assert shown["modes"][0]["participants"][0]["factor"] is None
    operator.post(f"/analyses/{analysis}/release")
    set_policy(withhold_factor=False)
    assert study.view("a", analysis) == shown == preview()
    assert operator.refused("GET", f"/analyses/{analysis}/preview", vendor="nobody")["status"] == 404


def test_a_vendor_sees_the_findings_on_its_own_apparatus(study):
    analysis = study.release()
    findings = study.view("a", analysis)["findings"]
    assert findings and all(f["apparatus"] == [study.unit["a"]] and f["measured"] < 0.05 for f in findings)
    assert study.view("b", analysis)["findings"] == []


def test_admittance_step_response_and_what_if(operator, study):
    address, unit = f"/analyses/{study.analyse()}", study.unit["a"]
    worst = operator.get(f"{address}/result")["modes"][0]

    curves = operator.get(f"{address}/admittance", apparatus=unit)
    size = np.hypot(curves["model"]["re"], curves["model"]["im"]).sum(axis=1)
    below_nominal = np.array(curves["model_frequency_hz"]) < 50
    modes = operator.get(f"{address}/result")["modes"]
    least_damped = next(mode["frequency_hz"] for mode in modes if mode["frequency_hz"] < 50)
    assert curves["model_frequency_hz"][np.argmax(size * below_nominal)] == pytest.approx(
        least_damped, rel=0.02
    )

    step = operator.get(f"{address}/step-response", apparatus=unit, axis="q", duration_s=0.5)
    assert (step["axis"], step["time_s"][-1]) == ("q", pytest.approx(0.5, rel=0.02))

    change = {"parameters": [{"apparatus": unit, "parameter": f"gain-a-{study.tag}", "factor": 2}]}
    [moved] = [m for m in operator.post(f"{address}/what-if", change)["modes"] if m["mode"] == worst["id"]]
    assert moved["damping_ratio_solved"] > 1.5 * worst["damping_ratio"]
    assert operator.refused("GET", f"{address}/admittance", apparatus="typo")["status"] == 422


def test_tables_export_as_csv_and_excel(operator, study):
    study.add_scenarios({"name": "=open ring", "outages": [study.line("ab")]})
    address = f"/analyses/{study.analyse()}"
    modes = [
        len(operator.get(f"{address}/result", **case)["modes"]) for case in ({}, {"scenario": "=open ring"})
    ]

    def rows(**params):
        answer = operator.send("GET", f"{address}/export", params=params)
        assert answer.headers["Content-Disposition"].endswith('.csv"')
        return list(csv.reader(io.StringIO(answer.content.decode("utf-8-sig"))))[1:]

    assert len(rows()) == sum(modes)
    assert len(rows(scenario="=open ring")) == modes[1]
    assert not [cell for row in rows(table="findings") for cell in row if cell.startswith("=")]
    book = load_workbook(
        io.BytesIO(operator.send("GET", f"{address}/export", params={"format": "xlsx"}).content)
    )
    assert len(list(book["modes"].rows)) == sum(modes) + 1


def test_an_exported_case_folder_reproduces_the_result(operator, study, tmp_path):
    study.add_scenarios({"name": "less", "remove": [study.unit["c"]], "outages": [study.line("ab")]})
    address = f"/analyses/{study.analyse()}"
    packed = operator.send("GET", f"{address}/export", params={"format": "case", "scenario": "less"})
    zipfile.ZipFile(io.BytesIO(packed.content)).extractall(tmp_path)
    case = read_case(tmp_path)
    again = json.loads(
        analyse(
            case.network, case.submissions, read_document(AnalysisOptions, tmp_path / "options.json")
        ).model_dump_json()
    )
    served = operator.get(f"{address}/result", scenario="less")
    assert again["network_digest"] == served["network_digest"]
    assert eigenvalues(again) == pytest.approx(eigenvalues(served), rel=1e-9)
