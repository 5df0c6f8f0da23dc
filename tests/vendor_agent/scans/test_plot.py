import shutil

import numpy as np
import pytest

from shared_io.documents import write_document
from shared_schema.errors import InputError
from tests.support.scans import admittance, run, submission_of

HERTZ = np.geomspace(1, 1000, 40)
NAME = "</script><img src=x onerror=alert(1)><b>A&amp;"


def test_the_page_draws_the_spectrum_with_no_request_and_names_as_text(tmp_path):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser_path is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    submission = submission_of(HERTZ, -admittance(HERTZ), apparatus=NAME, noise=[[1e-3] * 4] * len(HERTZ))
    write_document(tmp_path / "<i>a.json", submission)
    run("plot", tmp_path / "<i>a.json", "--quantity", "impedance", "--out", tmp_path / "plot.html")
    requests, faults = [], []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser_path) as browser:
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto((tmp_path / "plot.html").as_uri())
        page.wait_for_selector(".legendtext")
        assert page.inner_text("h1") == f"Impedance of {NAME}"
        assert page.locator(".legendtext").all_text_contents() == ["<i>a.json", "<i>a.json, noise"]
        assert "into the apparatus or out of it" in page.inner_text(".warning")
        assert page.locator(".modebar-btn[data-title*=hare]").count() == 0
        drawn = page.evaluate("document.getElementById('plot').data.find(trace => trace.yaxis == 'y2').y")
    np.testing.assert_allclose(
        drawn, 20 * np.log10(abs(np.linalg.inv(admittance(HERTZ))[:, 0, 1])), atol=1e-3
    )
    assert (requests, faults) == ([(tmp_path / "plot.html").as_uri()], [])


def test_a_raw_scan_is_sent_to_convert_first(tmp_path):
    with pytest.raises(InputError, match="greybox-vendor convert"):
        run("plot", tmp_path / "scan.csv", "--out", tmp_path / "plot.html")
