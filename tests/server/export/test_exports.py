import csv
import io
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

import greybox
from server.case_folder import case_files, read_case
from server.compliance.packs import load_pack
from server.export.junit import junit_xml
from server.export.tables import TABLES, export_csv, export_xlsx
from shared_io.documents import write_atomic
from tests.support import resonance

NAMES = ["=1+1", "+SUM(A1)", "-2+3", "@x", " =1", "a;=1+1", '<b>"&', "#N/A", "../../up"]


@pytest.fixture(params=NAMES)
def analysed(request):
    case = resonance.case(-0.05, name=request.param)
    return request.param, {request.param: greybox.analyse(case)}, greybox.check(case)


def test_no_csv_cell_is_a_formula_under_either_list_separator(analysed):
    name, results, report = analysed
    for table in TABLES:
        text = export_csv(results, report.findings, table).decode("utf-8-sig")
        header, *rows = csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC)
        assert all(len(row) == len(header) for row in rows)
        words = [part for row in rows for cell in row if isinstance(cell, str) for part in cell.split(";")]
        assert not [word for word in words if word.lstrip().startswith(tuple("=+-@"))]
    leader = next(csv.DictReader(io.StringIO(export_csv(results, []).decode("utf-8-sig"))))
    assert leader["leader"].replace("'", "") == name
    assert float(leader["damping_ratio"]) == results[name].modes[0].damping_ratio < 0


def test_a_workbook_keeps_names_as_text_and_figures_as_numbers(analysed):
    name, results, report = analysed
    book = load_workbook(io.BytesIO(export_xlsx(results, report.findings)))
    assert book.sheetnames == list(TABLES)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b", "inlineStr"}
    first = dict(zip(*list(book["participants"].values)[:2], strict=True))
    assert (first["scenario"], first["apparatus"]) == (name, name)
    assert first["layer1"] == pytest.approx(results[name].modes[0].participants[0].layer1)


def test_junit_has_a_failure_for_each_failed_rule(analysed):
    name, _, report = analysed
    root = ElementTree.fromstring(junit_xml(report))
    failed = [case.get("name") for case in root.iter("testcase") if case.find("failure") is not None]
    assert (failed, root.get("failures")) == (["least-damping", "no-growing-mode"], "2")
    assert root.find(".//failure").get("message").endswith(f"({name})")


def test_junit_names_stay_the_same_from_fail_to_pass():
    def names(case):
        root = ElementTree.fromstring(junit_xml(greybox.check(case, rules="example")))
        return [(test.get("classname"), test.get("name")) for test in root.iter("testcase")]

    unsubmitted = replace(resonance.case(), submissions=[])
    assert names(resonance.case(-0.05)) == names(resonance.case()) == names(unsubmitted)


def test_junit_shows_an_inconclusive_finding_as_an_error():
    report = greybox.check(resonance.case(), scenarios=[greybox.Scenario(name="out", outages=["line"])])
    suites = ElementTree.fromstring(junit_xml(report))
    assert {s.get("name"): len(s.findall("testcase/error")) for s in suites} == {"out": 2, "base case": 0}


@pytest.mark.parametrize("name", ["coil", "../../up"])
def test_an_exported_case_reproduces_its_result(tmp_path, name):
    case, options, pack = (
        resonance.case(name=name),
        greybox.AnalysisOptions(z_at="axis"),
        load_pack("example"),
    )
    for path, data in case_files(case.network, case.submissions, options, pack).items():
        write_atomic(tmp_path / path, data)
    again = greybox.AnalysisOptions.model_validate_json((tmp_path / "options.json").read_bytes())
    assert greybox.analyse(read_case(tmp_path), options=again) == greybox.analyse(case, options=options)
    assert load_pack(tmp_path / "rules.toml") == pack
