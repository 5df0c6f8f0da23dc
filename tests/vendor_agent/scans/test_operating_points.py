"""Workbooks with a sheet for each operating point, by the command and as a source in the settings."""

import json

import numpy as np
import pytest

from shared_io.scans.source import ScanSource
from shared_io.text import InputWarning
from shared_schema.errors import InputError
from shared_schema.validation import validate
from tests.support.scans import (
    FLAGS,
    POINT,
    RATING,
    USUAL,
    admittance,
    errors,
    read_submission,
    run,
    table_rows,
    write_csv,
    write_workbook,
)
from vendor_agent.cli.options import load_settings
from vendor_agent.export import stated_submissions
from vendor_agent.frequencies import DEFAULT_BAND
from vendor_agent.scan_loading import load_scan_source

HERTZ = np.geomspace(2, 1000, 30)
ROWS = table_rows(HERTZ, admittance(HERTZ))
HALF = table_rows(HERTZ, admittance(HERTZ) / 2)
SIGNS = ["--q-axis", "Leading", "--current", "inward"]
NO_POINT = FLAGS[:-6]


@pytest.fixture
def titled(tmp_path):
    sheets = {
        "Notes": [["Measured by", "lab 2"]],
        "full": [["Lab scan: P = 200 MW, Q = 20 Mvar, V = 1.02 pu"], [], *ROWS],
        "..half": [["P (pu)", 0.4], ["Q (Mvar)", -10], ["V (pu)", 1], *HALF],
    }
    return write_workbook(tmp_path / "lab.xlsx", sheets)


def load(folder, **keys):
    return load_scan_source(validate(ScanSource, {**RATING, **USUAL, **keys}), "A29", folder)


def test_each_sheet_that_states_its_point_gives_a_submission(titled, tmp_path):
    result = run("convert", titled, *NO_POINT, *SIGNS, "--out", tmp_path / "out" / "A29.json", "--json")
    assert [report["out"] for report in json.loads(result.stdout)] == [
        str(tmp_path / "out" / name) for name in ("A29-full.json", "A29-_half.json")
    ]
    half = read_submission(tmp_path / "out" / "A29-_half.json")
    assert half.operating_point.model_dump() == {"p_mw": 100, "q_mvar": -10, "v_pu": 1}
    assert errors(half.admittance(), admittance(HERTZ) / 2).max() < 1e-12


def test_the_given_point_picks_its_sheet(titled, tmp_path):
    result = run("convert", titled, *FLAGS, *SIGNS, "--out", tmp_path / "A29.json")
    assert "sheet 'full'" in result.stdout
    assert "leading (as given)" in result.stdout
    assert errors(read_submission(tmp_path / "A29.json").admittance(), admittance(HERTZ)).max() < 1e-12


def test_sheets_that_state_nothing_are_not_guessed_at(tmp_path):
    book = write_workbook(tmp_path / "lab.xlsx", {"OP1": HALF, "OP2": ROWS})
    with pytest.raises(InputError, match="--sheet"):
        run("convert", book, *FLAGS, *SIGNS, "--out", tmp_path / "A29.json")
    run("convert", book, *FLAGS, *SIGNS, "--sheet", "op2", "--out", tmp_path / "A29.json")
    assert errors(read_submission(tmp_path / "A29.json").admittance(), admittance(HERTZ)).max() < 1e-12


def test_bad_options_are_named_together(titled, tmp_path):
    with pytest.raises(InputError) as caught:
        run(
            "convert", titled, *FLAGS, "--unit", "volt", "--v-pu", "0", "--kv", "nan", "--out", tmp_path / "a"
        )
    assert {problem.place for problem in caught.value.problems} == {"--unit", "--v-pu", "--kv"}


def test_the_scan_is_never_overwritten(tmp_path):
    path = write_csv(tmp_path / "scan.csv", ROWS)
    before = path.read_bytes()
    with pytest.raises(InputError, match="is an input"):
        run("convert", path, *FLAGS, *SIGNS, "--out", path)
    assert path.read_bytes() == before


def test_the_settings_file_names_a_point_for_each_sheet(tmp_path):
    write_workbook(tmp_path / "lab.xlsx", {"OP1": HALF, "OP2": ROWS})
    (tmp_path / "vendor.toml").write_text(
        """
        [apparatus.A29]
        base_mva = 250
        nominal_hz = 60
        [apparatus.A29.scan]
        file = "lab.xlsx"
        q_axis = "Leading"
        current = "inward"
        points = [
          {sheet = "OP1", operating_point = {p_mw = 100, q_mvar = 10, v_pu = 1.02}},
          {sheet = "OP2", operating_point = {p_mw = 200, q_mvar = 20, v_pu = 1.02}},
        ]
        """,
        encoding="utf-16",
    )
    half, full = stated_submissions(load_settings(tmp_path / "vendor.toml"), DEFAULT_BAND)
    assert (half.operating_point.p_mw, full.operating_point.p_mw) == (100, 200)
    np.testing.assert_allclose(2 * half.admittance(), full.admittance())


def test_a_source_asks_in_the_settings_own_words(tmp_path):
    write_csv(tmp_path / "scan.csv", ROWS)
    with pytest.raises(InputError, match=r"give q_axis = leading\|lagging"):
        load(tmp_path, file="scan.csv", q_axis=None, operating_point=POINT)


def test_a_source_warns_of_a_contradicted_convention(tmp_path):
    write_csv(tmp_path / "scan.csv", ROWS)
    with pytest.warns(InputWarning, match="into the apparatus or out of it"):
        load(tmp_path, file="scan.csv", current="outward", operating_point=POINT)


def test_a_source_takes_derivatives_from_other_sheets(tmp_path):
    sheets = {str(value): table_rows(HERTZ, admittance(HERTZ, fpll=value)) for value in (19, 20, 21)}
    write_workbook(tmp_path / "lab.xlsx", sheets)
    varied = {"value": 20, "scans": [{"value": 19, "sheet": "19"}, {"value": 21, "sheet": "21"}]}
    (found,) = load(tmp_path, file="lab.xlsx", sheet="20", operating_point=POINT, parameters={"fpll": varied})
    exact = (admittance(HERTZ, fpll=20.001) - admittance(HERTZ, fpll=19.999)) / 0.002
    assert (found.sensitivities[0].parameter, found.sensitivities[0].value) == ("fpll", 20)
    assert errors(found.sensitivities[0].blocks(), exact).max() < 0.02
