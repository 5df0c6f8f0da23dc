"""Wording, the order of modes, figures and reports, on the demonstration grid's real results."""

import html
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from server.analysis.pipeline import analyse
from server.compliance import evaluate, packs
from server.web import reports, wording
from server.web.figures import layers, network, placement
from server.web.figures.style import plain
from server.web.sheets.result import ResultSheet
from server.web.sheets.view import ViewSheet
from shared_schema.base import Complex
from shared_schema.disclosed.view import VendorView, ViewMode
from tests.support import demonstration
from tests.support.pages import figures, words


@cache
def judged(tuning=None):
    grid = demonstration.network()
    submissions = demonstration.submissions(tuning=tuning and getattr(demonstration, tuning))
    result, pack = analyse(grid, submissions), packs.default_pack()
    return result, evaluate.report(pack, evaluate.evaluate(pack, result, grid, submissions))


def sheet_of(tuning=None):
    result, compliance = judged(tuning)
    return ResultSheet(result, compliance.findings)


def mode_at(frequency_hz):
    return min(judged()[0].modes, key=lambda mode: abs(mode.frequency_hz - frequency_hz))


@given(st.floats(-1e30, 1e30, allow_subnormal=False))
def test_a_number_reads_back_as_itself(value):
    assert float(wording.number(value).replace("−", "-")) == pytest.approx(value, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("value", "text"), [(9.996, "10.0"), (-0.0312, "−0.0312"), (1234.5, "1234"), (2e-7, "2.0e−7")]
)
def test_numbers_keep_their_significant_figures(value, text):
    assert wording.number(value) == text


@given(st.text("<>&%{}$;#abr/ "))
def test_a_name_in_a_figure_holds_no_markup_and_decodes_to_itself(name):
    assert not set(plain(name)) & set("<>%$")
    assert html.unescape(plain(name)) == name


@pytest.mark.parametrize(
    ("tuning", "headline", "phrases"),
    [
        (None, "The grid is stable, but breaks a rule.", ["worst mode, at 13.", "A15 leads it"]),
        ("RETUNED", "The grid is stable.", ["worst mode up to 60 Hz, at 0.6", "halves every"]),
        ("COUNTERTUNED", "The grid is unstable.", ["grows, doubling every", "A15 leads it"]),
    ],
)
def test_the_verdict_names_the_mode_that_matters_not_a_fast_resonance(tuning, headline, phrases):
    sheet = sheet_of(tuning)
    assert sheet.headline == headline
    assert [phrase for phrase in phrases if phrase not in sheet.worst_mode_sentence] == []


def test_an_unconfirmed_growing_mode_leads_only_an_inconclusive_verdict():
    result = judged()[0]
    phantom = mode_at(19.4).model_copy(
        update={"id": "X", "established": False, "eigenvalue": Complex(re=2, im=122)}
    )
    doubted = result.model_copy(update={"modes": [phantom, *result.modes]})
    assert phantom not in ResultSheet(doubted).confirmed
    undecided = ResultSheet(doubted.model_copy(update={"stability": "inconclusive"}))
    assert undecided.modes[0] is phantom
    assert "grows" not in undecided.worst_mode_sentence.replace("whether it grows", "")
    assert "cannot confirm" in undecided.worst_mode_sentence


def test_a_vendor_in_a_growing_mode_is_not_shown_a_pass():
    fields = mode_at(19.4).model_dump(include=set(ViewMode.model_fields) - {"participants"})
    for rate, verdict in ((-1.0, "pass"), (1.0, "inconclusive")):
        mode = ViewMode(**fields | {"eigenvalue": Complex(re=rate, im=122)}, participants=[])
        assert ViewSheet(VendorView(analysis="a", study="s", modes=[mode])).verdict == verdict


