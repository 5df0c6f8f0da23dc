import math

import pytest

from server.grid.notices import long_lines
from server.grid.plants import add_plant
from server.grid.power_flow import solve_power_flow
from server.grid.scenarios import branch_outages
from shared_schema.errors import InputError
from shared_schema.grid.plant import NewPlant
from tests.support.network_files import KV, random_network

GRID = random_network(3)


def grown(**fields):
    return add_plant(GRID, NewPlant(**{"id": "farm", "bus": "2", "vendor": "v", "p_mw": 50.0} | fields))


def test_a_plant_on_a_held_bus_keeps_its_own_power_and_alone_is_new():
    network = grown(q_mvar=7.0)
    point = solve_power_flow(network).operating_points["farm"]
    assert (point.p_mw, point.q_mvar, point.v_pu) == pytest.approx((50, 7, GRID.buses[1].v_pu))
    assert [unit.id for unit in network.apparatus if unit.new] == ["farm"]


def test_a_transformer_and_a_line_are_put_on_the_networks_base():
    network = grown(v_pu=1.02, transformer={"mva": 60.0, "kv": 33.0}, line={"km": 90.0})
    *sections, transformer = network.branches[len(GRID.branches) :]
    ohms = KV**2 / 100
    assert sum(section.x for section in sections) == pytest.approx(36 / ohms)
    assert sum(section.b for section in sections) == pytest.approx(2 * math.pi * 60 * 810e-9 * ohms)
    assert (transformer.x, network.buses[-1].kv) == pytest.approx((0.2, 33))
    assert solve_power_flow(network).operating_points["farm"].v_pu == pytest.approx(1.02)
    assert not any("farm" in notice.message for notice in long_lines(network, 1000, most=100))
    assert [s.outages for s in branch_outages(network)][-2:] == [["farm-line"], ["farm-transformer"]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"id": "A1"}, "already has an apparatus"),
        ({"bus": "22"}, "no bus '22'; did you mean '2'"),
        ({"v_pu": 0.9}, "already held"),
        ({"line": {"km": 5000.0}}, "check its units"),
        ({"p_mw": 900.0, "transformer": {"mva": 10.0}}, "no power flow"),
    ],
)
def test_a_plant_that_does_not_fit_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        grown(**fields)
