"""One overall verdict, and what it rests on, on the pages, in the report, the terminal and the exports."""

import csv
import io
import re

import pytest

import greybox
from server.cli.show.result import show_result
from server.export.tables import export_csv
from server.web import reports
from server.web.sheets.result import ResultSheet
from shared_schema.base import Band
from shared_schema.result import DataNeed, Overturn, SampleCheck
from tests.support import resonance
from tests.support.pages import Reader, words

MARKUP = "<u>rescan</u>"


def detailed_result():
    """A real result, with every field that only some analyses fill."""
    result = greybox.analyse(resonance.case())
    (used,) = result.apparatus
    need = DataNeed(
        apparatus="coil",
        what="samples",
        band=Band(low_hz=20.0, high_hz=30.0),
        operating_point=used.operating_point,
        message=MARKUP,
    )
    machine = {"apparatus": "G1", "submission": None, "quality": None, "dynamic_model": "GENROU, SEXS"}
    shifts = {"uncertainty": 0.5, "accuracy_shift": 1.5, "gap_shift": 0.75}
    return result.model_copy(
        update={
            "modes": [mode.model_copy(update=shifts) for mode in result.modes],
            "needs": [need],
            "overturned_by": [Overturn(error="timing_s", size=1.234e-4, apparatus="coil", frequency_hz=75.0)],
            "sample_check": SampleCheck(outcome="agrees", detail="", margin=0.31, margin_hz=24.5),
            "apparatus": [
                used.model_copy(update={"neighbours": ["ab" * 32]}),
                used.model_copy(update=machine),
            ],
        }
    )


def missing(phrases, text):
    return [phrase for phrase in phrases if phrase not in " ".join(text.split())]


COMMON = [MARKUP, "A timing error of 120 µs in the scan of coil", "within 0.31 of −1, at 24.5 Hz"]


def test_the_report_shows_what_the_verdict_rests_on():
    page = reports.operator_report(detailed_result(), resonance.case().network)
    own = ["Dynamic records: GENROU, SEXS", "ab" * 32, "± 1.5", "± 0.75", "uncertain by 2.8", "20 to 30 Hz"]
    assert missing(COMMON + own, words(page)) == []
    assert MARKUP not in page


def test_the_terminal_shows_what_the_verdict_rests_on(capsys):
    show_result(detailed_result())
    show_result(detailed_result(), mode="M1")
    own = [
        "±2.8",
        "plus 1.5 for the scans' stated accuracy",
        "dynamic records: 1 of 2",
        "submissions: 1 of 2",
    ]
    assert missing(COMMON + own, capsys.readouterr().out) == []


def test_the_exports_show_what_the_verdict_rests_on():
    def rows(table):
        text = export_csv({None: detailed_result()}, [], table).decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    (summary,), mode, (coil, machine) = rows("summary"), rows("modes")[0], rows("apparatus")
    assert (summary["needs"], summary["sample_margin"]) == (MARKUP, "0.31")
    assert "120 µs" in summary["overturned_by"]
    assert (mode["gap_shift_per_s"], mode["total_uncertainty_per_s"]) == ("0.75", "2.75")
    assert (coil["neighbours"], machine["dynamic_model"]) == ("ab" * 32, "GENROU, SEXS")


def test_a_mode_within_its_known_errors_of_the_axis_is_not_said_to_decay():
    result = greybox.analyse(resonance.case())
    modes = [mode.model_copy(update={"accuracy_shift": 100.0}) for mode in result.modes]
    assert "too near" in ResultSheet(result.model_copy(update={"modes": modes})).worst_mode_sentence


def banner(page):
    return "".join(re.findall(r'<section class="verdict .*?</section>', page, re.DOTALL))


@pytest.mark.parametrize(("failing", "badge"), [(True, "Fail"), (False, "Inconclusive")])
def test_no_page_looks_well_when_only_a_scenario_does_not_pass(study, failing, badge):
    study.submit_all()
    harm = {"compensation": {study.line("sa"): 0.9}} if failing else {"outages": [study.line("sc")]}
    study.add_scenarios({"name": "worse", **harm})
    base = study.operator.get(f"/analyses/{study.analyse({'scenarios': []})}/result")
    least = min(mode["damping_ratio"] for mode in base["modes"] if mode["kind"] == "oscillatory")
    rule = {"id": "d", "kind": "damping", "min_damping_ratio": 0.99 * least, "to_hz": 400}
    rules = {"name": "p", "version": "1", "rules": [rule]}
    reader = Reader(study.exchange.client, study.operator.token)

    alone = study.analyse({"scenarios": [], "rules": rules})
    assert 'verdict good"' in banner(reader.get(f"/console/analyses/{alone}").text)
    swept = study.analyse({"rules": rules})
    for path in ("", "/report"):
        shown = banner(reader.get(f"/console/analyses/{swept}{path}").text)
        assert "good" not in shown
        assert missing(["The base case is stable, but another", badge], words(shown)) == []
