"""The joint AC/DC power flow against the circuit laws, its refusals, and the scenarios of a DC grid."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.grid.power_flow import solve_power_flow
from server.grid.scenarios import apply_scenario, branch_outages
from server.grid.topology import ac_areas
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.network import Network
from shared_schema.scenario import Scenario
from shared_schema.validation import validate
from tests.support.reference import shared


def converter(name, ac_bus, dc_bus, loss_mw, **power):
    ports = [{"id": "ac", "bus": ac_bus, **power}, {"id": "dc", "bus": dc_bus}]
    return {"id": name, "vendor": "v", "ports": ports, "loss_mw": loss_mw}


def ring(seed=0):
    """A mainland with two converters, and a wind island that its converter forms, on a DC ring."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return float(rng.uniform(low, high))

    ac = {"grid": "slack", "east": "pq", "west": "pq", "platform": "slack", "array": "pq"}
    lines = [("grid", "east"), ("grid", "west"), ("platform", "array")]
    return {
        "base_mva": 100.0,
        "nominal_hz": 50.0,
        "buses": [
            *({"id": name, "type": kind} for name, kind in ac.items()),
            *(
                {"id": f"D{k}", "kind": "dc", "type": "slack" if k == 2 else "pq", "kv": 150.0}
                for k in (1, 2, 3)
            ),
        ],
        "branches": [
            {"id": b, "from": a, "to": b, "r": draw(0, 0.03), "x": draw(0.05, 0.2)} for a, b in lines
        ],
        "dc_branches": [
            {
                "id": f"C{a}{b}",
                "from": f"D{a}",
                "to": f"D{b}",
                "r_ohm": draw(0.5, 8),
                "l_mh": 50.0,
                "c_uf": 9.0,
            }
            for a, b in ("12", "23", "31")
        ],
        "loads": [{"id": "pump", "bus": "D1", "p_mw": draw(0, 10)}],
        "sources": [{"id": "beyond", "bus": "grid", "x": 0.1}],
        "apparatus": [
            converter("H1", "east", "D1", draw(0, 1), p_mw=draw(-60, 60), q_mvar=draw(-10, 10)),
            converter("H2", "west", "D2", draw(0, 1), q_mvar=0.0),
            converter("H3", "platform", "D3", draw(0, 1)),
            {"id": "W", "bus": "array", "vendor": "v", "p_mw": draw(0, 90)},
        ],
    }


def assert_lawful(network):
    """Each bus's ports and loads feed exactly its branches, and each converter's ports sum to its loss."""
    flow, fed = solve_power_flow(network), defaultdict(complex)
    v = {name: flow.voltage[k] for name, k in flow.bus_index.items()}
    for unit in (unit for unit in network.apparatus if not unit.replaces):
        points = [port.operating_point for port in flow.ports[unit.id]]
        for bus, point in zip(unit.buses, points, strict=True):
            fed[bus] += unit.scale * complex(point.p_mw, point.q_mvar)
        if unit.ports:
            assert unit.scale * sum(point.p_mw for point in points) == pytest.approx(-unit.loss_mw, abs=1e-8)
    for load in network.loads:
        fed[load.bus] -= complex(load.p_mw, load.q_mvar)
    for line in network.all_branches:
        mva = (
            150**2 / line.r_ohm
            if line in network.dc_branches
            else network.base_mva / complex(line.r, -line.x)
        )
        for here, there in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            fed[here] -= v[here] * np.conj(v[here] - v[there]) * mva
    assert max(abs(power) for bus, power in fed.items() if bus != "grid") < 1e-8
    return flow


def powers(flow):
    return {
        (name, port.id): port.operating_point.p_mw for name, ports in flow.ports.items() for port in ports
    }


