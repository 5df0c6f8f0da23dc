"""The operator's tutorial, in a browser: from PSS/E files and an Excel scan to a released verdict."""

import re
from pathlib import Path

import pytest

from tests.support.browser import Tab, chromium
from tests.support.live import live_server

ROOT = Path(__file__).resolve().parents[3]
EXAMPLE = ROOT / "examples" / "connection"
PLANT = {
    "Plant's name": "WF1",
    "Vendor": "corvid",
    "Bus": "105",
    "Active power (MW)": "180",
    "Rating (MVA)": "200",
    "Transformer's rating (MVA)": "200",
    "Plant's side (kV)": "33",
}


@pytest.fixture
def tabs(tmp_path):
    """The operator's browser, signed in, and the vendor's, which has nothing yet."""
    with chromium() as browser, live_server(tmp_path, requests_per_minute=10**6) as server:
        operator, vendor = Tab(browser, server.url), Tab(browser, server.url)
        yield operator.sign_in(server.operator_token), vendor
        assert operator.faults + vendor.faults == []


def fill(tab, values):
    for label, value in values.items():
        tab.page.get_by_label(re.compile(f"^{re.escape(label)}(\\s|$)")).fill(value)


def send_scan(vendor, name):
    vendor.open("/portal").page.get_by_label("Scan file").set_input_files(EXAMPLE / name)
    vendor.press("Read the scan").page.get_by_label("rated power, in MVA").fill("200")
    assert "150, from 1 to 1000 Hz" in vendor.press("Show the spectrum").text
    assert "Received this spectrum of WF1" in vendor.press("Send this spectrum").text


def await_heading(tab, text):
    """The page of a job reloads by itself when the job ends."""
    tab.page.get_by_role("heading", name=re.compile(text)).first.wait_for()
    return tab.drawn()


def verdict(tab):
    banner = tab.page.get_by_role("region", name="Verdict").first
    return banner.get_attribute("class").split()[1], banner.get_by_role("heading").inner_text()


@pytest.mark.slow
def test_a_badly_tuned_plant_fails_and_is_named_and_the_retuned_one_passes(tabs):
    operator, vendor = tabs
    page = operator.page
    fill(operator, {"Name": "ridge"})
    page.get_by_label("Network file").set_input_files(EXAMPLE / "grid.raw")
    page.get_by_label("Dynamic records").set_input_files(EXAMPLE / "grid.dyr")
    assert "Dynamic records describe 3 of its apparatus" in operator.press("Create study").text

    fill(operator.follow("Add a plant"), PLANT)
    operator.press("Add the plant").press("Invite corvid")
    link = page.locator(".secret").inner_text()
    operator.follow("Back to the study").follow("Choose rules")
    fill(operator, {"From (Hz)": "1", "To (Hz)": "1000"})
    assert "The rule pack is connection" in operator.press("Save rules and band").text

    vendor.open(link.removeprefix(vendor.origin)).press("Accept the invitation").follow(
        "See what is requested"
    )
    send_scan(vendor, "first-scan.xlsx")

    operator.follow("Overview").follow("Screen outages")
    page.get_by_role("button", name="Start screening").click()
    assert (
        "The worst is the outage of L103-105-1" in await_heading(operator, "A mode of WF1 grows in 1 of").text
    )
    fill(operator, {"How many of the worst": "3"})
    operator.press("Add them as scenarios")
    page.get_by_role("button", name="Analyse now").click()
    await_heading(operator, "What the terms on this page mean")
    assert verdict(operator) == ("bad", "WF1 breaks a rule.")
    worst = page.get_by_role("group", name="Causes").locator("tbody tr").first
    assert {"Fail", "WF1", "outage-L103-105-1"} <= set(worst.inner_text().split())
    operator.follow("Open the mode that matters")
    assert re.search(r"This mode grows.*WF1 leads it", operator.text, re.DOTALL)

    assert "Short-circuit ratio 2.38" in " ".join(operator.follow("At a terminal").text.split())

    fill(operator.follow("What if"), {"Multiply its size by": "0.6"})
    assert "goes from unstable to stable" in operator.press("Try it").text
    operator.follow("Preview and release").press("Release to all vendors")
    seen = vendor.follow("Results").follow(re.compile("UTC")).text
    assert "WF1" in seen and "L103" not in seen

    send_scan(vendor, "retuned-scan.xlsx")
    operator.follow("ridge")
    page.get_by_role("button", name="Analyse now").click()
    await_heading(operator, "What the terms on this page mean")
    assert verdict(operator) == ("good", "WF1 passes.")
    for tab in ("Compliance", "Scenarios", "At a terminal", "Comparison", "Evidence"):
        operator.follow(tab)
    assert "Released on" in operator.follow("Preview and release").press("Release to all vendors").text
