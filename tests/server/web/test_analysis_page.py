"""The analysis page explains itself, and the what-if page gives the same answer as the route."""

import html
import json
import re

import pytest

from server.exchange.analyses import results
from tests.server.web.test_overall_verdict import detailed_result
from tests.support.exchange import CIRCUITS, WELL_DAMPED, SmallStudy
from tests.support.pages import Reader, words


@pytest.fixture(scope="module")
def analysed(exchange):
    study = SmallStudy(exchange)
    study.submit_all()
    return study, f"/console/analyses/{study.analyse()}", Reader(exchange.client, exchange.operator.token)


def test_the_verdict_leads_to_the_mode_that_breaks_the_rule(analysed):
    study, here, console = analysed
    link = re.search(r'href="([^"]+)">Open the mode that matters', console.get(here).text)[1]
    report = study.operator.get(f"{here.removeprefix('/console')}/compliance")
    failing = [finding["mode"] for finding in report["findings"] if finding["verdict"] == "fail"]
    assert link.rpartition("/")[2] in failing


def test_the_page_shows_what_the_verdict_rests_on(analysed, monkeypatch):
    _, here, console = analysed
    monkeypatch.setattr(results, "result", lambda *_: detailed_result())
    text = console.read(here).partition("What the terms on this page mean")[0]
    shown = [
        "What would decide it",
        "20 to 30 Hz",
        "Radius (1/s) Accuracy shift (1/s) Gap shift (1/s)",
        "0.50 1.5 0.75",
        "A timing error of 120 µs in the scan of coil",
        "within 0.31 of −1, at 24.5 Hz",
    ]
    assert [phrase for phrase in shown if phrase not in text] == []


def test_every_heading_of_the_table_of_modes_is_defined_on_the_page(analysed):
    _, here, console = analysed
    page = console.get(here).text
    table = re.search(r'role="group" aria-label="Modes">.*?</thead>', page, re.DOTALL)[0]
    headings = [heading.partition(" (")[0].lower() for heading in re.findall(r"<th .*?>(.*?)</th>", table)]
    terms = html.unescape(" ".join(re.findall(r"<dt>(.*?)</dt>", page.partition('id="terms"')[2]))).lower()
    assert len(headings) >= 6
    assert [heading for heading in headings if heading not in terms] == []


def test_a_what_if_puts_the_mode_that_it_moves_first(analysed):
    study, here, console = analysed
    unit, parameter, factor = study.unit["a"], f"gain-a-{study.tag}", WELL_DAMPED / CIRCUITS["a"][0]
    text = console.read(f"{here}/what-if", parameter=json.dumps([unit, parameter]), value=factor, size="")
    change = {"parameters": [{"apparatus": unit, "parameter": parameter, "factor": factor}]}
    modes = study.operator.post(f"{here.removeprefix('/console')}/what-if", change)["modes"]
    moved = max(modes, key=lambda mode: mode["damping_ratio_solved"] - mode["damping_ratio_before"])
    first = text.partition("Change (points)")[2].split()
    assert first[1] == unit
    assert float(first[4]) == pytest.approx(100 * moved["damping_ratio_solved"], rel=0.005)
    assert "the grid is still stable" in text


@pytest.mark.parametrize(
    ("asked", "told"),
    [
        ({"size": ""}, "Nothing was changed"),
        ({"size": "1,5", "apparatus": "x"}, "Multiply its size by : '1,5' is not a number"),
        ({"size": "nan", "apparatus": "x"}, "is not a number"),
        ({"size": "2", "apparatus": "<u>x"}, "the network has no such apparatus"),
        ({"value": "2", "parameter": "[]"}, "is not one that a vendor has disclosed"),
        ({"impedance": "2"}, "Its name : is required"),
    ],
)
def test_a_mistaken_what_if_is_refused_with_its_form_kept(analysed, asked, told):
    _, here, console = analysed
    answer = console.get(f"{here}/what-if", **asked)
    assert (answer.status_code, told in words(answer.text)) == (422, True)
    assert "<u>" not in answer.text
    for name in asked.keys() & {"size", "value", "impedance"}:
        assert f'name="{name}" value="{asked[name]}"' in answer.text


def test_findings_are_grouped_by_cause_with_failures_first(analysed):
    study, _, console = analysed
    study.add_scenarios(branch_outages=True)
    analysis = study.analyse()
    findings = study.operator.get(f"/analyses/{analysis}/compliance")["findings"]
    for here in (f"/console/analyses/{analysis}/compliance", f"/compliance/analyses/{analysis}"):
        page = console.get(here).text
        verdicts = re.findall(r'<td>\s*<span class="badge \w+">(\w+)', page)
        counts = [int(count) for count in re.findall(r'href="\?cause=\d+">(\d+)<', page)]
        assert verdicts == sorted(verdicts, key=["Fail", "Inconclusive", "Pass"].index)
        assert (verdicts[0], sum(counts)) == ("Fail", len(findings))
        assert len(counts) < len(findings)
        assert console.get(here, cause=1).text.count('<span class="badge bad">') == counts[0]
        assert console.get(here, cause=len(counts) + 1).status_code == 404
    causes = console.read(f"/console/analyses/{analysis}").partition("What keeps it from passing")[2]
    assert study.unit["a"] in causes.partition("Pole map")[0]
