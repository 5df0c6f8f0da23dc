"""The pages and the report of an AC/DC grid with converters of several ports and a black-box cable."""

import html
import json
import re

import numpy as np
import pytest

from shared_schema.submission import Submission
from tests.server.web.test_portal_scans import hidden, sending
from tests.support.exchange import HybridStudy
from tests.support.pages import Reader, figures, words


@pytest.fixture
def console(exchange):
    return Reader(exchange.client, exchange.operator.token)


def upload(console, study, name, data):
    request = re.search(r'<option value="(\w+)">cable: ', console.get(f"/console{study.path}/vendors").text)[
        1
    ]
    return console.post(
        f"/console{study.path}/black-boxes", {"request": request}, files={"scan": (name, data)}
    )


def test_the_operator_uploads_a_black_box_and_no_vendors_apparatus(console, exchange):
    study = HybridStudy(exchange, "upload")
    assert "The black-box networks cable have no scan yet" in console.read(f"/console{study.path}")
    assert upload(console, study, "h.json", json.dumps(study.document("H1"))).status_code == 422
    vendors_own = {"request": study.requests("H1")[0]["id"]}
    assert console.post(f"/console{study.path}/black-boxes", vendors_own).status_code == 404
    stored = upload(console, study, "cable.json", json.dumps(study.document("cable")))
    assert console.read(stored.headers["Location"]).count("AC port") == 2
    assert "have no scan yet" not in console.read(f"/console{study.path}")


def test_a_black_boxs_scan_file_is_asked_about_shown_and_stored(console, exchange, tmp_path):
    study = HybridStudy(exchange, "scan")
    truth, here = study.submissions["cable"], f"/console{study.path}/black-boxes"
    np.savez(tmp_path / "cable.npz", frequency_hz=truth.frequency_hz, Y=truth.admittance())
    asking = upload(console, study, "cable.npz", (tmp_path / "cable.npz").read_bytes())
    said = {"base_mva": truth.base_mva, "unit": "pu", "frame": "dq", "q_axis": "leading", "current": "inward"}
    said["ports"] = ",".join(port.id for port in truth.ports)
    answers = {f"answer.{key}": str(value) for key, value in said.items()}
    shown = console.post(here, hidden(asking.text) | answers)
    assert figures(shown.text)
    stored = console.post(here, hidden(shown.text) | answers | sending(shown.text))
    document = study.operator.get(f"{stored.headers['Location'].removeprefix('/console')}/document")
    assert Submission.model_validate(document).admittance() == pytest.approx(truth.admittance(), rel=1e-9)


def test_every_page_shows_dc_buses_ports_and_black_boxes(console, exchange):
    study = HybridStudy(exchange, "pages")
    here, analysis = f"/console{study.path}", f"/console/analyses/{study.analyse()}"
    network = study.grid.network
    assert "3 DC buses" in console.read(f"{here}/network")
    assert f'value="{network.dc_branches[0].id}"' in console.get(f"{here}/scenarios").text
    for address in (f"{here}/vendors", f"{analysis}/evidence", f"{analysis}/report"):
        text = console.read(address)
        assert text.count("DC port") >= 3 and "cable black box" in text
    for tab in ("", "/plants", "/settings", "/screenings", "/data", "/apparatus?name=H1"):
        console.read(here + tab)
    for tab in ("", "/compliance", "/what-if", "/release"):
        console.read(analysis + tab)
    at_dc_port = console.read(f"{analysis}/terminal", apparatus="H1", port="dc").partition("What the terms")[
        0
    ]
    assert "Passivity" in at_dc_port and "R and X" not in at_dc_port
    assert console.get(f"{analysis}/admittance", apparatus="H1").json()["data"]
    tried = console.read(
        f"{analysis}/what-if", kind="dc-branch", element=network.dc_branches[0].id, impedance="2"
    )
    assert "With this change" in tried


def test_a_stated_power_flow_is_said_to_be_one(console, study):
    study.operator.call("PUT", f"{study.path}/network", study.network | {"power_flow": "stated"})
    assert "Its power flow is stated" in console.read(f"/console{study.path}")
    assert "Power flow Stated" in words(console.get(f"/console{study.path}/network").text)


def test_the_names_of_black_boxes_ports_and_dc_branches_stay_text(console, exchange):
    study = HybridStudy(exchange, "marked")
    network = study.grid.network.model_dump(mode="json")
    box = next(unit for unit in network["apparatus"] if unit["passive"])
    names = {"box": "<u>box", "port": '"><u>port', "line": '"><u>line'}
    box["id"], box["ports"][0]["id"], network["dc_branches"][0]["id"] = names.values()
    study.operator.call("PUT", f"{study.path}/network", network)
    pages = "".join(console.get(f"/console{study.path}{tab}").text for tab in ("", "/vendors", "/scenarios"))
    assert "<u>" not in pages
    assert [name for name in names.values() if name not in html.unescape(pages)] == []
