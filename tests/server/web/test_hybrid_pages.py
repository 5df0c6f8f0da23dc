"""The pages and the report of an AC/DC grid with converters of several ports and a black-box cable."""

import json

import pytest

from tests.support.exchange import HybridStudy
from tests.support.pages import Reader, words


@pytest.fixture
def console(exchange):
    return Reader(exchange.client, exchange.operator.token)


def upload(console, study, document):
    files = {"submission": ("scan.json", json.dumps(document))}
    return console.post(f"/console{study.path}/black-boxes", files=files)


def test_the_operator_uploads_a_black_box_and_no_vendors_apparatus(console, exchange):
    study = HybridStudy(exchange, "upload")
    assert "The black-box networks cable have no scan yet" in console.read(f"/console{study.path}")
    assert 400 <= upload(console, study, study.document("H1")).status_code < 500
    stored = upload(console, study, study.document("cable"))
    assert console.read(stored.headers["Location"]).count("AC port") == 2
    assert "have no scan yet" not in console.read(f"/console{study.path}")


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
    tried = console.read(f"{analysis}/what-if", apparatus="H1", size="1.1")
    assert "With this change" in tried


def test_a_stated_power_flow_is_said_to_be_one(console, study):
    study.operator.call("PUT", f"{study.path}/network", study.network | {"power_flow": "stated"})
    assert "Its power flow is stated" in console.read(f"/console{study.path}")
    assert "Power flow Stated" in words(console.get(f"/console{study.path}/network").text)
