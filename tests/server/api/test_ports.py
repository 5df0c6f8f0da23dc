"""AC/DC grids through the exchange: requests for each port, black boxes, and a stated power flow."""

import io
import json
import secrets
import zipfile

import numpy as np
import pytest
from sqlalchemy import select

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from server.exchange.submissions import feedback
from server.grid.power_flow import solve_power_flow
from server.store.tables import StoredFit
from shared_schema.options import AnalysisOptions
from tests.support.exchange import HybridStudy, SmallStudy


@pytest.fixture
def hybrid(exchange):
    return HybridStudy(exchange, secrets.token_hex(4))


def test_a_request_has_a_point_for_each_port_and_names_no_bus(operator, hybrid):
    (request,) = hybrid.requests("H1")
    solved = solve_power_flow(hybrid.grid.network).ports["H1"]
    assert [(p["id"], p["kind"], p["operating_point"]) for p in request["ports"]] == [
        (port.id, port.kind, port.operating_point.model_dump()) for port in solved
    ]
    assert (request["ports"][1]["kv"], request["status"]) == (200, "open")
    assert "DC1" not in json.dumps(request)
    assert hybrid.requests("WF")[0]["ports"] == []

    turned = hybrid.submissions["H1"].in_port_order(["dc", "ac"]).model_dump(mode="json")
    assert [port["id"] for port in hybrid.submit("H1", turned)["ports"]] == ["dc", "ac"]
    assert hybrid.requests("H1")[0]["status"] == "answered"
    status = next(row for row in operator.items(f"{hybrid.path}/apparatus") if row["apparatus"] == "H1")
    assert (status["state"], [port["bus"] for port in status["ports"]]) == ("submitted", ["B3", "DC1"])
    hybrid.submit("H1")
    assert [row["state"] for row in operator.items(f"{hybrid.path}/submissions")] == ["current", "superseded"]


def test_a_scenario_asks_again_at_every_port_but_never_for_a_black_box(operator, hybrid):
    scenario = {"name": "more", "dispatch": {"H1": {"p_mw": 70}}}
    assert operator.post(f"{hybrid.path}/scenarios", {"scenarios": [scenario]})["items"][0]["error"] is None
    ac, dc = (port["operating_point"]["p_mw"] for port in hybrid.requests("H1")[1]["ports"])
    assert (ac, dc) == pytest.approx((70, -70), abs=2.5)
    assert len(hybrid.requests("cable")) == 1


def other_id(document):
    document["ports"][1]["id"] = "pole"


def no_point(document):
    del document["ports"][1]["operating_point"]


def far_on_the_dc_side(document):
    document["ports"][1]["operating_point"]["v_pu"] = 1.2


@pytest.mark.parametrize(
    ("spoil", "place"),
    [
        (other_id, "ports"),
        (no_point, "ports[1].operating_point"),
        (far_on_the_dc_side, "ports[1].operating_point.v_pu"),
        (None, "ports"),
    ],
)
def test_ports_that_do_not_match_are_refused_and_nothing_is_stored(operator, hybrid, spoil, place):
    document = hybrid.document("H1" if spoil else "WF") | {"apparatus": "H1"}
    if spoil:
        spoil(document)
    refusal = hybrid.owner("H1").refused("POST", f"/vendor{hybrid.path}/submissions", document)
    assert (refusal["status"], refusal["problems"][0]["place"]) == (422, place)
    assert "DC1" not in json.dumps(refusal)
    assert operator.items(f"{hybrid.path}/submissions") == []


def test_a_dc_island_with_no_slack_makes_no_study(operator, hybrid):
    network = hybrid.grid.network.model_dump(mode="json")
    for bus in network["buses"]:
        bus["type"] = "pq" if bus["kind"] == "dc" else bus["type"]
    refusal = operator.refused("POST", "/studies", {"id": f"{hybrid.id}-2", "network": network})
    assert "slack" in json.dumps(refusal["problems"])
    assert operator.refused("GET", f"{hybrid.path}-2")["status"] == 404


