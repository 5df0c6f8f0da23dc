import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.grid.importing import import_network
from shared_io.documents import read_document
from shared_schema.errors import Code, InputError
from shared_schema.network import Network
from tests.support.network_files import (
    KV,
    csv_text,
    imported,
    plain_tables,
    random_network,
    said,
    simplus_sheets,
    voltage_gap,
    workbook,
)
from tests.support.reference import shared

GRID = random_network(3, shifts=False)


@given(st.integers(0, 10_000), st.randoms(use_true_random=False), st.booleans())
def test_tables_round_trip_with_columns_in_any_order(tmp_path_factory, seed, random, european):
    network, folder = random_network(seed), tmp_path_factory.mktemp("tables")
    for name, rows in plain_tables(network).items():
        order = random.sample(range(len(rows[0])), len(rows[0]))
        cells = [
            [str(row[k]).replace(".", ",") if european and row is not rows[0] else row[k] for k in order]
            for row in rows
        ]
        text = csv_text([["Exported table"]], cells, delimiter=";" if european else ",")
        (folder / f"{name}.csv").write_bytes(text.upper().encode("utf-16" if european else "utf-8-sig"))
    assert voltage_gap(import_network(sorted(folder.iterdir())).network, network) < 1e-11


def test_a_workbook_with_units_settings_and_tables_of_generators_and_loads(tmp_path):
    tables, ohm = plain_tables(GRID), KV**2 / 100
    sheets = {
        "Settings": [["Base MVA", 100], ["Nominal frequency (Hz)", 60]],
        "Nodes": [[*row[:4], *row[7:]] for row in tables["buses"]],
        "Lines": [
            ["from_bus", "to_bus", "r_ohm", "X [Ω]", "B (µS)", "ratio", "Rating", "colour"],
            *([*r[:2], r[2] * ohm, r[3] * ohm, r[4] / ohm * 1e6, r[5]] for r in tables["branches"][1:]),
        ],
        "Generators": [
            ["Name", "Bus", "P (pu)", "Vendor"],
            *([u.id, u.bus, u.p_mw / 100, "acme"] for u in GRID.apparatus),
        ],
        "Sheet4": [
            ["bus", "Pd (kW)", "Qd (kvar)", "In service"],
            *([d.bus, d.p_mw * 1e3, d.q_mvar * 1e3] for d in GRID.loads),
            [3, 1, 1, "no"],
        ],
        "Remarks": [["checked", "by", "planning"]],
    }
    result = imported(tmp_path, workbook(sheets))
    assert voltage_gap(result.network, GRID) < 1e-11
    assert (result.network.nominal_hz, result.network.apparatus[0].vendor) == (60, "acme")
    assert [warning.message.split(" ")[-1] for warning in result.warnings] == ["colour", "'Remarks'"]


@pytest.mark.parametrize("codes", [{"slack": 1, "pv": 2, "pq": 3}, {"slack": 3, "pv": 2, "pq": 1}])
def test_numbered_types_are_read_only_where_the_table_settles_them(tmp_path, codes):
    tables = plain_tables(GRID)
    for row in tables["buses"][1:]:
        row[1] = codes[row[1]]
    assert voltage_gap(imported(tmp_path, csv_text(*tables.values())).network, GRID) < 1e-11
    with pytest.raises(InputError) as raised:
        imported(tmp_path, csv_text(tables["buses"][:4], tables["branches"]))
    assert raised.value.code == Code.AMBIGUOUS_INPUT


def test_units_may_stand_in_a_row_of_their_own(tmp_path):
    tables = plain_tables(GRID)
    tables["branches"][:1] = [["From", "To", "R", "X", "B", "Tap（pu）"], ["", "-", "[%]", "%", "(p.u.)"]]
    tables["branches"][2:] = [[*r[:2], 100 * r[2], 100 * r[3], *r[4:6]] for r in tables["branches"][2:]]
    assert voltage_gap(imported(tmp_path, csv_text(*tables.values())).network, GRID) < 1e-11


def test_every_bad_cell_is_named(tmp_path):
    tables = plain_tables(GRID)
    tables["buses"][2][4], tables["branches"][3][3] = "n/a", ""
    with pytest.raises(InputError) as raised:
        imported(tmp_path, workbook(tables), "grid.xlsx")
    assert [str(problem).split("grid.xlsx, ")[1] for problem in raised.value.problems] == [
        "sheet 'buses', row 3, column 5: p_load 'n/a' is not a number",
        "sheet 'branches', row 4: x is empty",
    ]


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.booleans())
def test_simplus_round_trip(tmp_path_factory, seed, current):
    network = random_network(seed, shifts=False)
    result = imported(tmp_path_factory.mktemp("simplus"), workbook(simplus_sheets(network, current=current)))
    assert result.format == "simplus"
    assert voltage_gap(result.network, network) < 1e-11
    assert "100 MVA is assumed" in said(result)["base-assumed"]


def test_simplus_own_form_of_lines_and_an_infinite_bus(tmp_path):
    sheets = simplus_sheets(GRID)
    sheets["NetworkLine_IEEE"][1], sheets["Apparatus"][1][1] = [0], 90
    for b in GRID.branches:
        sheets["NetworkLine"] += [[b.from_bus, b.to_bus, b.r, b.x, 0, "inf", b.tap]]
        sheets["NetworkLine"] += [[end, end, 0, 0, b.b / 2, 0, 1] for end in (b.from_bus, b.to_bus)]
    sheets["NetworkLine"] += [[4, 4, 0, 0, GRID.shunts[0].b, GRID.shunts[0].g, 1]]
    sheets["NetworkLine"][1][3:6] = [GRID.branches[0].x + 0.05, 20, 0]
    network = imported(tmp_path, workbook(sheets)).network
    assert voltage_gap(network, GRID) < 1e-11
    assert (network.branches[0].xc, network.sources[0].bus) == (0.05, "1")


@pytest.mark.parametrize("case", ["nets-nyps-68", "ieee-14"])
def test_the_authors_workbooks_give_the_reference_networks(case):
    network = import_network(shared(f"cases/{case}/simplus-workbook.xlsx")).network
    reference = read_document(Network, shared(f"cases/{case}/network.json"))
    assert voltage_gap(network, reference) < 1e-8
    assert [unit.id for unit in network.apparatus] == [unit.id for unit in reference.apparatus]


def test_todays_simplus_layout_gives_the_ieee_14_bus_solution():
    network = import_network(shared("networks/simplus-ieee-14.xlsx")).network
    assert (network.buses[13].v_pu, network.buses[13].angle_deg) == pytest.approx((1.036, -16.04), rel=1e-3)
