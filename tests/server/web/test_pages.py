import json
import re

import pytest

from tests.support.exchange import WELL_DAMPED
from tests.support.pages import Reader, figures, words

MATPOWER = b"""function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 10 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 50 10 99 -99 1 100 1 200 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
"""


@pytest.fixture
def console(exchange):
    return Reader(exchange.client, exchange.operator.token)


@pytest.fixture
def portal(exchange, study):
    return Reader(exchange.client, study.party["a"].token)


def test_a_study_says_who_owes_data(console, study):
    study.submit("a")
    text = console.read(f"/console{study.path}")
    assert "Spectra are outstanding for 2 of 3 apparatus" in text
    assert f"{study.vendor['b']} has yet to send {study.unit['b']}" in text
    assert f"{study.vendor['a']} has yet to send" not in text
    refused = console.post(f"/console{study.path}/analyses")
    assert (refused.status_code, study.unit["c"] in refused.text) == (409, True)


def test_a_bad_network_is_refused_with_every_finding_and_the_name_kept(console, study):
    broken = study.network | {"base_mva": -1, "busses": []}
    answer = console.post(
        "/console/studies", {"id": "kept"}, files={"network": ("n.json", json.dumps(broken))}
    )
    assert answer.status_code == 422
    assert {"n.json, base_mva", "n.json, busses"} <= set(re.findall(r"<code>(.*?)</code>", answer.text))
    assert 'value="kept"' in answer.text
    assert console.get("/console/studies/kept").status_code == 404
    assert "Choose a network file" in words(console.post("/console/studies", {"id": "kept"}).text)


def test_a_network_file_is_imported_and_revised_with_its_vendor_table(console):
    files = {"network": ("pair.m", MATPOWER)}
    created = console.post("/console/studies", {"id": "pair", "nominal_hz": "50"}, files=files)
    assert "“pair” has 2 buses and runs at 50 Hz" in console.read(created.headers["Location"])
    table = console.get("/console/studies/pair/vendors.csv").content
    files["table"] = ("vendors.csv", table.replace(b"unassigned", b"acme"))
    console.post(
        "/console/studies/pair/network", {"nominal_hz": "50", "enforce_q_limits": "yes"}, files=files
    )
    assert "Vendors acme" in console.read("/console/studies/pair/network")
    assert console.get("/console/studies/pair/network.json").json()["enforce_q_limits"] is True


def test_what_cannot_apply_to_a_network_document_is_refused_not_ignored(console, study):
    files = {"network": ("n.json", json.dumps(study.network))}
    answer = console.post(f"/console{study.path}/network", {"nominal_hz": "60"}, files=files)
    assert (answer.status_code, "upload it alone" in answer.text) == (422, True)


def test_an_analysis_shows_its_progress_and_can_be_cancelled(console, study):
    study.submit_all()
    here = console.post(f"/console{study.path}/analyses").headers["Location"]
    assert "Waiting for a worker" in console.read(here)
    assert console.get(f"{here}/progress").json()["finished"] is False
    assert console.get(f"{here}/evidence").status_code == 409
    console.post(f"{here}/cancel")
    assert "This analysis has no result" in console.read(here)
    assert console.get(f"{here}/progress").json()["finished"] is True


def test_a_stable_base_case_does_not_hide_its_scenarios(console, study):
    study.submit_all()
    study.add_scenarios(branch_outages=True)
    here = f"/console/analyses/{study.analyse()}"
    assert re.search(r"those of the base case. Among 4 scenarios: .*\d not analysed", console.read(here))
    [heat_map] = figures(console.get(f"{here}/scenarios").text)
    link = heat_map["data"][0]["customdata"][0][-1]
    assert "scenario=outage-" in link
    stated = re.search(r"Damping (\S+)%", console.read(link))[1]
    assert float(stated) == pytest.approx(heat_map["data"][0]["z"][0][-1], rel=0.01)


def test_a_comparison_is_with_the_analysis_before(console, study):
    study.submit_all()
    first = study.analyse()
    assert "no other finished analysis" in console.read(f"/console/analyses/{first}/comparison")
    study.submit("a", WELL_DAMPED)
    text = console.read(f"/console/analyses/{study.analyse()}/comparison")
    assert re.search(r"Before: .* but breaks a rule\. .* After: .* The grid is stable\. ", text)
    assert f"Other data for {study.unit['a']}." in text
    assert "No analysis is earlier" in console.read(f"/console/analyses/{first}/comparison")