@given(st.integers(0, 10_000), st.sampled_from([1.0, 100.0, 5000.0]))
def test_the_circuit_laws_hold_whatever_the_base_and_the_order_of_ports(seed, base_mva):
    document = ring(seed)
    first = assert_lawful(Network(**document))
    for branch in document["branches"]:
        branch.update(r=branch["r"] * base_mva / 100, x=branch["x"] * base_mva / 100)
    for unit in document["apparatus"][:3]:
        unit["ports"].reverse()
    second = assert_lawful(Network(**document | {"base_mva": base_mva}))
    assert powers(second) == pytest.approx(powers(first), abs=1e-7)
    assert first.voltage[first.bus_index["platform"]] == 1


def test_the_reference_case_is_at_the_points_of_its_submissions():
    folder = shared("hybrid/hybrid-14")
    flow = solve_power_flow(Network.model_validate_json((folder / "network.json").read_text()))
    for name in ("H1", "H2", "H3"):
        stated = json.loads((folder / "apparatus" / f"{name}.json").read_text())["ports"]
        for port, wanted in zip(flow.ports[name], stated, strict=True):
            assert port.model_dump()["operating_point"] == pytest.approx(wanted["operating_point"], abs=1e-8)


def test_a_converter_with_no_stated_q_holds_a_pv_bus_within_its_limits():
    document = ring()
    document["buses"][2].update(type="pv", v_pu=1.05)
    del document["apparatus"][1]["ports"][0]["q_mvar"]
    assert assert_lawful(Network(**document)).operating_points["H2"].v_pu == pytest.approx(1.05)
    document["apparatus"][1]["q_max_mvar"] = 2.0
    limited = assert_lawful(Network(**document, enforce_q_limits=True))
    assert (limited.limited, limited.operating_points["H2"].q_mvar) == (("west",), pytest.approx(2))


