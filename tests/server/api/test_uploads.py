import json

import pytest

from tests.support.exchange import problem
from tests.support.network_files import random_network, raw_text

CASE = b"""function mpc = plant
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 220 1 1.1 0.9;
  2 2 30 5 0 0 1 1 0 220 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 100 -100 1 100 1 200 0;
  2 50 0 100 -100 1 100 1 200 0;
];
mpc.branch = [
  1 2 0.01 0.1 0.02 0 0 0 0 0 1 -360 360;
];
"""
OPTIONS = {"options": json.dumps({"nominal_hz": 50})}


def upload(operator, data=OPTIONS, **files):
    return operator.send("POST", "/networks/import", data=data, files=files)


def test_an_upload_becomes_a_study_with_its_vendors_assigned(operator, study):
    first = upload(operator, file=("plant.m", CASE)).json()
    assert (first["format"], first["solved"], first["network"]["nominal_hz"]) == ("matpower", True, 50)
    unassigned = operator.post("/studies", {"id": f"first {study.tag}", "network": first["network"]})
    assert (unassigned["vendors"], unassigned["warnings"]) == (["unassigned"], [])

    table = first["vendor_table"].replace("unassigned", study.vendor["a"]).encode()
    second = upload(operator, file=("plant.m", CASE), table=("vendors.csv", table)).json()
    operator.post("/studies", {"id": f"second {study.tag}", "network": second["network"]})
    assert len(study.party["a"].items("/vendor/requests", study=f"second {study.tag}")) == 2


@pytest.mark.parametrize("name", ["../../plant.m", "C:\\grids\\plant.m", "..", "é" * 300 + ".m"])
def test_a_files_name_steers_no_path(operator, name):
    answer = upload(operator, file=(name, CASE))
    assert answer.status_code == 200
    assert "greybox-upload" not in answer.text


@pytest.mark.parametrize("content", [b"", CASE[:150], b"\x00\x01" * 50, b"PK\x03\x04 cut short"])
def test_a_bad_file_is_named_as_its_sender_knows_it(operator, content):
    refusal = json.dumps(problem(upload(operator, file=("plant.m", content))))
    assert "plant.m" in refusal and "greybox-upload" not in refusal


def test_a_bad_form_is_refused(operator):
    plant = ("plant.m", CASE)
    for answer in (
        upload(operator, table=plant),
        upload(operator, fiel=plant),
        upload(operator, {"options": "{"}, file=plant),
        upload(operator, {"options": '{"nominal": 50}'}, file=plant),
        operator.send("POST", "/networks/import", {"file": "plant.m"}),
    ):
        assert problem(answer)["status"] in (400, 422)


def test_dynamic_records_are_uploaded_beside_the_case(operator):
    raw = raw_text(random_network(3)).replace("100,0,1,0,0,1", "100,0,0.25,0,0,1").encode()
    records = b"1 'GENCLS' 1 4.0 2.0 /\n2 'MYSTERY' 1 1.0 /\n"
    answer = upload(operator, file=("grid.raw", raw), dyr=("grid.dyr", records))
    assert [bool(unit.get("dynamics")) for unit in answer.json()["network"]["apparatus"]] == [True, False]
    assert "MYSTERY" in answer.text
    assert "greybox-upload" not in answer.text
