"""The `greybox` package as a notebook's user meets it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import greybox
from tests.server.grid.dynamics.samples import VALUES
from tests.support.network_files import random_network, raw_text
from tests.support.whitebox_grids import INVERTER, Unit, inverter

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/python.md").read_text("utf-8")


@pytest.fixture(scope="module")
def documents(case):
    result = greybox.analyse(case)
    return {
        "Result": result,
        "Comparison": greybox.compare(result, result),
        "ComplianceReport": greybox.check(case),
        "Screening": greybox.screen(case, "W0", confirm=0, pairs=2),
        "Limit": greybox.limit(case, "short-circuit-ratio", "W0", low=2, high=4),
        "WhatIf": greybox.what_if(case, greybox.Change(scale={"W0": 1.1})),
        "AdmittanceCurves": greybox.admittance(case, "W0"),
        "StepResponse": greybox.step_response(case, "W0"),
        "TerminalView": greybox.terminal(case, "W0"),
        "PowerFlow": greybox.power_flow(case),
        "Network": case.network,
        "Case": case,
    }


def documented(kind):
    """The names of a document's tables and figures in the manual."""
    (row,) = (
        line for line in PAGE.splitlines() if re.match(rf"\| (`\w+`, )*`{kind}`[`\w, ]* \|.*\|.*\|$", line)
    )
    return [re.findall(r"`([\w-]+)`", cell) for cell in row.split("|")[2:4]]


def test_each_document_is_brief_and_has_the_tables_and_figures_of_the_manual(documents):
    for kind, document in documents.items():
        assert 20 < len(repr(document)) < 3000, kind
        assert str(document) == repr(document)
        assert len(document._repr_html_()) < 6000
        tables, figures = documented(kind)
        with pytest.raises(greybox.InputError, match=f"It has {', '.join(tables)}$"):
            document.table("other")
        assert all(len(document.table(name).columns) > 1 for name in tables)
        assert list(document.table().columns) == list(document.table(tables[0]).columns)
        for name in figures:
            assert len(document.figure(name).data[-1].x), (kind, name)


def test_a_results_summary_and_tables_hold_its_figures(documents):
    result = documents["Result"]
    critical = result.critical_mode
    assert repr(result).startswith(f"generated-0: {result.stability}")
    assert f"{critical.damping_ratio:.2%}" in repr(result).splitlines()[2]
    modes = result.table().set_index("mode")
    assert list(modes.damping_ratio) == [mode.damping_ratio for mode in result.modes]
    shares = result.table("participants").query("mode == @critical.id").layer1
    assert list(shares) == [p.layer1 for p in critical.participants]
    assert greybox.draw_network(documents["Network"], result).data


def test_the_admittance_table_holds_complex_elements(documents):
    curves = documents["AdmittanceCurves"]
    assert np.array_equal(curves.table("samples").qd, curves.samples.blocks()[:, 1, 0])


def test_a_users_text_stays_text_in_html(documents):
    result = documents["Result"].model_copy(update={"name": "<img src=x onerror=alert(1)>"})
    assert "<img" not in result._repr_html_()
    assert "&lt;img src=x" in result._repr_html_()


def test_only_tables_need_pandas(documents, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "Mode" in documents["Result"]._repr_html_()
    with pytest.raises(greybox.InputError, match="pip install pandas") as caught:
        documents["Result"].table()
    assert caught.value.code == greybox.Code.MISSING_EXTRA


def test_importing_loads_no_heavy_library():
    heavy = "pandas", "plotly", "fastapi", "sqlalchemy"
    script = f"import greybox, sys; print([name for name in {heavy} if name in sys.modules])"
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout
        == "[]\n"
    )


def test_an_array_is_pointed_to_make_submission(case):
    for wrong in np.zeros((9, 2, 2)), greybox.Case(case.network, [np.zeros((9, 2, 2))]):
        with pytest.raises(greybox.InputError, match="make_submission"):
            greybox.analyse(wrong)


def test_a_case_is_written_changed_and_reported(case, documents, tmp_path):
    greybox.write_case(case, tmp_path / "case")
    result = greybox.report(tmp_path / "case", tmp_path / "report.html", processes=False)
    assert [m.frequency_hz for m in result.modes] == pytest.approx(
        [m.frequency_hz for m in documents["Result"].modes]
    )
    assert "generated-0" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(greybox.InputError, match="is in use"):
        greybox.write_case(case, tmp_path / "case")
    (tmp_path / "s.json").write_text(
        '{"scenarios": [{"name": "less", "remove": ["W0"]}], "branch_outages": true}'
    )
    scenarios = {s.name: s for s in greybox.read_scenarios(tmp_path / "s.json", case)}
    assert scenarios.keys() == {"less", *(s.name for s in greybox.branch_outages(case))}
    without = greybox.analyse(greybox.apply_scenario(case, scenarios["less"]))
    assert greybox.compare(result, without).changed_apparatus == ["W0"]


def test_the_manuals_script_makes_a_case_from_psse_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = random_network(1, shifts=False)
    Path("grid.raw").write_text(raw_text(network))
    Path("grid.dyr").write_text(
        "".join(f"{u.bus} 'GENROU' 1 {VALUES['GENROU']} /\n" for u in network.apparatus)
    )
    script = next(block for block in re.findall(r"(?ms)^```python\n(.*?)^```", PAGE) if "grid.dyr" in block)
    first, second = script.replace('bus="7"', f'bus="{network.loads[0].bus}"').split("\n\n")
    names = {"greybox": greybox}
    exec(first, names)
    space = Unit(inverter, 100.0, INVERTER).space(names["point"], 60.0)
    exec(second, names | dict(zip("ABCD", (space.a, space.b, space.c, space.d), strict=True)), names)
    used = greybox.analyse(names["case"]).table("apparatus").set_index("apparatus")
    assert used.power_gap_pu["PV1"] == 0
    assert set(used.dynamic_model.drop("PV1")) == {"GENROU"}
    assert "Read as psse" in repr(greybox.import_network("grid.raw"))


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook, names, shown = json.loads((ROOT / "examples/connection_study.ipynb").read_text("utf-8")), {}, []
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        # As in a notebook, a cell shows the value of its last line.
        *statements, last = cell["source"]
        exec("".join(statements), names)
        shown.append(eval(last, names))
    assert all(hasattr(value, "_repr_html_") for value in shown)
    assert names["result"].stability == "stable"
    assert names["screening"].outages[0].unstable
    assert names["found"].value > 0
    assert Path("report.html").exists()
