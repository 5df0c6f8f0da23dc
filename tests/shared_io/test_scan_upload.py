"""A scan file that arrives as bytes, with a request and a form's answers."""

import numpy as np
import pytest

from shared_io.scans.upload import FURTHER_QUESTIONS, Upload, read_upload
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import InputError
from tests.support.scans import (
    OHMS,
    POINT,
    USUAL,
    admittance,
    csv_text,
    errors,
    table_rows,
    write_csv,
    write_workbook,
)

HERTZ = np.geomspace(1, 1000, 40)
ROWS = table_rows(HERTZ, admittance(HERTZ) / OHMS, "Y{}_{} (S)")
ANSWERS = {"base_mva": "250", **USUAL}
ASKED = {"id": "r", "study": "s", "apparatus": "W1", "nominal_hz": 60, "kv": 33, "operating_point": POINT}
REQUEST = SpectrumRequest(**ASKED, band={"low_hz": 1, "high_hz": 1000}, status="open")


def upload(rows, answers, request=REQUEST):
    return read_upload(csv_text(rows).encode(), "scan.csv", request, answers)


def asked(found):
    assert found.submission is None
    return {question.key: question.choices for question in found.questions}


def test_what_neither_the_file_nor_the_request_says_is_asked_at_once():
    blank = {question.key: " " for question in FURTHER_QUESTIONS}
    choices = {"base_mva": [], "q_axis": ["leading", "lagging"], "current": ["inward", "outward"]}
    assert asked(upload(ROWS, blank)) == choices
    found = upload(ROWS, {**blank, **ANSWERS, "accuracy_gain": "0,02", "stable_alone": "yes"})
    assert errors(found.submission.admittance(), admittance(HERTZ)).max() < 1e-12
    assert (found.submission.apparatus, found.submission.accuracy.gain) == ("W1", 0.02)
    assert "from the request" in found.understood["operating point"]
    assert Upload.model_validate_json(found.model_dump_json()) == found


def test_the_request_never_hides_what_the_file_says_of_its_point():
    assert upload([["P = 120 MW"], *ROWS], ANSWERS).submission.operating_point.p_mw == 120
    assert asked(upload([["P = 120 MW, load convention"], *ROWS], ANSWERS)) == {"p_mw": []}


def test_the_sheet_nearest_to_the_request_is_taken_and_otherwise_asked_for(tmp_path):
    def read(sheets, **answers):
        data = write_workbook(tmp_path / "lab.xlsx", sheets).read_bytes()
        return read_upload(data, "lab.xlsx", REQUEST, {**ANSWERS, **answers})

    found = read({"half": [["P = 100 MW"], *ROWS], "full": [["P = 198 MW"], *ROWS]})
    assert (found.understood["sheet"], found.submission.operating_point.p_mw) == ("full", 198)
    assert asked(read({"a": ROWS, "b": ROWS})) == {"sheet": ["a", "b"]}
    assert read({"a": ROWS, "b": ROWS}, sheet="b").understood["sheet"] == "b"


def test_a_table_without_headings_asks_for_them():
    assert asked(upload(ROWS[1:], ANSWERS)) == {"columns": []}
    assert upload(ROWS[1:], {**ANSWERS, "columns": ",".join(ROWS[0])}).submission


def test_an_answer_that_contradicts_the_file_is_asked_again():
    assert asked(upload(ROWS, {**ANSWERS, "unit": "pu"})) == {"unit": ["siemens"]}


def test_the_order_of_the_requested_ports_is_asked_for():
    ports = [
        {"id": "grid", "kind": "ac", "kv": 33, "operating_point": POINT},
        {"id": "link", "kind": "dc", "kv": 60, "operating_point": {"p_mw": -201, "q_mvar": 0, "v_pu": 1}},
    ]
    request = SpectrumRequest(**{**dict(REQUEST), "ports": ports})
    rows = [["f", *(f"Y{i}{j} (pu)" for i in "123" for j in "123")], *([f, *[1 + 1j * f] * 9] for f in HERTZ)]
    assert list(asked(upload(rows, {**ANSWERS, "frame": "dq"}, request))) == ["ports"]
    found = upload(rows, {**ANSWERS, "ports": "link, grid"}, request).submission
    assert [(port.id, port.operating_point.p_mw) for port in found.ports] == [("link", -201), ("grid", 200)]
    with pytest.raises(InputError, match=r"the request is for grid \(AC\), link \(DC\)"):
        upload(ROWS, ANSWERS, request)


def test_no_other_file_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "settings.csv", [["Plot timestep", "Fundamental freq"], [50, 60]])
    header = ["f", *(f"Zdut_ab_{e}_{part}" for e in (11, 12, 21, 22) for part in ("re", "im"))]
    assert "angle_deg" in asked(upload([header, *ROWS[1:]], {"base_mva": "250"}))
    with pytest.raises(InputError, match="is not a question"):
        upload(ROWS, {**ANSWERS, "frequency_file": "settings.csv"})


@pytest.mark.parametrize(
    "answer", [{"base_mva": "much"}, {"base_mva": "-1"}, {"v_pu": "0"}, {"q_axis": "up"}]
)
def test_a_bad_answer_is_named(answer):
    with pytest.raises(InputError, match=next(iter(answer)).replace("_", ".")):
        upload(ROWS, {**ANSWERS, **answer})
