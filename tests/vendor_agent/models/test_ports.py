"""Models with several ports: a vendor's own class, and the reference converters."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from shared_schema.errors import GreyboxError
from vendor_agent import (
    DcVoltageConverter,
    GridFormingConverter,
    Model,
    OperatingPoint,
    Parameter,
    Port,
    PowerControlledConverter,
    linearise,
    make_submission,
)
from vendor_agent.models import find_equilibrium

CONVERTERS = [PowerControlledConverter, DcVoltageConverter, GridFormingConverter]
AC = OperatingPoint(p_mw=400, q_mvar=100, v_pu=1.02)
DC = OperatingPoint(p_mw=-400, q_mvar=0, v_pu=0.99)
POINT = {"ac": AC, "dc": DC}


def admittance(kind, hertz, **values):
    return linearise(kind(500, 50, values), POINT).admittance(np.array([2j * np.pi * hertz]))[0]


class Cable(Model):
    ports = {"near": "dc", "far": "dc"}
    states = ("i",)
    R = Parameter("pu", "resistance", default=0.01)

    def derivatives(self, x, v, u):
        return [(v[0] - v[1] - self.R * x[0]) / 0.002]

    def current(self, x, v, u):
        return [x[0], -x[0]]


def dc_port(name, p_mw, v_pu):
    return Port(id=name, kind="dc", operating_point={"p_mw": p_mw, "v_pu": v_pu})


def test_a_class_of_two_dc_ports_gives_its_matrix_and_its_derivative():
    made = make_submission(
        Cable(100, 50), "C", [dc_port("far", 99, 0.99), dc_port("near", -100, 1)], share=["R"]
    )
    series = 1 / (0.01 + 0.002 * 2j * np.pi * np.array(made.frequency_hz))[:, None, None]
    assert [port.id for port in made.ports] == ["near", "far"]
    np.testing.assert_allclose(made.admittance(), series * [[1, -1], [-1, 1]], rtol=1e-8)
    np.testing.assert_allclose(made.sensitivities[0].blocks(), -(series**2) * [[1, -1], [-1, 1]], rtol=1e-5)


def test_ports_of_one_kind_are_never_matched_by_a_guess():
    with pytest.raises(GreyboxError, match=r"near \(DC\), far \(DC\)"):
        linearise(Cable(100, 50), [dc_port("a", -100, 1), dc_port("b", 99, 0.99)])
    with pytest.raises(GreyboxError, match=r"has the ports ac \(AC\), dc \(DC\)"):
        linearise(PowerControlledConverter(500, 50), AC)


@pytest.mark.parametrize("kind", CONVERTERS)
def test_the_dc_port_takes_the_balance_with_the_converters_own_losses(kind):
    asked = [dc_port("link", -400, 0.99), Port(id="grid", kind="ac", operating_point=AC)]
    grid, link = make_submission(kind(500, 50), "H", asked, stable_alone=True).ports
    losses = 0.005 * (0.8**2 + 0.2**2) / 1.02**2 + 0.003 * (link.operating_point.p_mw / 500 / 0.99) ** 2
    assert (grid.id, grid.operating_point, link.id) == ("grid", AC, "link")
    assert link.operating_point.p_mw == pytest.approx(-400 - 500 * losses, rel=1e-9)


@pytest.mark.parametrize("kind", CONVERTERS)
def test_a_converter_ends_in_its_reactors_and_follows_a_slow_turn_of_the_voltage(kind):
    fast = np.linalg.inv(admittance(kind, 5e4))
    np.testing.assert_allclose(np.diag(fast).imag / 1e3, [0.2, 0.2, 0.08], rtol=1e-3)
    np.testing.assert_allclose(admittance(kind, 1e-5)[:, 1], [-0.2 / 1.02**2, -0.8 / 1.02**2, 0], atol=1e-3)


def test_each_control_holds_what_it_is_named_for():
    power, drooping = (admittance(PowerControlledConverter, 1e-5, kdc=kdc) for kdc in (0, 10))
    assert power[2, 2] == pytest.approx(-0.805 / 0.99**2, rel=0.01)
    assert -1.02 * drooping[0, 2] == pytest.approx(10, rel=0.05)
    # The voltage is held behind the DC resistance.
    assert admittance(DcVoltageConverter, 1e-6)[2, 2] == pytest.approx(1 / 0.003, rel=1e-3)
    # A voltage that turns at 0.001 Hz above nominal draws the power that the droop of 2% gives for that.
    turning = admittance(GridFormingConverter, 1e-3)[0, 1].imag * 1.02**2
    assert turning == pytest.approx(1e-3 / 50 / 0.02, rel=0.01)


@pytest.mark.parametrize("kind", CONVERTERS)
def test_the_linear_model_predicts_a_simulated_step(kind):
    model, step = kind(500, 50), 1e-5 * np.array([1, -2, 0.5])
    rest, space = find_equilibrium(model, POINT), linearise(model, POINT)
    simulated, linear = (
        solve_ivp(slope, (0, 0.02), start, method="DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
        for slope, start in (
            (lambda _, x: model.derivatives(x, rest.voltage + step, rest.set_points), rest.states),
            (lambda _, x: space.a @ x + space.b @ step, 0 * rest.states),
        )
    )
    np.testing.assert_allclose(simulated[:3] - rest.current, space.c @ linear, rtol=2e-3, atol=1e-9)