def edited(edit):
    edit(document := ring())
    return document


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda d: d["buses"][6].update(type="pq"), "DC island of D1, D2, D3 has no slack"),
        (lambda d: d["apparatus"][0]["ports"][0].pop("p_mw"), "H1 has no power balance"),
        (lambda d: d["apparatus"][0]["ports"][1].update(p_mw=5.0), "H1 has its power balance stated twice"),
        (lambda d: d["apparatus"][1]["ports"][0].update(p_mw=5.0), "H2 has its power balance stated twice"),
        (lambda d: d["buses"][7].update(type="slack"), "H3 has its power balance stated twice"),
        (lambda d: d["apparatus"][0]["ports"][1].update(bus="D9"), "unknown bus 'D9'"),
        (lambda d: d["apparatus"][0]["ports"][1].update(id="ac"), "used more than once"),
        (lambda d: d["apparatus"][0]["ports"][1].update(q_mvar=1.0), "no reactive power"),
        (lambda d: d["apparatus"][0].update(bus="east"), "not both"),
        (lambda d: d["apparatus"][0].update(p_mw=3.0), "belongs to one of them"),
        (lambda d: d["buses"][5].pop("kv"), "needs its nominal voltage"),
        (lambda d: d["buses"][5].update(kv=320.0), "nominal voltages differ"),
        (lambda d: d["buses"][5].update(type="pv"), "must be 'slack'"),
        (lambda d: d["dc_branches"][0].update(to="east"), "only an apparatus joins AC to DC"),
        (lambda d: d["dc_branches"][0].update(id="east"), "also names an AC branch"),
        (lambda d: d["branches"][0].update(to="D1"), "list it in dc_branches"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(edit, cause):
    with pytest.raises(InputError, match=cause):
        validate(Network, edited(edit))


def test_slacks_that_supply_one_another_are_refused():
    document = ring()
    document["apparatus"][1]["ports"][0]["bus"] = "platform"
    with pytest.raises(AnalysisError, match="ring"):
        solve_power_flow(Network(**document))


def test_a_stated_power_flow_solves_nothing_and_needs_no_slack():
    document = ring() | {"power_flow": "stated"}
    for bus in document["buses"]:
        bus["type"] = "pq"
    document["buses"][1].update(v_pu=1.03, angle_deg=90.0)
    flow = solve_power_flow(network := Network(**document))
    first = network.apparatus[0]
    assert (flow.stated, flow.voltage[1]) == (True, pytest.approx(1.03j))
    assert flow.ports["H1"][1].operating_point.p_mw == pytest.approx(-first.ports[0].p_mw - first.loss_mw)
    assert [port.operating_point for port in flow.ports["H3"]] == [None, None]


def with_scanned_line():
    document = ring()
    ports = [{"id": "a", "bus": "platform"}, {"id": "b", "bus": "array"}]
    document["apparatus"].append(
        {"id": "cable", "vendor": "v", "passive": True, "ports": ports, "replaces": ["array"]}
    )
    return document


def test_a_scanned_line_takes_the_flows_of_the_branch_that_it_replaces_and_goes_out_with_it():
    network = Network(**with_scanned_line())
    found = powers(assert_lawful(network))
    assert (found["cable", "a"], found["cable", "b"]) == pytest.approx(
        (-found["H3", "ac"], -found["W", "ac"])
    )
    for scenario in (Scenario(name="s", outages=["array"]), Scenario(name="s", remove=["cable"])):
        variant = apply_scenario(network, scenario)
        assert (len(variant.branches), len(variant.apparatus)) == (2, 4)


def test_a_black_box_joins_ac_areas_and_a_converter_does_not():
    document = with_scanned_line() | {"power_flow": "stated"}
    del document["branches"][2], document["apparatus"][-1]["replaces"]
    assert ac_areas(Network(**document)) == [["grid", "east", "west"], ["platform", "array"]]


def changed(**fields):
    return apply_scenario(Network(**ring()), Scenario(name="s", **fields))


def test_a_scenario_takes_out_a_dc_branch_or_a_converter():
    assert [s.outages[0] for s in branch_outages(Network(**ring()))][3:] == ["C12", "C23", "C31"]
    base = powers(assert_lawful(changed()))
    assert powers(assert_lawful(changed(outages=["C23"])))["H2", "ac"] < base["H2", "ac"]
    assert ("H1", "ac") not in powers(assert_lawful(changed(remove=["H1"])))
    assert "platform" not in assert_lawful(changed(remove=["H3", "W"])).bus_index


@pytest.mark.parametrize("fields", [{"outages": ["C23", "C31"]}, {"remove": ["H2"]}, {"remove": ["H3"]}])
def test_a_scenario_that_leaves_an_island_with_no_slack_has_no_power_flow(fields):
    with pytest.raises(AnalysisError) as caught:
        solve_power_flow(changed(**fields))
    assert caught.value.code == Code.ISLAND_WITHOUT_SLACK


def test_another_converter_takes_over_the_dc_voltage_only_if_the_scenario_says_so():
    flow = assert_lawful(changed(remove=["H2"], slacks=["D1"]))
    assert flow.ports["H1"][1].operating_point.v_pu == 1


def test_a_scenario_dispatches_the_port_whose_power_is_stated():
    flow = assert_lawful(changed(dispatch={"H1": {"p_mw": 30.0}}, scale={"H1": 2.0}))
    assert powers(flow)["H1", "ac"] == 15
    with pytest.raises(InputError, match="the power flow sets the power at port ac"):
        changed(dispatch={"H2": {"p_mw": 1.0, "port": "ac"}})
    with pytest.raises(InputError, match="name one port of 'H3'"):
        changed(dispatch={"H3": {"p_mw": 1.0}})


def test_the_new_fields_change_no_old_digest():
    plain = {key: value for key, value in ring().items() if key not in ("dc_branches", "loads")}
    plain.update(buses=plain["buses"][:5], apparatus=plain["apparatus"][3:])
    assert Network(**plain).model_dump(mode="json", exclude_defaults=True) == plain


def test_the_manuals_link():
    manual = (Path(__file__).parents[3] / "docs" / "hvdc.md").read_text("utf-8")
    found = powers(solve_power_flow(Network.model_validate_json(manual.split("```json")[1].split("```")[0])))
    assert found["H2", "ac"] == pytest.approx(-612 - 4 * (606 / 636.2) ** 2, abs=0.01)
