import copy
import json

import pytest

from shared_schema.rules import ConnectionRule
from tests.support.openapi import COMMITTED, breaks, current, facts
from tests.support.whitebox_grids import weak_inverter


@pytest.fixture(scope="module")
def committed():
    return json.loads(COMMITTED.read_text("utf-8"))


def test_the_api_keeps_every_promise_of_the_committed_document_and_adds_none_unlisted(committed):
    document = current()
    assert list(breaks(committed, document)) == []
    before, after = facts(committed), facts(document)
    changed = sorted(key for key in before | after if before.get(key) != after.get(key))
    assert changed == [], "run `python -m tests.support.openapi`, and commit docs/openapi.json"


def schema(document, name):
    return document["components"]["schemas"][name]


def field(document, name, key):
    return schema(document, name)["properties"][key]


def add_required(document, name):
    schema(document, name)["properties"]["extra"] = {"type": "string"}
    schema(document, name)["required"].append("extra")


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda d: d["paths"].pop("/healthz"), "GET /healthz: removed"),
        (lambda d: schema(d, "IssuedToken")["properties"].pop("token"), ".token: removed"),
        (lambda d: schema(d, "IssuedToken")["required"].remove("token"), ".token: may now be absent"),
        (lambda d: field(d, "IssuedToken", "id").update(type="integer"), ".id: may now be"),
        (lambda d: field(d, "NewToken", "role")["enum"].pop(), ".role: no longer takes"),
        (lambda d: field(d, "NewStudy", "id").update(maxLength=3), ".id: maxLength is now 3"),
        (lambda d: add_required(d, "NewToken"), ".extra: required"),
        (lambda d: add_required(d, "IssuedToken"), None),
        (lambda d: field(d, "NewToken", "role")["enum"].append("guest"), None),
        (lambda d: field(d, "NewStudy", "id").update(maxLength=10**6), None),
    ],
)
def test_the_check_tells_breaks_from_additions(committed, change, found):
    changed = copy.deepcopy(committed)
    change(changed)
    lines = list(breaks(committed, changed))
    assert any(found in line for line in lines) if found else lines == []


def test_a_document_with_no_ports_keeps_the_fields_that_ports_made_optional():
    grid = weak_inverter(pll_hz=1.0)
    rule = ConnectionRule(id="new", kind="connection", max_damping_loss=0.01)
    assert grid.network.model_dump(mode="json")["apparatus"][0]["bus"] == "B0"
    assert grid.submissions()[0].model_dump(mode="json")["operating_point"]["p_mw"] == pytest.approx(100)
    assert rule.model_dump(mode="json")["apparatus"] == []
