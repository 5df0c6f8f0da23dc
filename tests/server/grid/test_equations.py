import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.grid.equations import GROUND, network_equations
from server.grid.power_flow import solve_power_flow
from server.grid.rational import RationalAdmittance
from shared_schema.network import Network
from tests.support.whitebox import EYE, TURN, admittance
from tests.support.whitebox_grids import Space, generate


def one_branch(nominal_hz=50.0, **branch):
    network = Network.model_validate(
        {
            "base_mva": 100.0,
            "nominal_hz": nominal_hz,
            "buses": [{"id": "a", "type": "slack"}, {"id": "b", "type": "pq"}],
            "branches": [{"id": "L", "from": "a", "to": "b", **branch}],
            "sources": [{"id": "grid", "bus": "a"}],
        }
    )
    return network_equations(network, solve_power_flow(network), {})


def series_impedance(s, omega, r, x, xc):
    derivative = s / omega * EYE + TURN
    return r * EYE + x * derivative + xc * np.linalg.inv(derivative)


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
@pytest.mark.parametrize(
    ("r", "x", "xc"),
    [
        pytest.param(0.01, 0.1, 0.0, id="line"),
        pytest.param(0.0, 0.1, 0.0, id="lossless"),
        pytest.param(0.1, 0.0, 0.0, id="resistor"),
        pytest.param(0.01, 0.1, 0.04, id="compensated"),
        pytest.param(0.01, 0.1, 0.1, id="resonant"),
        pytest.param(0.2, 0.1, 0.1, id="critically damped"),
        pytest.param(2.0, 0.1, 0.01, id="overdamped"),
        pytest.param(0.01, 0.0, 0.1, id="resistor and capacitor"),
        pytest.param(0.0, 0.0, 0.1, id="capacitor"),
    ],
)
def test_a_branch_has_the_impedance_of_its_circuit_with_q_leading(nominal_hz, r, x, xc):
    s = -3 + 70j
    found = one_branch(nominal_hz, r=r, x=x, xc=xc).links(np.array([s]))[0, :, :, 0]
    assert found @ series_impedance(s, 2 * np.pi * nominal_hz, r, x, xc) == pytest.approx(EYE, abs=1e-8)


def test_an_infinite_bus_has_no_voltage_to_solve_for():
    equations = one_branch(r=0.01, x=0.1)
    assert equations.buses == ("b",)
    assert equations.ends.tolist() == [[GROUND, 0]]


@given(st.integers(0, 1000))
def test_at_rest_the_links_draw_the_power_that_the_apparatus_generate(seed):
    network = generate(seed).network
    flow = solve_power_flow(network)
    equations = network_equations(network, flow, {unit.id: 100.0 for unit in network.apparatus})
    count = len(equations.links)
    buses = np.vstack([np.column_stack([equations.voltage.real, equations.voltage.imag]), [0, 0]])
    v = np.einsum("peij,pej->pi", equations.gains[:count], buses[equations.ends[:count]])
    i = np.einsum("pij,pj->pi", equations.links(np.zeros(1, complex))[..., 0].real, v)
    drawn = 100 * ((v @ [1, 1j]) * (i @ [1, -1j])).sum()
    points = [(unit.scale, flow.operating_points[unit.id]) for unit in network.apparatus]
    assert drawn == pytest.approx(sum(scale * complex(p.p_mw, p.q_mvar) for scale, p in points), abs=1e-5)


@given(st.integers(0, 1000), st.integers(0, 8))
def test_a_terminal_has_the_admittance_of_its_state_space(seed, order):
    random = np.random.default_rng(seed)
    matrices = [random.normal(size=shape) for shape in ((order, order), (order, 2), (2, order), (2, 2))]
    s = np.array([0.3 + 2j, -1 + 5j])
    assert RationalAdmittance.from_state_space(*matrices)(s) == pytest.approx(
        admittance(Space(*matrices, 1.0), s)
    )