def test_the_pole_map_draws_every_mode_and_the_limit_at_its_damping():
    sheet = sheet_of("COUNTERTUNED")
    drawn = sheet.pole_map()
    limit, *groups = drawn["data"]
    far = complex(limit["x"][1], 2 * np.pi * limit["y"][1])
    assert -far.real / abs(far) == pytest.approx(0.05)
    assert sum(len(group["x"]) for group in groups) == len(sheet.modes)
    [growing] = next(group["x"] for group in groups if group["name"] == "Growing")
    assert 0 < growing < drawn["layout"]["xaxis"]["range"][1]


def test_the_first_frame_does_not_hide_a_fast_mode_that_breaks_a_rule():
    result, compliance = judged()
    assert sheet_of().pole_map()["views"][0]["label"] == "To 60 Hz"
    fast = compliance.findings[0].model_copy(update={"mode": mode_at(1250).id})
    assert ResultSheet(result, [fast]).pole_map()["views"][0]["label"] == "All modes"


def test_the_layers_say_what_the_paper_says():
    mode = mode_at(19.4)
    shares = layers.layer1_shares(mode)
    assert shares["layout"]["yaxis"]["ticktext"][:3] == ["A29", "A28", "A9"]
    assert sum(shares["data"][0]["x"]) == pytest.approx(100)
    assert [wording.effect_of_more(p.layer2) for p in mode.participants[:3]] == ["harms", "harms", "helps"]
    feedback = next(lever for lever in layers.levers(mode_at(5.64)) if lever.parameter == "KF")
    assert (feedback.apparatus, feedback.advice) == ("A11", "Raise")
    assert "A11" not in {lever.apparatus for lever in layers.levers(mode)}


def test_a_large_network_is_drawn_around_the_leaders(monkeypatch):
    monkeypatch.setattr(network, "MAX_DRAWN_BUSES", 12)
    _, buses, hosts = network.network_diagram(demonstration.network(), mode_at(19.4), 300)["data"]
    assert len(buses["x"]) == 12
    assert hosts["text"][-3:] == ["A9", "A28", "A29"]
    assert hosts["marker"]["color"] == sorted(hosts["marker"]["color"])


@given(st.integers(1, 25), st.data())
def test_any_network_is_placed_with_its_buses_apart(count, data):
    ends = st.integers(0, count - 1)
    edges = data.draw(st.lists(st.tuples(ends, ends).filter(lambda e: e[0] != e[1]), max_size=2 * count - 2))
    positions = placement.place(count, tuple(edges))
    assert positions.shape == (count, 2)
    assert (pdist(positions) > 0.05).all()


def test_a_report_carries_verdict_findings_figures_digests_and_version():
    result, compliance = judged()
    page = reports.operator_report(result, demonstration.network(), compliance=compliance)
    carried = [
        *(
            sheet_of().worst_mode_sentence,
            result.search.evidence,
            result.network_digest,
            result.software_version,
        ),
        *(finding.message for finding in compliance.findings),
        *(used.submission for used in result.apparatus),
    ]
    assert [text for text in carried if text not in words(page)] == []
    assert reports.leading_apparatus(result)[:2] == ["A15", "A29"]
    axes = [axis for f in figures(page) for name, axis in f["layout"].items() if name[1:5] == "axis"]
    titles = {axis["title"]["text"] for axis in axes if "title" in axis}
    assert len(titles) >= 6
    # A mode's shape is relative to its largest swing, so its two axes alone have no unit.
    unitless = {title for title in titles if not title.endswith(")")}
    assert unitless == {"In phase with the largest swing", "A quarter of a cycle ahead"}


@pytest.mark.parametrize("kept", [0, 1])
def test_a_report_copes_with_no_mode_and_with_one_that_no_apparatus_sees(kept):
    unseen = mode_at(19.4).model_copy(update={"participants": [], "layer1_total": 0.0})
    result = judged()[0].model_copy(update={"modes": [unseen][:kept]})
    text = words(reports.operator_report(result, demonstration.network()))
    assert ("Its worst mode" if kept else "No mode from") in text


def test_writing_a_report_loads_no_web_framework_or_database():
    script = "import sys, server.web.reports; sys.exit(bool({'fastapi', 'sqlalchemy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
