"""The portal takes a scan file as it is, and tells a vendor whose data keep a verdict open."""

import html
import re

import numpy as np
import pytest

from shared_schema.submission import Submission
from tests.support.exchange import SmallStudy
from tests.support.pages import Reader, figures, words
from tests.support.scans import table_rows, write_workbook

ANSWERS = {"answer.base_mva": "100", "answer.q_axis": "leading", "answer.current": "inward"}
MARKUP = '<img src=x onerror="alert(1)">'


def hidden(page):
    """The form's hidden fields, as a browser would send them back."""
    found = {}
    for name, value in re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)">', page):
        found.setdefault(name, []).append(html.unescape(value))
    return {name: values for name, values in found.items() if name != "csrf"}


def sending(page):
    return {"send": re.search(r'name="send" value="(\w+)"', page)[1]}


class Uploader:
    def __init__(self, exchange, folder):
        self.study = study = SmallStudy(exchange)
        self.reader = Reader(exchange.client, study.party["a"].token)
        self.truth = Submission.model_validate(study.submission("a", band=(1, 1000)))
        hz, blocks = np.array(self.truth.frequency_hz), self.truth.spectrum.blocks()
        sheets = {MARKUP[:9]: table_rows(hz, blocks, "Z{}_{} (pu)")}
        self.file = write_workbook(folder / "scan.xlsx", sheets).read_bytes()

    def choose(self, data=None, name="scan.xlsx", request=None):
        fields = {"request": request or self.study.requests("a")[0]["id"]}
        return self.reader.post("/portal/scans", fields, files={"scan": (name, data or self.file)})

    def go_on(self, answer, fields):
        return self.reader.post("/portal/scans", {**hidden(answer.text), **fields}, files={"none": ("", b"")})

    def stored(self):
        return self.study.party["a"].items("/vendor/submissions")


@pytest.fixture
def vendor(exchange, tmp_path):
    return Uploader(exchange, tmp_path)


def test_a_workbook_is_asked_about_shown_and_then_stored_as_a_submission_alone(vendor):
    asking = vendor.choose()
    assert set(ANSWERS) <= set(re.findall(r'name="(answer\.\w+)"', asking.text))
    assert "20.00 MW" in words(asking.text) and not figures(asking.text)

    shown = vendor.go_on(asking, ANSWERS)
    assert figures(shown.text) and "from the request" in words(shown.text) and not vendor.stored()

    sent = vendor.go_on(shown, {**ANSWERS, **sending(shown.text)})
    assert "Received this spectrum" in words(sent.text)
    (info,) = vendor.stored()
    stored = Submission.model_validate(
        vendor.study.party["a"].get(f"/vendor/submissions/{info['id']}/document")
    )
    assert stored.admittance() == pytest.approx(vendor.truth.admittance(), rel=1e-9)
    assert vendor.study.requests("a")[0]["status"] == "answered"


def test_an_answer_that_is_changed_after_the_preview_is_shown_before_it_is_sent(vendor):
    shown = vendor.go_on(vendor.choose(), ANSWERS)
    again = vendor.go_on(shown, {**ANSWERS, "answer.q_axis": "lagging", **sending(shown.text)})
    assert not vendor.stored() and sending(again.text) != sending(shown.text)


def test_a_bad_answer_keeps_the_file_and_the_other_answers(vendor):
    refused = vendor.go_on(vendor.choose(), {**ANSWERS, "answer.base_mva": MARKUP})
    assert refused.status_code == 422 and MARKUP not in refused.text
    assert '<option value="leading" selected>' in refused.text
    assert figures(vendor.go_on(refused, ANSWERS).text)


def test_a_refused_submission_says_why_and_stays_on_the_page(vendor):
    far = {**ANSWERS, "answer.p_mw": "95"}
    shown = vendor.go_on(vendor.choose(), far)
    refused = vendor.go_on(shown, {**far, **sending(shown.text)})
    assert "answers none of its requests" in words(refused.text) and figures(refused.text)
    assert not vendor.stored()


def test_a_file_larger_than_an_ordinary_field_is_kept_between_the_steps(vendor):
    hz = np.geomspace(1, 1000, 3000)
    rows = table_rows(hz, (0.01 + 1j * hz / 50)[:, None, None] * np.eye(2), "Z{}_{} (pu)")
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    assert len(text) > 2**17 and figures(vendor.go_on(vendor.choose(text, "scan.csv"), ANSWERS).text)


def test_bad_files_and_other_vendors_requests_are_refused_in_words(vendor):
    damaged = vendor.choose(vendor.file[:900], f"{MARKUP}.xlsx")
    assert (
        damaged.status_code in (400, 422)
        and "Answer with a scan" in damaged.text
        and MARKUP not in damaged.text
    )
    others, missing = (vendor.choose(request=id) for id in (vendor.study.requests("b")[0]["id"], "none"))
    assert others.status_code == 404 and words(others.text) == words(missing.text)
    assert "damaged on its way" in vendor.go_on(vendor.choose(), {"kept": "no base64"}).text
    assert vendor.go_on(vendor.choose(), {"asked": "{"}).status_code in (400, 422)


def test_a_vendor_whose_scan_keeps_the_verdict_open_sees_no_green_tick(exchange):
    study = SmallStudy(exchange)
    study.submit("a", 0.05)
    study.submit("b", 0.05)
    study.submit("c", 0.004, accuracy={"phase_deg": 10})
    analysis = study.release()
    assert study.operator.get(f"/analyses/{analysis}/result")["stability"] == "inconclusive"
    blocking, other = (Reader(exchange.client, study.party[key].token) for key in "ca")
    for path in ("/portal", "/portal/submissions", f"/portal/analyses/{analysis}"):
        assert "Send a more accurate scan" in blocking.read(path)
        assert "Send a more" not in other.read(path)
    assert "Not enough for a verdict" in blocking.read("/portal/submissions")
    assert study.requests("c")[0]["status"] == "open"


def test_a_scan_that_starts_above_a_rules_band_is_told_so_with_the_release(exchange):
    study = SmallStudy(exchange)
    study.submit("a", 0.05)
    study.submit("c")
    pack = {"name": "p", "version": "1", "rules": [{"id": "d", "kind": "damping", "min_damping_ratio": 0.01}]}
    study.submit("b", band=(1, 500))
    analysis = study.release({"rules": pack})
    page = Reader(exchange.client, study.party["b"].token).read(f"/portal/analyses/{analysis}")
    assert "Your data keep the verdict open" in page and "covers 0.1 to 50 Hz" in page
    assert not study.view("a", analysis)["needs"]
