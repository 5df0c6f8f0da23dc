import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.own_model.battery import Battery
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.submission import OperatingPoint
from tests.support.vendor import POINT
from vendor_agent import Model, Parameter, linearise
from vendor_agent.models import find_equilibrium
from vendor_agent.models.classes import find_class
from vendor_agent.models.jacobian import jacobian
from vendor_agent.models.linearisation import parameter_slope

S = 2j * np.pi * np.geomspace(0.1, 1000, 20)
VALUES = {"X": 0.15, "R": 0.03, "kp": 0.08}


class Coil(Model):
    """A fixed voltage behind R + jX, with no guess."""

    states, set_points = ("id", "iq"), ("ed", "eq")
    R = Parameter("pu", "resistance", base="impedance", default=0.0)
    X = Parameter("pu", "reactance", base="impedance", positive=True)

    def derivatives(self, x, v, u):
        return self.omega / self.X * (v - u - self.R * x + self.X * np.array([x[1], -x[0]]))

    def current(self, x, v, u):
        return x


def test_a_coil_has_the_impedance_of_the_conventions():
    impedance = np.linalg.inv(linearise(Coil(100, 50, {"R": 0.02, "X": 0.3}), POINT).admittance(S))
    expected = [[[0.02 + s * 0.3 / (100 * np.pi), -0.3], [0.3, 0.02 + s * 0.3 / (100 * np.pi)]] for s in S]
    np.testing.assert_allclose(impedance, expected, rtol=1e-9)


def test_a_parameter_at_zero_has_a_derivative():
    model = Coil(100, 50, {"X": 0.3})
    space = linearise(model, POINT)
    (derivative,) = space.admittance_derivatives(S, [parameter_slope(model, POINT, "R")])
    np.testing.assert_allclose(derivative, -space.admittance(S) @ space.admittance(S), rtol=1e-5)


@given(st.floats(-50, 50), st.floats(-30, 30), st.floats(0.85, 1.15))
def test_the_equilibrium_is_at_rest_and_delivers_the_requested_power(p_mw, q_mvar, v_pu):
    model = Battery(50, 50, VALUES)
    rest = find_equilibrium(model, OperatingPoint(p_mw=p_mw, q_mvar=q_mvar, v_pu=v_pu))
    arguments = rest.states, rest.voltage, rest.set_points
    assert np.abs(model.derivatives(*arguments)).max() < 1e-7
    generated = -50 * v_pu * complex(*model.current(*arguments)).conjugate()
    assert generated == pytest.approx(complex(p_mw, q_mvar), abs=1e-7)


def test_a_derivative_includes_the_move_of_the_equilibrium():
    model, step = Battery(50, 50, VALUES), 1e-5
    (derivative,) = linearise(model, POINT).admittance_derivatives(S, [parameter_slope(model, POINT, "X")])
    up, down = (linearise(model.with_values({"X": 0.15 + h}), POINT).admittance(S) for h in (step, -step))
    np.testing.assert_allclose(derivative, (up - down) / (2 * step), atol=1e-6 * abs(derivative).max())


def test_a_model_without_states_is_its_feedthrough():
    class Resistor(Model):
        set_points = ("id", "iq")

        def derivatives(self, x, v, u):
            return []

        def current(self, x, v, u):
            return 2 * v + u

    np.testing.assert_allclose(
        linearise(Resistor(100, 50), POINT).admittance(S[:1])[0], 2 * np.eye(2), atol=1e-10
    )


def test_the_jacobian_shrinks_its_step_beside_a_limiter_and_on_a_small_scale():
    slopes = jacobian(
        lambda z: np.array([np.minimum(z[0], 1.00005), np.sin(z[1] * 1e4)]), np.array([1.0, 0.0])
    )
    np.testing.assert_allclose(slopes, [[1, 0], [0, 1e4]], rtol=1e-8)


def test_every_faulty_parameter_is_named_at_once():
    with pytest.raises(InputError) as raised:
        Battery(50, 50, {"X": -1, "Kp": 1, "R": math.nan})
    assert {problem.place for problem in raised.value.problems} == {"X", "Kp", "R", "kp"}


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ({"current": lambda self, x, v, u: [0.0, 0.0]}, "the d current is furthest"),
        ({"current": lambda self, x, v, u: [0.0]}, "current must give a list of 2"),
        ({"derivatives": lambda self, x, v, u: [math.nan, 0.0]}, "no equilibrium"),
        ({"derivatives": lambda self, x, v, u: [1 / 0]}, r"ZeroDivisionError at .*test_model.py, line \d+"),
        ({"guess": lambda self, voltage, current: ([0.0], [0.0, 0.0])}, "guess, for the states"),
    ],
)
def test_a_faulty_model_gets_a_clear_error(method, cause):
    with pytest.raises(AnalysisError, match=cause) as raised:
        linearise(type("Faulty", (Coil,), method)(100, 50, {"X": 0.3}), POINT)
    assert raised.value.code == Code.MODEL_FAILED


def test_a_class_is_found_in_a_file_or_a_module_and_an_edit_is_noticed(tmp_path):
    assert find_class("examples.own_model.battery:Battery", tmp_path) is Battery
    for state in ("a", "b"):
        (tmp_path / "m.py").write_text(
            f"from vendor_agent import Model\nclass M(Model): states = ({state!r},)"
        )
        assert find_class("m.py:M", tmp_path).states == (state,)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("gfl", "one of synchronous-machine"),
        ("absent.py:M", "absent.py"),
        ("m.py:M", "SyntaxError"),
        ("math:pi", "no class pi"),
    ],
)
def test_a_class_that_cannot_be_loaded_says_why(tmp_path, reference, cause):
    (tmp_path / "m.py").write_text("class (")
    with pytest.raises((InputError, AnalysisError), match=cause):
        find_class(reference, tmp_path)
