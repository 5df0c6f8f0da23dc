"""What is done to a network whatever its format, and how bad files are met."""

import io
import math
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.analysis.pipeline import analyse
from server.grid.scenarios import apply_scenario, branch_outages
from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_UNPACKED_BYTES
from shared_schema.network import StandIn
from tests.support import network_files as files
from tests.support.network_files import imported, only_clear_errors, said, voltage_gap, voltages

GRID = files.random_network(3)
TEXTS = {
    "case.m": files.matpower_text(files.matpower_matrices(GRID)),
    "case.raw": files.raw_text(GRID),
    "case.csv": files.csv_text(*files.plain_tables(GRID).values()),
}


def case(**more):
    matrices = files.matpower_matrices(GRID)
    return files.matpower_text({name: rows + more.get(name, []) for name, rows in matrices.items()})


def bus(number, code=1, p_mw=0):
    return [number, code, p_mw, 0, 0, 0, 1, 1, 0, 132, 1, 1.1, 0.9]


def unit(number, p_mw=0, status=1, q_max=300):
    return [number, p_mw, 0, q_max, -300, 1.03, 100, status, 250, 0]


def line(start, end, r=0.0, x=0.1, b=0.0, tap=0, status=1):
    return [start, end, r, x, b, 0, 0, 0, tap, 0, status, -360, 360]


def test_the_frequency_is_assumed_loudly_unless_stated(tmp_path):
    assert [w.code for w in imported(tmp_path, case()).warnings] == ["frequency-assumed"]
    stated = imported(tmp_path, case(), nominal_hz=50.0)
    assert (stated.network.nominal_hz, stated.warnings) == (50, [])
    assert "states 60 Hz" in said(imported(tmp_path, TEXTS["case.raw"], nominal_hz=50.0))["frequency"]
    with pytest.raises(InputError, match="base of 100 MVA"):
        imported(tmp_path, case(), base_mva=10.0)


def test_a_tie_merges_its_buses_exactly(tmp_path):
    def tied(x):
        branches = [line(20, 3, x=x), line(20, 3, b=0.04), line(20, 5), line(21, 5, x=x, tap=1.1)]
        return imported(tmp_path, case(bus=[bus(20, p_mw=15), bus(21, p_mw=5)], branch=branches))

    merged = tied(0)
    assert "20 into 3" in said(merged)["merged-bus"]
    assert {"tie", "loop", "ideal-transformer"} <= said(merged).keys()
    assert voltage_gap(tied(1e-7).network, merged.network) < 1e-6


def test_what_is_out_of_service_or_cut_off_is_left_out_and_listed(tmp_path):
    buses = [bus(20, code=4, p_mw=9), bus(21, p_mw=7), bus(22, code=2)]
    branches = [line(20, 3), line(21, 3, status=0), line(22, 3)]
    result = imported(tmp_path, case(bus=buses, gen=[unit(22, 50, status=0)], branch=branches))
    assert voltage_gap(result.network, GRID) < 1e-11
    found = said(result)
    assert all(name in found["out-of-service"] for name in ("bus 20", "load D20", "generator A22"))
    assert "D21" in found["island"]
    assert "22" in found["bus-type"]


def test_an_island_gets_a_slack_and_a_bare_slack_gets_a_source(tmp_path):
    result = imported(
        tmp_path, case(bus=[bus(20, code=2, p_mw=5), bus(21, code=3, p_mw=5)], gen=[unit(20), unit(20)])
    )
    assert result.solved
    assert [b.type for b in result.network.buses[-2:]] == ["slack", "slack"]
    assert [u.id for u in result.network.apparatus[-2:]] == ["A20", "A20_2"]
    assert [source.bus for source in result.network.sources] == ["21"]


def test_negative_figures_become_passive_or_are_listed(tmp_path):
    text = case(bus=[bus(20, p_mw=-30), bus(21)], branch=[line(20, 21, r=-0.02), line(21, 3, x=-0.03)])
    result = imported(tmp_path, text, stand_in="generic")
    generation, capacitor = result.network.apparatus[-1], result.network.branches[-1]
    assert (generation.p_mw, generation.stand_in.kind, capacitor.x, capacitor.xc) == (
        30,
        "constant-power",
        0,
        0.03,
    )
    assert {"negative-load", "negative-reactance", "negative-resistance"} <= said(result).keys()
    assert analyse(result.network, []).stability == "stable"


def test_reactive_limits_are_an_option(tmp_path):
    text = case(bus=[bus(20, code=2)], gen=[unit(20, q_max=1)], branch=[line(20, 4)])
    assert abs(voltages(imported(tmp_path, text).network)["20"]) == pytest.approx(1.03)
    limited = imported(tmp_path, text, enforce_q_limits=True)
    assert abs(voltages(limited.network)["20"]) < 1.029
    assert "bus 20" in said(limited)["reactive-limits"]


