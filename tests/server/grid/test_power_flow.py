import cmath
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.grid.power_flow import solve_power_flow
from shared_io.documents import read_document
from shared_schema.errors import AnalysisError, Code
from shared_schema.network import Network
from tests.support.network_files import random_network, voltages
from tests.support.reference import shared


def two_buses(*units, far="pv", load=(0.0, 0.0), line=None, **more):
    fields = {
        "buses": [{"id": "grid", "type": "slack"}, {"id": "far", "type": far, "v_pu": 1.02}],
        "branches": [{"id": "L", "from": "far", "to": "grid", "r": 0.0, "x": 0.1, **(line or {})}],
        "sources": [{"id": "S", "bus": "grid"}],
        "loads": [{"id": "D", "bus": "far", "p_mw": load[0], "q_mvar": load[1]}],
        "apparatus": [{"id": f"A{k}", "bus": "far", "vendor": "v", **unit} for k, unit in enumerate(units)],
    }
    return Network(base_mva=100.0, nominal_hz=50.0, **fields | more)


def powers(network):
    return [complex(p.p_mw, p.q_mvar) for p in solve_power_flow(network).operating_points.values()]


@given(st.integers(0, 10_000))
def test_power_balances_at_every_bus(seed):
    network = random_network(seed)
    v = voltages(network)
    left = dict.fromkeys(v, 0j)
    for unit, power in zip(network.apparatus, powers(network), strict=True):
        left[unit.bus] += power / 100
    for load in network.loads:
        left[load.bus] -= complex(load.p_mw, load.q_mvar) / 100
    for shunt in network.shunts:
        left[shunt.bus] -= abs(v[shunt.bus]) ** 2 * complex(shunt.g, -shunt.b)
    for line in network.branches:
        inner, end = v[line.from_bus] / cmath.rect(line.tap, math.radians(line.shift_deg)), v[line.to_bus]
        through = (inner - end) / complex(line.r, line.x)
        left[line.from_bus] -= inner * (through + 0.5j * line.b * inner).conjugate()
        left[line.to_bus] -= end * (0.5j * line.b * end - through).conjugate()
    assert max(map(abs, left.values())) < 1e-11


@pytest.mark.parametrize("case", ["ieee-14", "nets-nyps-68"])
def test_reference_operating_points(case):
    points = solve_power_flow(read_document(Network, shared(f"cases/{case}/network.json"))).operating_points
    for name, point in points.items():
        stated = json.loads(shared(f"cases/{case}/apparatus/{name}.json").read_text())["operating_point"]
        assert point.model_dump() == pytest.approx(stated, abs=1e-6)


@pytest.mark.parametrize("shift_deg", [0.0, 150.0, -90.0])
def test_angle_across_a_compensated_line_behind_a_phase_shift(shift_deg):
    far = voltages(two_buses({"p_mw": 300.0}, line={"xc": 0.04, "shift_deg": shift_deg}))["far"]
    assert far == pytest.approx(cmath.rect(1.02, math.asin(3 * 0.06 / 1.02) + math.radians(shift_deg)))


def test_units_share_in_proportion_to_their_dispatch_and_a_fixed_one_keeps_its_own():
    (whole,) = powers(two_buses({"p_mw": 100.0}))
    small, large, fixed = powers(
        two_buses(
            {"p_mw": 20.0}, {"p_mw": 60.0, "scale": 2.0}, {"p_mw": 20.0, "q_mvar": 4.0, "regulating": False}
        )
    )
    assert fixed == 20 + 4j
    assert (small, 2 * large) == pytest.approx(((whole - fixed) / 4, 3 * (whole - fixed) / 4))


def test_units_on_the_slack_share_its_active_power():
    units = ({"bus": "grid", "p_mw": 10.0}, {"bus": "grid", "p_mw": 30.0})
    assert [
        p.real for p in powers(two_buses(*units, far="pq", load=(80.0, 0.0), sources=[]))
    ] == pytest.approx([20, 60])


def test_units_with_ranges_sit_at_one_fraction_of_them():
    one, other = powers(
        two_buses({"q_min_mvar": -10.0, "q_max_mvar": 10.0}, {"q_min_mvar": 0.0, "q_max_mvar": 80.0})
    )
    assert (one.imag + 10) / 20 == pytest.approx(other.imag / 80)
    assert (one + other).imag == pytest.approx(100 * 1.02 * 0.02 / 0.1)


def test_a_source_holds_its_bus_and_supplies_the_balance():
    sources = [{"id": "S", "bus": "grid"}, {"id": "T", "bus": "far", "x": 0.1}]
    network = two_buses({"p_mw": 5.0, "q_mvar": 3.0}, far="pq", sources=sources)
    assert abs(voltages(network)["far"]) == pytest.approx(1.02)
    assert powers(network) == [5 + 3j]


def test_a_pv_bus_with_nothing_on_it_holds_no_voltage():
    assert voltages(two_buses())["far"] == pytest.approx(1.0)


def test_reactive_limits_hold_only_when_asked_for():
    assert powers(two_buses({"q_max_mvar": 5.0}))[0].imag > 20
    limited = two_buses({"q_max_mvar": 5.0}, enforce_q_limits=True)
    assert powers(limited) == pytest.approx([5j])
    assert solve_power_flow(limited).limited == ("far",)
    assert abs(voltages(limited)["far"]) == pytest.approx((1 + math.sqrt(1.02)) / 2)


def test_an_unlimited_unit_takes_over_from_its_limited_neighbour():
    assert powers(two_buses({"q_max_mvar": 1.0}, {}, enforce_q_limits=True)) == pytest.approx([1j, 19.4j])


def test_a_bus_leaves_its_limit_once_its_neighbour_stops_pushing():
    base = two_buses(
        {"q_min_mvar": -20.0},
        {"bus": "next", "q_max_mvar": 10.0},
        buses=[
            {"id": "grid", "type": "slack"},
            {"id": "far", "type": "pv"},
            {"id": "next", "type": "pv", "v_pu": 1.1},
        ],
        branches=[
            {"id": "L", "from": "far", "to": "grid", "r": 0.0, "x": 0.1},
            {"id": "M", "from": "far", "to": "next", "r": 0.0, "x": 0.1},
        ],
        enforce_q_limits=True,
    )
    assert solve_power_flow(base).limited == ("next",)
    assert abs(voltages(base)["far"]) == pytest.approx(1.0)


def test_each_island_has_its_own_slack():
    buses = [{"id": "grid", "type": "slack"}, {"id": "far", "type": "slack", "angle_deg": 30.0}]
    assert powers(two_buses({}, buses=buses, branches=[], load=(7.0, 2.0))) == pytest.approx([7 + 2j])


@pytest.mark.parametrize(
    ("network", "code", "place"),
    [
        (two_buses({}, branches=[]), Code.ISLAND_WITHOUT_SLACK, "bus far"),
        (two_buses({"p_mw": 5.0}, sources=[]), Code.ISLAND_WITHOUT_SLACK, "bus grid"),
        (two_buses(far="pq", load=(5000.0, 0.0)), Code.POWER_FLOW_DIVERGED, "bus far"),
        (
            two_buses({"q_max_mvar": 0.0}, load=(0.0, 900.0), enforce_q_limits=True),
            Code.POWER_FLOW_DIVERGED,
            "bus far",
        ),
    ],
)
def test_a_failure_names_its_bus(network, code, place):
    with pytest.raises(AnalysisError) as raised:
        solve_power_flow(network)
    assert (raised.value.code, raised.value.problems[0].place) == (code, place)
