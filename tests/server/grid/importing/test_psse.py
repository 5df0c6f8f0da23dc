import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.grid.importing import import_network
from server.grid.scenarios import apply_scenario, branch_outages
from shared_schema.errors import InputError
from tests.support.network_files import KV, imported, random_network, raw_text, said, voltage_gap, voltages
from tests.support.reference import shared

GRID = random_network(3)
THREE_WINDING = """3,4,5,'1',1,2,1,0.001,-0.002,2,'',{status}
0.002,0.1,50,0.003,0.12,60,0.004,0.35,70,1,0
1.02,0,0
0.99,0,2
1.01,0,0"""
# One transformer in each of the units that the format has.
UNITS = [
    "3,5,0,'2',1,1,1,0.0005,-0.0012,2,'',1\n0.006,0.2,100\n1.05,0,3\n0.98,0",
    f"3,5,0,'2',2,2,1,0.0005,-0.0012,2,'',1\n0.003,0.1,50\n{1.05 * KV},0,3\n{0.98 * KV},0",
    f"3,5,0,'2',3,3,2,50000,0.0026,2,'',1\n150000,{math.hypot(0.003, 0.1)},50\n1.05,{KV},3\n0.49,{2 * KV}",
]


@given(st.integers(0, 10_000), st.integers(30, 36))
def test_round_trip(tmp_path_factory, seed, version):
    network = random_network(seed)
    result = imported(tmp_path_factory.mktemp("raw"), raw_text(network, version))
    assert (result.format, "frequency-assumed" in said(result), result.notices) == ("psse", False, [])
    assert voltage_gap(result.network, network) < 1e-11


def test_the_benchmark_meets_its_recorded_voltages():
    path = shared("networks/nets-nyps-68.raw")
    rows = [line.split(",") for line in path.read_text().splitlines()[3:71]]
    recorded = {row[0].strip(): cmath.rect(float(row[7]), math.radians(float(row[8]))) for row in rows}
    result = import_network(path)
    assert voltage_gap(result.network, recorded) < 2e-3
    assert result.solution_gap.buses == 68


@pytest.mark.parametrize("other", UNITS[1:])
def test_transformer_units(tmp_path, other):
    first, second = (imported(tmp_path, raw_text(GRID, transformer=[t])).network for t in (UNITS[0], other))
    assert voltage_gap(first, second) < 1e-11 < 1e-3 < voltage_gap(first, GRID)


def test_agrees_with_pypowsybl(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    extras = {
        "transformer": [
            UNITS[0].replace("0.0005,-0.0012", "0,0"),
            THREE_WINDING.format(status=1).replace("0.001,-0.002", "0,0"),
        ],
        "branch": [
            "2,5,'2',0.01,0.1,0.02,0,0,0,0.001,0.05,0.002,-0.03,1",
            "2,4,'2',0.01,0.1,0,0,0,0,0,0,0,0,0",
        ],
        "switched": ["5,0,0,1,1.1,0.9,0,100,'',12.0,2,12.0"],
    }
    ours = voltages(imported(tmp_path, raw_text(GRID, **extras), "case.raw").network)
    theirs = powsybl.network.load(tmp_path / "case.raw")
    exact = {"newtonRaphsonConvEpsPerEq": "1e-10"}
    powsybl.loadflow.run_ac(
        theirs, powsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=exact)
    )
    buses = theirs.get_bus_breaker_view_buses()
    for bus in GRID.buses:
        solved = buses.loc[f"B{bus.id}"]
        assert ours[bus.id] == pytest.approx(
            cmath.rect(solved.v_mag / KV, math.radians(solved.v_angle)), abs=1e-8
        )


@pytest.mark.parametrize(("status", "legs"), [(1, "123"), (2, "13"), (3, "12"), (4, "23"), (0, "")])
def test_a_three_winding_transformer_keeps_its_negative_leg_and_goes_out_whole(tmp_path, status, legs):
    network = imported(tmp_path, raw_text(GRID, transformer=[THREE_WINDING.format(status=status)])).network
    parts = [branch for branch in network.branches if branch.part_of]
    assert "".join(branch.id[-1] for branch in parts) == legs
    assert [branch.x < 0 for branch in parts] == [leg == "2" for leg in legs]
    if legs:
        assert voltage_gap(apply_scenario(network, branch_outages(network)[-1]), GRID) < 1e-11


@pytest.mark.parametrize(
    ("version", "line"),
    [
        (30, "5,1,1.1,0.9,0,100,'',12.0"),
        (33, "5,1,0,1,1.1,0.9,0,100,'',12.0"),
        (35, "5,'1',1,0,1,1.1,0.9,0,0,100,'',12.0"),
    ],
)
def test_switched_shunts_are_held(tmp_path, version, line):
    result = imported(tmp_path, raw_text(GRID, version, switched=[line]))
    assert result.network.shunts[-1].b == 0.12
    assert "SW5" in said(result)["switched-shunt"]


def test_impedance_correction(tmp_path):
    transformer = "3,5,0,'2',1,1,1,0,0,2,'',1\n0,0.2,100\n1.05,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,7\n1,0"
    text = raw_text(GRID, transformer=[transformer], correction=["7,0.9,0.5,1.0,1.0,1.1,2.0,0,0"])
    assert imported(tmp_path, text).network.branches[-1].x == pytest.approx(0.3)


def test_what_is_approximated_is_listed(tmp_path):
    extras = {
        "load": ["5,'2',1,1,1,0,0,3,1,2,-1", "5,'3',0,1,1,9,9"],
        "generator": ["2,'2',5,0,9,-9,1.0,4"],
        "switch": ["3,4,'1',0," + "0," * 12 + "1"],
        "dc": ["'LINK',1,5,10,500\n3,1\n5,1"],
        "vsc": ["'VSC',1,0.5\n3,1,2,100,1\n5,2,2,8,1"],
        "facts": ["'STATCOM',5,0,1"],
    }
    result = imported(tmp_path, raw_text(GRID, 34, **extras))
    found = said(result)
    expected = {
        "load-model": "D5_2",
        "out-of-service": "D5_3",
        "remote-control": "A2_2",
        "tie": "B3-4-1",
        "left-out": "FACTS",
    }
    assert [code for code, name in expected.items() if name not in found[code]] == []
    assert [link.id for link in result.network.dc_branches] == ["DCLINK", "DCVSC"]
    assert (result.network.shunts[0].g, result.network.shunts[0].b) == (0.02, -0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw_text(GRID).replace(" 33,", " 29,"), "version '29'"),
        (raw_text(GRID).replace("0, 100.0", "1, 100.0"), "changes to another case"),
        (raw_text(GRID).split("'T'")[0], "cut short"),
        (raw_text(GRID, load=["5,'2',1,1,1,lots"]), "field 6, 'lots', is not a number"),
    ],
    ids=range(4),
)
def test_faults(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, text, "case.raw")