def test_a_long_line_is_warned_of_or_split_so_that_it_resonates_where_it_should(tmp_path):
    rows = {"bus": [bus(1, code=3), bus(2)], "gen": [], "branch": [line(1, 2, r=0.002, x=0.1, b=0.4)]}
    whole, split = (imported(tmp_path, files.matpower_text(rows), split_lines_hz=hz) for hz in (None, 1000.0))
    assert "L1 (holds to 112 Hz)" in said(whole)["long-line"]
    assert "long-line" not in said(split)
    assert voltage_gap(split.network, whole.network) < 1e-5
    quarter_wave_hz = 60 * math.pi / 2 / math.acos(1 - 0.1 * 0.4 / 2)
    lowest = [min(m.frequency_hz for m in analyse(r.network, []).modes) + 60 for r in (whole, split)]
    assert lowest[1] == pytest.approx(quarter_wave_hz, rel=0.01) != lowest[0]
    (outage,) = branch_outages(split.network)
    assert [b.id for b in apply_scenario(split.network, outage).buses] == ["1", "2"]


def test_the_gap_from_the_files_solution_and_a_failed_power_flow_are_reported(tmp_path):
    matrices, solution = files.matpower_matrices(GRID), voltages(GRID)
    for row, voltage in zip(matrices["bus"], solution.values(), strict=True):
        row[7:9] = abs(voltage) + 0.02 * (row[0] == 4), math.degrees(math.atan2(voltage.imag, voltage.real))
    result = imported(tmp_path, files.matpower_text(matrices))
    assert (result.solution_gap.magnitude_bus, result.solution_gap.magnitude_pu) == ("4", pytest.approx(0.02))
    assert "solution-differs" in said(result)
    assert imported(tmp_path, case()).solution_gap is None
    failed = imported(tmp_path, case(bus=[bus(20, p_mw=9000)], branch=[line(20, 3)]))
    assert not failed.solved
    assert "bus 20" in said(failed)["power-flow-diverged"]


def test_the_vendor_table_assigns_and_its_template_reads_back(tmp_path):
    assert {u.vendor for u in imported(tmp_path, case()).network.apparatus} == {"unassigned"}
    table = "Owners\n\nVendor;Apparatus;Bus;Stand-in;Stand-in MVA;Stand-in X\n"
    table += "=SUM(1);A1\nÅb;;2;Ideal source;250;0,15\n"
    result = imported(tmp_path, case(), table=table)
    first, second = result.network.apparatus
    assert (first.vendor, first.stand_in) == ("=SUM(1)", None)
    assert (second.vendor, second.stand_in) == ("Åb", StandIn(kind="source", base_mva=250.0, x=0.15))
    assert ",'=SUM(1)," in result.vendor_table
    assert imported(tmp_path, case(), table=result.vendor_table).network == result.network
    assert "A2" in said(imported(tmp_path, case(), table="apparatus,vendor\nA1,v\n"))["unassigned"]


def test_every_fault_of_a_vendor_table_is_named(tmp_path):
    with pytest.raises(InputError) as raised:
        imported(tmp_path, case(), table="apparatus,vendor,stand_in\nA9,v\nA1,v\nA1,w\nA2,v,magic\n")
    assert [problem.place[-5:] for problem in raised.value.problems] == ["row 2", "row 4", "row 5"]


def test_an_archive_of_tables_is_read_and_a_bomb_is_not(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, rows in files.plain_tables(GRID).items():
            archive.writestr(f"grid/{name}.csv", files.csv_text(rows))
        archive.writestr("__MACOSX/grid/._buses.csv", b"\x00\x05")
    assert voltage_gap(imported(tmp_path, data.getvalue()).network, GRID) < 1e-11
    archive = zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("buses.csv", "w") as member:
        for _ in range(MAX_UNPACKED_BYTES // 2**20 + 1):
            member.write(bytes(2**20))
    with pytest.raises(InputError) as raised:
        imported(tmp_path, data.getvalue())
    assert raised.value.code == Code.TOO_LARGE


JUNK = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "NaN",
    "inf",
    "x",
    "'",
    "[",
    "]",
    "(",
    "\n",
    ",",
    ";",
    "\x1b",
    "9" * 400,
]


@settings(max_examples=250)
@given(
    st.sampled_from(list(TEXTS)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(JUNK)), min_size=1, max_size=3),
)
def test_damaged_text_gives_only_clear_errors(tmp_path_factory, name, changes):
    text = TEXTS[name]
    for where, length, junk in changes:
        at = int(where * len(text))
        text = text[:at] + junk + text[at + length :]
    only_clear_errors(tmp_path_factory.getbasetemp(), text, name)


@given(st.randoms(use_true_random=False), st.sampled_from([*JUNK[:8], None, -1.0, 1e308]))
def test_a_damaged_workbook_gives_only_clear_errors(tmp_path_factory, random, junk):
    sheets = files.simplus_sheets(GRID)
    row = random.choice(random.choice(list(sheets.values())))
    row[random.randrange(len(row))] = junk
    only_clear_errors(tmp_path_factory.getbasetemp(), files.workbook(sheets), "case.xlsx")
