import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from server.exchange.submissions import feedback, superseding
from server.store.fits import StoredFits
from server.store.tables import SubmissionRow
from shared_schema.errors import AnalysisError, Code
from shared_schema.submission import Submission
from tests.support.exchange import WELL_DAMPED, SmallStudy, open_exchange, problem


def send(study, key, document):
    return study.party[key].send("POST", f"/vendor{study.path}/submissions", content=json.dumps(document))


def warned_of(receipt):
    """The small study's scans stop at 500 Hz, of which every receipt warns."""
    return [notice["code"] for notice in receipt["warnings"] if notice["code"] != "band-incomplete"]


def current(study, key):
    return [row["id"] for row in study.party[key].items("/vendor/submissions", state="current")]


def test_a_submission_gets_a_receipt_and_answers_its_request(study):
    document = study.submission("a")
    first, again = send(study, "a", document), send(study, "a", document)
    assert (first.status_code, again.status_code) == (201, 200)
    receipt = first.json()
    assert receipt["digest"] == Submission.model_validate(document).digest()
    assert again.json() == {**receipt, "outcome": "unchanged"}
    assert [request["status"] for request in study.requests("a")] == ["answered"]
    assert study.party["a"].items("/vendor/requests", status="open") == []
    stored = study.party["a"].get(f"/vendor/submissions/{receipt['id']}/document")
    assert Submission.model_validate(stored).digest() == receipt["digest"]


def test_samples_in_another_order_are_the_same_submission(study):
    document = study.submission("a", sensitivities=[])
    backwards = {
        **document,
        "frequency_hz": document["frequency_hz"][::-1],
        "spectrum": {part: rows[::-1] for part, rows in document["spectrum"].items()},
    }
    assert [send(study, "a", each).status_code for each in (document, backwards)] == [201, 200]


