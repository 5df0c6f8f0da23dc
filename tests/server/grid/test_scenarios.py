import pytest

from server.grid.power_flow import solve_power_flow
from server.grid.scenarios import apply_scenario, branch_outages
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.scenario import Scenario
from tests.support.network_files import random_network

GRID = random_network(1)


def varied(network=GRID, **changes):
    return apply_scenario(network, Scenario(name="s", **changes))


def test_an_empty_scenario_changes_nothing():
    assert varied().digest() == GRID.digest()


def test_scales_come_before_stated_powers():
    network = varied(
        load_scale=2.0,
        loads={"D3": {"p_mw": 1.0}},
        scale={"A2": 3.0},
        dispatch={"A1": {"q_mvar": 4.0}},
        compensation={"L1": 0.5},
        outages=["L2"],
    )
    assert (network.loads[0].p_mw, network.loads[0].q_mvar) == (1.0, 2 * GRID.loads[0].q_mvar)
    assert (network.apparatus[0].p_mw, network.apparatus[0].q_mvar) == (GRID.apparatus[0].p_mw, 4.0)
    assert (network.apparatus[1].scale, network.apparatus[1].p_mw) == (3.0, 3 * GRID.apparatus[1].p_mw)
    assert solve_power_flow(network).operating_points["A2"].p_mw == pytest.approx(GRID.apparatus[1].p_mw)
    assert network.branches[0].xc == GRID.branches[0].x / 2
    assert "L2" not in [branch.id for branch in network.branches]


def test_a_removed_unit_no_longer_holds_its_voltage():
    assert [bus.type for bus in varied(remove=["A2"]).buses[:2]] == ["slack", "pq"]


def test_the_slack_passes_to_the_unit_that_is_left():
    network = varied(remove=["A1"])
    assert [bus.type for bus in network.buses[:2]] == ["pq", "slack"]
    assert solve_power_flow(network).operating_points["A2"].p_mw > sum(load.p_mw for load in GRID.loads)


@pytest.mark.parametrize("changes", [{"outages": ["L1", "L2"]}, {"remove": ["A1", "A2"]}])
def test_islanding_is_reported_as_such(changes):
    with pytest.raises(AnalysisError) as raised:
        solve_power_flow(varied(**changes))
    assert raised.value.code == Code.ISLAND_WITHOUT_SLACK


def test_every_unknown_name_is_reported():
    with pytest.raises(InputError) as raised:
        varied(
            outages=["a"],
            remove=["b"],
            loads={"c": {}},
            dispatch={"d": {}},
            scale={"e": 2.0},
            compensation={"f": 0.1},
        )
    assert sorted(problem.cause[-2] for problem in raised.value.problems) == list("abcdef")


def test_a_scenario_cannot_make_an_invalid_network():
    with pytest.raises(InputError, match="p_mw"):
        varied(load_scale=1e30)


def test_each_branch_has_one_outage_whose_name_can_be_part_of_an_address():
    names = ["a/b", "a_b", "a_b-2", "x" * 200, "x" * 199]
    branches = [
        branch.model_copy(update={"id": name}) for branch, name in zip(GRID.branches, names, strict=False)
    ]
    outages = branch_outages(GRID.model_copy(update={"branches": branches}))
    assert [scenario.outages for scenario in outages] == [[name] for name in names]
    assert len({scenario.name for scenario in outages}) == len(names)