def test_a_revision_that_renames_a_port_retires_its_submission(operator, hybrid):
    hybrid.submit("H1"), hybrid.submit("H2")
    network = hybrid.grid.network.model_dump(mode="json")
    next(unit for unit in network["apparatus"] if unit["id"] == "H1")["ports"][1]["id"] = "pole"
    warnings = operator.call("PUT", f"{hybrid.path}/network", network)["warnings"]
    assert [(warning["code"], warning["apparatus"]) for warning in warnings] == [("submission-retired", "H1")]


def test_the_operator_uploads_a_black_box_and_nothing_else(exchange, operator, hybrid):
    path = f"{hybrid.path}/submissions"
    assert "only its vendor" in operator.refused("POST", path, hybrid.document("H1"))["problems"][0]["cause"]
    document = hybrid.document("cable")
    for port in document["ports"]:
        del port["operating_point"]
    assert [operator.send("POST", path, document).status_code for _ in range(2)] == [201, 200]
    assert hybrid.requests("cable")[0]["status"] == "answered"
    (stored,) = operator.items(path)
    feedback.assess(exchange.services.database, stored["id"])
    assert operator.get(f"/submissions/{stored['id']}")["feedback"] == "ready"
    assert operator.items("/audit", study=hybrid.id, action="submission.store")[0]["role"] == "operator"

    def kept():
        with exchange.services.database.read() as session:
            keys = session.scalars(
                select(StoredFit.digest).where(StoredFit.digest.startswith(stored["digest"]))
            )
            return [key.removeprefix(stored["digest"]) for key in keys]

    assert kept() == ["-passive"]
    operator.call("DELETE", hybrid.path)
    assert kept() == []


def test_a_hybrid_grid_is_analysed_probed_and_exported(operator, hybrid, tmp_path):
    analysis = hybrid.analyse()
    result = operator.get(f"/analyses/{analysis}/result")
    true = np.array(hybrid.grid.truth().eigenvalues)
    assert result["stability"] == "stable"
    for mode in result["modes"]:
        found = complex(mode["eigenvalue"]["re"], mode["eigenvalue"]["im"])
        assert abs(true - found).min() < 1e-5 * max(abs(found), 1)

    assert operator.get(f"/analyses/{analysis}/admittance", apparatus="H1")["channels"] == [
        "ac.d",
        "ac.q",
        "dc",
    ]
    assert operator.get(f"/analyses/{analysis}/step-response", apparatus="H1", port="dc")["port"] == "dc"
    assert operator.post(f"/analyses/{analysis}/what-if", {"scale": {"H1": 1.1}})["modes"]
    assert "H1" in operator.send("GET", f"/analyses/{analysis}/export", params={"table": "participants"}).text
    archive = operator.send("GET", f"/analyses/{analysis}/export", params={"format": "case"}).content
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    case = read_case(tmp_path)
    again = analyse(case.network, case.submissions, AnalysisOptions.model_validate(result["options"]))
    assert again.model_dump(mode="json")["modes"] == result["modes"]


def test_a_stated_power_flow_needs_no_operating_points_until_it_is_solved(exchange, operator):
    study = SmallStudy(exchange, network=lambda document: document | {"power_flow": "stated"})
    for key, party in study.party.items():
        party.post(f"/vendor{study.path}/submissions", study.submission(key) | {"operating_point": None})
        assert [request["status"] for request in study.requests(key)] == ["answered"]
    result = operator.get(f"/analyses/{study.analyse()}/result")
    assert any("stated" in notice["code"] for notice in result["assumptions"] + result["warnings"])

    assert operator.call("PUT", f"{study.path}/network", study.network | {"power_flow": "solve"})["owed"] == 3
    document = study.submission("a") | {"operating_point": None}
    refusal = study.party["a"].refused("POST", f"/vendor{study.path}/submissions", document)
    assert refusal["problems"][0]["place"] == "operating_point"


def test_a_request_says_so_if_a_stated_power_flow_gives_it_no_power(exchange):
    def stated(document):
        del document["apparatus"][0]["p_mw"]
        return document | {"power_flow": "stated"}

    study = SmallStudy(exchange, network=stated)
    assert [study.requests(key)[0]["power_known"] for key in "ab"] == [False, True]
    study.submit("a", point={"p_mw": 90, "q_mvar": 0, "v_pu": 1})
    assert study.requests("a")[0]["status"] == "answered"