def test_a_file_as_an_editor_saves_it_is_the_same_submission(study):
    text = json.dumps(study.submission("a"), indent=1).replace("\n", "\r\n")
    saved = [text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
    answers = [
        study.party["a"].send("POST", f"/vendor{study.path}/submissions", content=data) for data in saved
    ]
    assert [answer.status_code for answer in answers] == [201, 200, 200]


def test_the_latest_submission_at_a_point_is_the_one_analysed(operator, study):
    first = study.submit_all()["a"]
    point = first["operating_point"]
    second = study.submit("a", WELL_DAMPED, {**point, "v_pu": round(point["v_pu"], 3)})
    assert current(study, "a") == [second["id"]]
    third = study.submit("a")
    assert (third["id"], third["outcome"]) == (first["id"], "restored")
    assert current(study, "a") == [first["id"]]
    assert (
        operator.get(f"/analyses/{study.analyse()}/result")["apparatus"][0]["submission"] == first["digest"]
    )


def test_a_submission_at_another_point_supersedes_nothing_and_is_warned_of(study):
    point = study.requests("a")[0]["operating_point"]
    far = study.submit("a", point={**point, "p_mw": point["p_mw"] + 20})
    assert "operating-point-gap" in [notice["code"] for notice in far["warnings"]]
    assert study.requests("a")[0]["status"] == "open"
    assert study.operator.get(study.path)["owed"] == 2
    near = study.submit("a")
    assert current(study, "a") == [near["id"], far["id"]]


def test_a_rescan_a_little_off_the_point_replaces_the_older_and_nearer_spectrum(operator, study):
    point = study.submit_all()["a"]["operating_point"]
    retuned = study.submit("a", WELL_DAMPED, {**point, "p_mw": point["p_mw"] + 3})
    assert (current(study, "a"), warned_of(retuned)) == ([retuned["id"]], [])
    assert operator.get(f"/analyses/{study.analyse()}")["verdict"] == "pass"


def test_a_vendor_is_told_when_an_earlier_spectrum_stays_in_use(study):
    def codes(resistance, p_mw):
        receipt = study.submit("a", resistance, {"p_mw": p_mw, "q_mvar": 0, "v_pu": 1})
        return warned_of(receipt)

    study.add_scenarios({"name": "peak", "dispatch": {study.unit["a"]: {"p_mw": 90}}})
    assert codes(0.02, 20) == codes(0.02, 90) == []
    assert codes(0.03, 20) == ["earlier-submission-in-use"]
    assert codes(0.03, 90) == []
    assert codes(0.04, 35) == ["operating-point-gap", "earlier-submission-in-use"]


def test_the_number_of_current_submissions_is_bounded(study, monkeypatch):
    monkeypatch.setattr(superseding, "MAX_UNASKED", 1)
    documents = [
        study.submission("a", point={"p_mw": p_mw, "q_mvar": 0, "v_pu": 1}) for p_mw in (20, 30, 40, 31)
    ]
    assert [send(study, "a", document).status_code for document in documents] == [201, 201, 409, 201]
    assert len(current(study, "a")) == 2


def spoiled(document):
    document["spectrum"]["re"][3][1] = float("nan")
    document["spectrum"]["im"][5].pop()
    document["model"] = "secret"


@pytest.mark.parametrize(
    ("change", "code", "places"),
    [
        (spoiled, "invalid-input", {"spectrum.re[3][1]", "spectrum.im[5]", "model"}),
        (lambda d: d["frequency_hz"].pop(), "invalid-input", None),
        (
            lambda d: d["frequency_hz"].__setitem__(1, d["frequency_hz"][0]),
            "invalid-input",
            {"frequency_hz[1]"},
        ),
        (
            lambda d: d["operating_point"].update(p_mw=75),
            "operating-point-mismatch",
            {"operating_point.p_mw"},
        ),
        (
            lambda d: d.update(nominal_hz=60, operating_point={"p_mw": 20, "q_mvar": -60, "v_pu": 1.2}),
            "wrong-nominal-frequency",
            {"nominal_hz", "operating_point.q_mvar", "operating_point.v_pu"},
        ),
    ],
)
def test_a_bad_submission_is_refused_whole_and_tells_nothing(study, change, code, places):
    document = study.submission("a")
    change(document)
    refusal = problem(send(study, "a", document))
    assert (refusal["status"], refusal["code"]) == (422, code)
    assert places in (None, {p["place"] for p in refusal["problems"]})
    assert not [name for name in study.kept_from("a") if name in json.dumps(refusal)]
    assert study.party["a"].items("/vendor/submissions") == []


def test_cut_short_json_says_so(study):
    text = json.dumps(study.submission("a"))[:500]
    refusal = problem(study.party["a"].send("POST", f"/vendor{study.path}/submissions", content=text))
    assert (refusal["status"], refusal["code"]) == (400, "malformed-file")


def test_a_study_can_tighten_the_tolerance(exchange):
    study = SmallStudy(exchange, {"options": {"tolerance": {"power_pu": 0.01}}})
    document = study.submission("a")
    document["operating_point"]["p_mw"] += 2
    assert problem(send(study, "a", document))["code"] == "operating-point-mismatch"


def test_uploads_at_once_store_one_of_each_and_leave_one_current(study):
    documents = [study.submission("a", resistance) for resistance in (0.02, 0.03, 0.04)] * 4
    with ThreadPoolExecutor(len(documents)) as pool:
        statuses = list(pool.map(lambda document: send(study, "a", document).status_code, documents))
    assert sorted(statuses) == [200] * 9 + [201] * 3
    assert len(study.party["a"].items("/vendor/submissions")) == 3
    assert len(current(study, "a")) == 1


def test_feedback_reaches_the_owner_and_the_operator(exchange, operator, study):
    receipt = study.submit("a")
    assert (receipt["feedback"], receipt["quality"]) == ("pending", None)
    for _ in range(2):
        feedback.assess(exchange.services.database, receipt["id"])
    told = study.party["a"].get(f"/vendor/submissions/{receipt['id']}")
    assert told["feedback"] == "ready"
    assert told["quality"]["fit_error"] < 1e-6
    assert told["quality"]["missing_bands"] == [{"low_hz": pytest.approx(500), "high_hz": 2000}]
    assert operator.get(f"/submissions/{receipt['id']}") == told
    assert operator.items(f"{study.path}/apparatus")[0]["submission"] == told


def test_a_failed_fit_is_feedback_too(exchange, study):
    receipt = study.submit("a")
    with exchange.services.database.write() as session:
        feedback.fail(session, receipt["id"], AnalysisError("too noisy", Code.FIT_FAILED))
    told = study.party["a"].get(f"/vendor/submissions/{receipt['id']}")
    assert (told["feedback"], told["error"]["code"]) == ("failed", "fit-failed")


def test_withdrawal_erases_spectra_and_fit_and_leaves_results(exchange, operator, study):
    database, vendor = exchange.services.database, study.party["a"]
    receipt = study.submit_all()["a"]
    done, waiting = study.release(), operator.post(f"{study.path}/analyses")["id"]
    assert StoredFits(database).get(receipt["digest"]) is not None

    address = f"/vendor/submissions/{receipt['id']}"
    assert [vendor.call("DELETE", address)["withdrawn"] for _ in range(2)] == [[receipt["id"]], []]

    with database.read() as session:
        assert session.get(SubmissionRow, receipt["id"]).document is None
    assert StoredFits(database).get(receipt["digest"]) is None
    assert vendor.get(address)["state"] == "withdrawn"
    assert operator.refused("GET", f"/submissions/{receipt['id']}/document")["status"] == 404
    assert operator.refused("GET", f"/analyses/{done}/export", format="case")["code"] == "missing-submission"
    assert exchange.run_jobs(waiting)["error"]["code"] == "missing-submission"
    assert study.requests("a")[0]["status"] == "open"
    assert operator.get(f"/analyses/{done}/result")["modes"] and study.view("a", done)["modes"]
    assert study.submit("a")["outcome"] == "stored"


def test_a_quota_holds_across_a_vendors_tokens_until_it_makes_room(database_url):
    with open_exchange(database_url, storage_quota_bytes=6000) as exchange:
        study = SmallStudy(exchange)
        answers = []
        for resistance in (0.02, 0.03, 0.04, 0.05, 0.06, 0.07):
            study.party["a"] = exchange.party("vendor", vendor=study.vendor["a"])
            answers.append(send(study, "a", study.submission("a", resistance)))
        assert [answer.status_code for answer in (*answers[:2], answers[-1])] == [201, 201, 429]
        assert problem(answers[-1])["code"] == "quota-exceeded"
        assert int(answers[-1].headers["Retry-After"]) > 0
        assert study.submit("b")["outcome"] == "stored"
        study.party["a"].call("DELETE", f"/vendor{study.path}/submissions", state="superseded")
        assert len(current(study, "a")) == 1
        assert study.submit("a", 0.07)["outcome"] == "stored"

        networks = ({**study.network, "name": f"revision {number}"} for number in range(30))
        statuses = (exchange.operator.send("PUT", f"{study.path}/network", n).status_code for n in networks)
        assert next(status for status in statuses if status != 200) == 429
