"""One secret is varied at a time, and all that a vendor or the compliance role can read is compared.

Vendor `a` and vendor `c` are on opposite sides of an ideal source, so nothing of `c` moves a mode of `a`'s.
"""

import copy
import json
import re

import pytest

from server.store.tables import StudyRow
from tests.server.api.test_view_invariance import alike
from tests.support.exchange import SmallStudy
from tests.support.route_rules import RULES

VENDOR_READS = sorted(
    path.removeprefix("/api/v1")
    for (method, path), roles in RULES.items()
    if method == "GET" and path.startswith("/api/v1/vendor/") and "vendor" in roles
)
# These differ between any two analyses, and are drawn at random or read from the clock.
_NEW_EACH_TIME = re.compile(r"(?<![0-9a-f])[0-9a-f]{20}(?![0-9a-f])|\d{4}-\d\d-\d\d[T ][\d:.]+")
PACK = {
    "name": "all",
    "version": "1",
    "rules": [
        {"id": "stable", "kind": "stability"},
        {"id": "damped", "kind": "damping", "min_damping_ratio": 0.05},
        {"id": "quick", "kind": "decay-time", "max_seconds": 0.2},
        {"id": "margin", "kind": "margin", "min_margin": 0.05},
        {"id": "passive", "kind": "passivity"},
        {"id": "near", "kind": "data-quality", "max_operating_point_gap_pu": 1e-4},
    ],
}


def steady(document):
    if isinstance(document, dict):
        return {key: steady(value) for key, value in document.items()}
    if isinstance(document, list):
        return [steady(value) for value in document]
    return _NEW_EACH_TIME.sub("…", document) if isinstance(document, str) else document


def readable(study, submission):
    """Every vendor route's answer after one more release. Of a list that grows, only the newest entry."""
    analysis, found = study.release(), {}
    for path in VENDOR_READS:
        answer = study.party["a"].send("GET", path.format(analysis=analysis, submission=submission))
        body = answer.json() if "json" in answer.headers["Content-Type"] else answer.text
        if path in ("/vendor/analyses", "/vendor/reads"):
            body = body["items"][0]
        elif path == "/vendor/submissions/{submission}/analyses":
            body = {key: value[:1] for key, value in body.items()}
        elif isinstance(body, str):
            # The report's figures hold every digit of what the view's own route shows.
            body = re.sub(r"\d+\.\d{7,}(e-\d+)?", "…", body)
        found[path] = (answer.status_code, steady(body))
    return {path: list(answer) for path, answer in found.items()}


def without_radii(report):
    """A mode's radius grows with the gaps in operating point, by a factor that the role does not know."""
    return [{**finding, "uncertainty": None} for finding in report["findings"]]


def revise(study, change):
    network = copy.deepcopy(study.network)
    change(network)
    study.operator.call("PUT", f"{study.path}/network", network)


def dispatch(study, p_mw):
    study.add_scenarios({"name": "moved", "dispatch": {study.unit["a"]: {"p_mw": p_mw}}})


SECRETS = {
    "a rival's tuning": lambda study: study.submit("c", 0.005),
    "a rival's stated accuracy": lambda study: study.submit("c", accuracy={"gain": 0.01}),
    "a rival's parameters": lambda study: study.submit("c", sensitivities=[]),
    "a rival's dispatch": lambda study: revise(study, lambda n: n["apparatus"][2].update(p_mw=17.5)),
    "a far line": lambda study: revise(study, lambda n: n["branches"][3].update(x=0.2)),
    "a scenario's exact dispatch": lambda study: dispatch(study, 20.43),
}


@pytest.mark.parametrize("secret", SECRETS)
def test_a_secret_changes_nothing_that_a_vendor_can_read(exchange, secret):
    study = SmallStudy(exchange, {"rules": PACK})
    dispatch(study, 20.41)
    own = study.submit_all()["a"]["id"]
    before = readable(study, own)
    assert before["/vendor/analyses/{analysis}"][1]["modes"]
    SECRETS[secret](study)
    assert readable(study, own) == alike(before)


def test_the_comparison_notices_a_change_that_the_vendor_may_see(exchange):
    study = SmallStudy(exchange, {"rules": PACK})
    own = study.submit_all()["a"]["id"]
    before = readable(study, own)
    revise(study, lambda network: network["branches"][0].update(x=0.4))
    assert readable(study, own) != alike(before)


