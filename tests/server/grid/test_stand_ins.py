import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.analysis.pipeline import analyse
from server.grid.passive import passive_network
from server.grid.stand_ins import stand_in_admittance
from shared_schema.network import Branch, Load, Network, Shunt, StandIn
from shared_schema.submission import OperatingPoint
from tests.support.network_files import random_network, voltage_gap

GRID = random_network(0)
points = st.builds(
    OperatingPoint, p_mw=st.floats(-500, 500), q_mvar=st.floats(-200, 200), v_pu=st.floats(0.9, 1.1)
)


def admittance(kind, point, s):
    """In MVA for each per unit of voltage."""
    model = stand_in_admittance(StandIn(kind=kind), point, GRID)
    return model.base_mva * (model.c @ np.linalg.solve(s * np.eye(len(model.a)) - model.a, model.b) + model.d)


def with_stand_ins(network, *kinds):
    units = [
        u.model_copy(update={"stand_in": StandIn(kind=k)})
        for u, k in zip(network.apparatus, kinds, strict=True)
    ]
    return network.model_copy(update={"apparatus": units})


def test_a_source_is_its_impedance():
    s, point = 3 + 40j, OperatingPoint(p_mw=80.0, q_mvar=0.0, v_pu=1.0)
    series = 0.01 + 0.2 * s / (120 * np.pi)
    assert 100 * np.linalg.inv(admittance("source", point, s)) == pytest.approx(
        np.array([[series, -0.2], [0.2, series]])
    )


@given(points, st.sampled_from(["constant-power", "generic", "grid-following", "constant-impedance"]))
def test_the_current_turns_with_the_voltage(point, kind):
    current = -complex(point.p_mw, -point.q_mvar) / point.v_pu
    assert admittance(kind, point, 0) @ [0, point.v_pu] == pytest.approx(
        [-current.imag, current.real], abs=1e-8
    )


@given(points, st.floats(5.01, 5000))
def test_constant_power_holds_its_power_and_is_passive_above_its_bandwidth(point, frequency_hz):
    change = admittance("constant-power", point, 0) @ [point.v_pu, 0]
    assert change * point.v_pu == pytest.approx([point.p_mw, -point.q_mvar], abs=1e-8)
    y = admittance("constant-power", point, 2j * np.pi * frequency_hz)
    assert np.linalg.eigvalsh(y + y.conj().T).min() > 0


@given(points)
def test_the_generic_machine_damps_its_own_swing(point):
    poles = np.linalg.eigvals(stand_in_admittance(StandIn(kind="generic"), point, GRID).a)
    swing = poles[np.argmin(abs(poles))]
    assert poles.real.max() < 0
    assert -swing.real / abs(swing) > 0.1


@given(
    st.integers(0, 10_000),
    st.sampled_from(["source", "generic"]),
    st.sampled_from(["source", "generic", "constant-power"]),
)
def test_stand_ins_invent_no_instability(seed, first, second):
    assert analyse(with_stand_ins(random_network(seed), first, second), []).stability == "stable"


def awkward(star_leg):
    """Every negative figure that a power-flow case can hold."""
    legs = [("1", 0.1), ("3", 0.2), ("4", star_leg)]
    more = {
        "buses": [{"id": "star", "type": "pq"}],
        "branches": [
            *({"id": f"T{bus}", "from": bus, "to": "star", "r": 0.001, "x": x} for bus, x in legs),
            Branch(id="equivalent", from_bus="2", to_bus="4", r=-0.05, x=0.3, b=-0.01),
            Branch(id="capacitor", from_bus="2", to_bus="5", r=0.01, x=-2.0),
        ],
        "loads": [Load(id="A1", bus="5", p_mw=-45.0, q_mvar=3.0)],
        "shunts": [Shunt(id="N", bus="3", g=-0.5)],
    }
    grid = with_stand_ins(GRID, "generic", "generic")
    return Network(**dict(grid) | {field: getattr(grid, field) + extra for field, extra in more.items()})


@pytest.mark.parametrize(("star_leg", "inductive"), [(-0.02, True), (-0.5, False)])
def test_negative_figures_invent_no_instability(star_leg, inductive):
    network, notices = passive_network(awkward(star_leg))
    assert [branch.id for branch in network.branches if branch.x < 0] == ["T4"] * inductive
    assert {notice.code for notice in notices} == {
        "negative-load",
        "negative-reactance",
        "negative-resistance",
    }
    result = analyse(awkward(star_leg), [])
    assert result.stability == "stable"
    assert set(notices) <= set(result.assumptions)


def test_only_negative_losses_change_the_power_flow():
    given = awkward(-0.02)
    branches = [branch.model_copy(update={"r": abs(branch.r)}) for branch in given.branches]
    given = given.model_copy(update={"branches": branches, "shunts": GRID.shunts})
    assert voltage_gap(passive_network(given)[0], given) < 1e-12
    assert passive_network(GRID) == (GRID, [])


@given(points)
def test_the_grid_following_inverter_holds_its_current_and_is_stable_alone(point):
    assert admittance("grid-following", point, 0) @ [1, 0] == pytest.approx([0, 0], abs=1e-6)
    assert (
        np.linalg.eigvals(stand_in_admittance(StandIn(kind="grid-following"), point, GRID).a).real.max() < 0
    )


@given(points, st.floats(10.1, 5000))
def test_a_constant_impedance_is_passive_above_its_band(point, frequency_hz):
    change = admittance("constant-impedance", point, 0) @ [point.v_pu, 0]
    assert change * point.v_pu == pytest.approx([-point.p_mw, point.q_mvar], abs=1e-8)
    y = admittance("constant-impedance", point, 2j * np.pi * frequency_hz)
    assert np.linalg.eigvalsh(y + y.conj().T).min() > 0
