"""A DC link stays one, with its converters, DC buses and line, where the file has the data."""

import pytest

from server.analysis.pipeline import analyse
from server.grid.power_flow import solve_power_flow
from tests.support.network_files import imported, random_network, raw_text, said, voltages

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GRID = random_network(3)
# Bus 3 holds 100 kV and its AC voltage. Bus 5 takes 20 MW at unity power factor. Each loses 50 kW + 1 kW/A.
VSC = "'LINK',1,2.0\n3,1,1,100,1.0,50,1,0,60\n5,2,2,20,1,50,1,0,60"


def powers(network):
    ports = solve_power_flow(network).ports
    return {(name, port.id): port.operating_point.p_mw for name in ports for port in ports[name]}


def test_a_voltage_source_link_has_its_line_and_its_losses(tmp_path):
    result = imported(tmp_path, raw_text(GRID, vsc=[VSC]))
    (line,) = result.network.dc_branches
    found, sent_kv = powers(result.network), 100 * abs(voltages(result.network)["DCLINK-5-dc"])
    assert (line.r_ohm, found["DCLINK-5", "ac"], found["DCLINK-5", "dc"]) == pytest.approx((2, 20, -20.25))
    assert 100 - sent_kv == pytest.approx(2 * 20.25 / sent_kv)
    assert found["DCLINK-3", "ac"] == pytest.approx(-20.5 - 2 * (20.25 / sent_kv) ** 2)
    assert abs(voltages(result.network)["3"]) == pytest.approx(1.0)
    assert "l_mh" in said(result)["dc-link"]


def test_a_line_commutated_link_delivers_its_schedule(tmp_path):
    network = imported(tmp_path, raw_text(GRID, dc=["'LINK',1,5,-10,500\n3,1\n5,1"])).network
    found = powers(network)
    assert found["DCLINK-inverter", "ac"] == pytest.approx(10, rel=1e-9)
    assert found["DCLINK-rectifier", "ac"] == pytest.approx(-10 - 5 * 0.02**2, rel=1e-9)


def test_a_back_to_back_link_has_one_dc_bus(tmp_path):
    network = imported(tmp_path, raw_text(GRID, vsc=[VSC.replace(",2.0", ",0")])).network
    assert [bus.id for bus in network.buses if bus.kind == "dc"] == ["DCLINK-dc"]
    assert powers(network)["DCLINK-3", "ac"] == pytest.approx(-20.5)


def test_a_converter_that_alone_feeds_an_island_forms_it_and_leaves_the_dc_voltage_to_the_other(tmp_path):
    island = {"bus": ["20,'ISLE',132,2"], "load": ["20,'1',1,1,1,12,3"]}
    link = "'LINK',1,0.5\n20,1,1,100,1.0\n5,2,2,-12,1"
    network = imported(tmp_path, raw_text(GRID, vsc=[link], **island), stand_in="generic").network
    assert powers(network)["DCLINK-20", "ac"] == pytest.approx(12)
    assert {bus.id for bus in network.buses if bus.type == "slack"} == {"1", "20", "DCLINK-5-dc"}
    kinds = {unit.id: unit.stand_in.kind for unit in network.apparatus if unit.ports}
    assert kinds == {"DCLINK-20": "generic", "DCLINK-5": "grid-following"}


def test_a_link_with_no_dc_voltage_falls_apart_and_says_so(tmp_path):
    result = imported(tmp_path, raw_text(GRID, vsc=[VSC.replace("3,1,1,100", "3,1,1,0")]))
    assert [unit.p_mw for unit in result.network.apparatus[-2:]] == [-20, 20]
    assert "stand apart" in said(result)["dc-link"]


def test_the_converters_take_vendors_and_stand_ins(tmp_path):
    text = raw_text(GRID, vsc=[VSC])
    table = imported(tmp_path, text).vendor_table.replace("unassigned", "acme")
    network = imported(tmp_path, text, table=table, stand_in="generic").network
    assert {unit.vendor for unit in network.apparatus} == {"acme"}
    assert analyse(network, []).stability == "stable"


def test_a_pandapower_dc_grid_agrees_with_pandapower(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network()
    ac = pandapower.create_buses(net, 3, 110.0)
    dc = [pandapower.create_bus_dc(net, 150.0) for _ in ac]
    pandapower.create_ext_grid(net, ac[0])
    pandapower.create_load(net, ac[2], 30.0, 8.0)
    for k in (0, 1):
        pandapower.create_line_from_parameters(net, ac[k], ac[k + 1], 30, 0.05, 0.3, 9, 1)
        pandapower.create_line_dc_from_parameters(net, dc[k], dc[k + 1], 80, 0.03, 1)
    controls = [("q_mvar", 0.0, "vm_pu", 1.02), ("q_mvar", 4.0, "p_mw", -6.0), ("vm_pu", 1.0, "p_mw", 20.0)]
    for bus, dc_bus, control in zip(ac, dc, controls, strict=True):
        names = ("control_mode_ac", "control_value_ac", "control_mode_dc", "control_value_dc")
        pandapower.create_vsc(net, bus, dc_bus, 0.2, 4.0, 0.1, **dict(zip(names, control, strict=True)))
    pandapower.runpp(net, numba=False)
    result = imported(tmp_path, pandapower.to_json(net))
    ours = voltages(result.network)
    assert [abs(ours[f"dc{k}"]) for k in dc] == pytest.approx(net.res_bus_dc.vm_pu.tolist(), abs=1e-7)
    assert max(result.solution_gap.magnitude_pu, result.solution_gap.angle_deg) < 1e-6