def test_scenarios_that_show_a_vendor_no_mode_cannot_be_counted(exchange):
    study = SmallStudy(exchange, {"rules": PACK, "policy": {"min_share": 1.0}})
    dispatch(study, 20.41)
    own = study.submit_all()["a"]["id"]
    before = readable(study, own)
    view = before["/vendor/analyses/{analysis}"][1]
    assert not view["modes"] and {finding["scenario"] for finding in view["findings"]} == {None, "some"}
    more = ({"name": f"s{n}", "dispatch": {study.unit["a"]: {"p_mw": 20.1 + n / 10}}} for n in range(3))
    study.add_scenarios(*more)
    assert readable(study, own) == alike(before)


def test_a_submissions_base_does_not_refine_the_requested_points(exchange):
    study = SmallStudy(exchange)
    dispatch(study, 31.234)
    points = [request["operating_point"] for request in study.requests("a")]
    study.submit("a", base_mva=1)
    assert len(points) == 2 and [request["operating_point"] for request in study.requests("a")] == points
    assert 0.01 < abs(points[1]["p_mw"] - 31.234) < 1


def test_the_compliance_role_reads_nothing_of_the_power_flow(exchange):
    """A scenario far from the vendor's scan is not assessed, and the operator's message quotes its point."""
    study = SmallStudy(exchange)
    study.submit_all()
    rule = {"id": "new", "kind": "connection", "apparatus": [study.unit["a"]], "max_damping_loss": 0.01}
    pack, auditor, reports = {**PACK, "rules": [rule, PACK["rules"][-1]]}, exchange.party("compliance"), []
    for p_mw in (20.41, 20.43):
        dispatch(study, p_mw)
        study.add_scenarios({"name": "far", "dispatch": {study.unit["a"]: {"p_mw": 4 * p_mw}}})
        path = f"/analyses/{study.analyse({'rules': pack})}/compliance"
        reports.append((study.operator.get(path), auditor.get(path)))
    (first, first_told), (second, second_told) = reports
    assert "81.6" in str(first) and "81.7" in str(second) and "81.6" not in str(first_told)
    assert [f for f in first_told["findings"] if f["scenario"] == "far"]
    assert without_radii(first_told) == alike(without_radii(second_told))


def test_an_automatic_analysis_does_not_time_a_rivals_submission(exchange, operator):
    study = SmallStudy(exchange, {"automation": {"analyse": True, "release": True}})
    study.submit_all()
    for resistance in (0.07, 0.08):
        exchange.run_jobs(operator.items(f"{study.path}/analyses")[0]["id"])
        study.submit("c", resistance)
    reads, releases = (study.party["a"].items(f"/vendor/{name}") for name in ("reads", "analyses"))
    times = [read["at"] for read in reads] + [release["released_at"] for release in releases]
    assert reads and releases and all(re.search(r":00:00(Z|\+00:00)$", at) for at in times)
    assert len(reads) == len({read["at"] for read in reads})


def test_a_view_reads_the_same_in_pages_as_whole(exchange):
    study = SmallStudy(exchange, {"rules": PACK})
    dispatch(study, 20.41)
    study.submit_all()
    analysis = study.release()
    view = study.view("a", analysis)
    for part in ("modes", "findings"):
        path = f"/vendor/analyses/{analysis}/{part}"
        assert len(view[part]) > 3 == len(study.party["a"].get(path, limit=3)["items"])
        assert study.party["a"].items(path, limit=3) == view[part]


def test_a_new_study_is_protected_and_one_stored_without_the_choice_stays_exact(exchange, operator):
    study = SmallStudy(exchange)
    study.submit_all()
    assert study.view("a", study.release())["figures"] == "protected"
    with exchange.services.database.write() as session:
        row = session.get_one(StudyRow, study.id)
        stored = json.loads(row.settings)
        del stored["policy"]["figures"]
        row.settings = json.dumps(stored)
    operator.call("PATCH", f"{study.path}/settings", {"policy": {"min_share": 0.04}})
    analysis = study.release()
    exact = [mode["eigenvalue"] for mode in operator.get(f"/analyses/{analysis}/result")["modes"]]
    view = study.view("a", analysis)
    assert view["figures"] == "exact" and view["modes"][0]["eigenvalue"] in exact
    inferred = operator.get(f"/analyses/{analysis}/preview", vendor=study.vendor["a"])["could_infer"]
    assert "not blurred" in " ".join(inferred) and study.unit["b"] in " ".join(inferred)
