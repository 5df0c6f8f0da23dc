import pytest

from server.store import audit
from tests.support.exchange import SmallStudy


@pytest.fixture(scope="module")
def analysed(exchange):
    study = SmallStudy(exchange)
    receipt = study.submit_all()["a"]
    return study, receipt["id"], study.release()


def test_every_change_is_on_record_in_order(exchange, operator, study):
    token = exchange.party("compliance", study=study.id).token_id
    operator.post(f"/tokens/{token}/rotate")
    operator.call("DELETE", f"/tokens/{token}")
    receipt = study.submit_all()["c"]
    study.release()
    study.party["c"].call("DELETE", f"/vendor/submissions/{receipt['id']}")
    entries = operator.items("/audit", study=study.id)[::-1]
    assert [entry["action"] for entry in entries] == [
        *("study.create", "network.store", "token.create", "token.rotate", "token.revoke"),
        *["submission.store"] * 3,
        "analysis.start",
        *["spectra.read"] * 3,
        *("analysis.end", "analysis.release", "submission.withdraw"),
    ]
    last = entries[-1]
    assert (last["token"], last["detail"]) == (study.party["c"].token_id, {"digest": receipt["digest"]})
    with exchange.services.database.read() as session:
        assert audit.verify(session).hash == last["hash"]


@pytest.mark.parametrize(
    ("method", "path", "action"),
    [
        ("GET", "/analyses/{analysis}/result", "result.read"),
        ("GET", "/analyses/{analysis}/tracks", "result.read"),
        ("GET", "/analyses/{analysis}/comparison?before={analysis}", "result.read"),
        ("GET", "/analyses/{analysis}/preview?vendor={vendor}", "result.read"),
        ("GET", "/analyses/{analysis}/export", "result.read"),
        ("GET", "/analyses/{analysis}/compliance", "compliance.read"),
        ("GET", "/analyses/{analysis}/export?format=case", "spectra.read"),
        ("GET", "/analyses/{analysis}/admittance?apparatus={unit}", "spectra.read"),
        ("GET", "/analyses/{analysis}/step-response?apparatus={unit}", "spectra.read"),
        ("POST", "/analyses/{analysis}/what-if", "spectra.read"),
        ("GET", "/submissions/{submission}/document", "spectra.read"),
        ("GET", "/vendor/submissions/{submission}/document", "spectra.read"),
        ("GET", "/vendor/analyses/{analysis}", "view.read"),
    ],
)
def test_every_read_of_spectra_or_results_is_on_record(exchange, operator, analysed, method, path, action):
    study, submission, analysis = analysed
    role = "vendor" if path.startswith("/vendor") else "operator"
    reader = exchange.party(role, vendor=study.vendor["a"] if role == "vendor" else None)
    address = path.format(
        analysis=analysis, submission=submission, vendor=study.vendor["a"], unit=study.unit["b"]
    )
    reads = study.party["a"].get("/vendor/reads")["total"]
    body = {"scale": {study.unit["b"]: 1.1}} if method == "POST" else None
    assert reader.send(method, address, body).status_code == 200

    [last] = operator.get("/audit", study=study.id, limit=1)["items"]
    assert (last["action"], last["token"], last["role"]) == (action, reader.token_id, role)
    told = study.party["a"].get("/vendor/reads")
    assert told["total"] == reads + (action == "spectra.read")
    if action == "spectra.read":
        assert (told["items"][0]["role"], told["items"][0]["apparatus"]) == (role, [study.unit["a"]])