def test_the_preview_is_what_the_vendor_then_sees(console, portal, study):
    study.submit_all()
    analysis, vendor = study.analyse(), study.vendor["a"]
    preview = console.get(f"/console/analyses/{analysis}/release", vendor=vendor).text
    report = study.operator.send("GET", f"/analyses/{analysis}/report", params={"vendor": vendor})
    assert portal.get(f"/portal/analyses/{analysis}").status_code == 404
    console.post(f"/console/analyses/{analysis}/release")
    seen = portal.get(f"/portal/analyses/{analysis}").text
    assert words(seen).partition("Download report")[2] == words(preview).partition("will see")[2]
    assert figures(seen)[1:] == figures(preview)[1:] != []
    assert study.party["a"].send("GET", f"/vendor/analyses/{analysis}/report").text == report.text


def test_a_vendors_figures_hold_only_its_own_modes(portal, study):
    """Figures are rounded for drawing, so a search of the text for exact numbers would miss them."""
    study.submit_all()
    analysis = study.release()
    modes = study.operator.get(f"/analyses/{analysis}/result")["modes"]
    own = [mode["frequency_hz"] for mode in study.view("a", analysis)["modes"]]
    assert 0 < len(own) < len(modes)
    for address in (f"/portal/analyses/{analysis}", f"/portal/analyses/{analysis}/report"):
        page = portal.get(address).text
        pole_map, *details = figures(page)
        drawn = [y for trace in pole_map["data"] if trace["mode"] == "markers" for y in trace["y"]]
        assert sorted(drawn) == pytest.approx(sorted(own), rel=1e-5)
        assert {len(trace["x"]) for f in details for trace in f["data"] if trace.get("type") == "bar"} == {1}
        assert [name for name in study.kept_from("a") if name in page] == []


def test_a_report_outlives_withdrawn_spectra(console, portal, study):
    receipt = study.submit_all()["a"]
    analysis = study.analyse()
    portal.post(f"/portal/submissions/{receipt['id']}/withdraw")
    assert "This spectrum was withdrawn" in portal.read(f"/portal/submissions/{receipt['id']}")
    assert "The Bode plots are left out" in console.read(f"/console/analyses/{analysis}/report")
    as_script = {"Accept": "application/json"}
    bode = console.get(f"/console/analyses/{analysis}/admittance", as_script, apparatus=study.unit["a"])
    assert "withdr" in bode.json()["detail"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_submission_is_read_as_editors_save_it(portal, study, encoding):
    receipt = study.submit("a")
    saved = json.dumps(study.submission("a"), indent=1).replace("\n", "\r\n").encode(encoding)
    answer = portal.post("/portal/submissions", {"study": study.id}, files={"submission": ("a.json", saved)})
    assert f"already has this spectrum of {study.unit['a']}" in words(answer.text)
    assert receipt["digest"] in answer.text


@pytest.mark.parametrize("data", [b"", b'{"apparatus": "a", ', b"[1, 2]", b'{"\\ud800": 1}'])
def test_a_bad_submission_is_refused_by_name_and_not_stored(portal, study, data):
    answer = portal.post("/portal/submissions", {"study": study.id}, files={"submission": ("a.json", data)})
    assert (answer.status_code in (400, 422), "a.json" in answer.text) == (True, True)
    assert "You have sent no spectrum yet" in portal.read("/portal/submissions")


def test_an_operator_confined_to_a_study_is_offered_only_what_it_may_do(exchange, study):
    confined = Reader(exchange.client, exchange.party("operator", study=study.id).token)
    text = confined.read("/console") + confined.read(f"/console{study.path}")
    assert "Invite" not in confined.read(f"/console{study.path}/vendors")
    assert [offer for offer in ("New study", "Access", "Invite") if offer in text] == []
    assert confined.get("/console/tokens").status_code == 403


def test_the_audit_log_is_filtered_and_paged(console, study):
    study.submit_all()
    shown = console.get("/console/audit", study=study.id, action="study.create").text
    assert shown.count("<tr>") == 2
    beyond = console.get("/console/audit", study=study.id, offset=400).text
    assert re.search(r'href="\?offset=200&amp;study=study\+\w+">Previous', beyond)
    assert console.get("/console/audit", offset="many").status_code == 422


def test_a_mistyped_address_gives_a_person_a_page_and_a_program_a_problem(console):
    assert "There is nothing here" in console.get("/consol", {"Accept": "text/html"}).text
    assert console.get("/consol").json()["code"] == "not-found"
    assert console.get("/api/v1/study", {"Accept": "text/html"}).json()["code"] == "not-found"


def test_the_reference_lists_every_route_and_its_links_lead_somewhere(exchange):
    page = Reader(exchange.client).get("/reference").text
    paths = exchange.client.get("/openapi.json").json()["paths"]
    listed = re.findall(r'"method">(\w+)</span><code>(.*?)</code>', page)
    assert sorted(listed) == sorted((method.upper(), path) for path in paths for method in paths[path])
    assert (
        {"Submission", "Result"}
        < set(re.findall(r'href="#(.*?)"', page))
        <= set(re.findall(r' id="(.*?)"', page))
    )
