"""From a unit's diagram to the admittance and the sensitivities that an analysis takes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.grid.dynamics.linearising import LinearUnit
from server.grid.dynamics.units import MODELS
from shared_schema.errors import InputError
from tests.server.grid.dynamics.samples import POINT, drawn, dynamics, error, response, unit_with, values

S = np.array([0.02 + 0.2j, 5j, 70j, 900j])


def linear(unit):
    return LinearUnit("G", unit, POINT, 60.0)


@pytest.mark.parametrize("model", MODELS)
def test_the_poles_and_residues_give_the_diagrams_response(model):
    unit = unit_with(model)
    assert error(linear(unit).rational(S), response(drawn(unit)[1], S)) < 1e-5


@pytest.mark.parametrize("model", ["GENROU", "ESST3A", "HYGOV", "PSS2A", "REPCA1"])
def test_each_sensitivity_is_the_slope_of_the_admittance(model):
    unit = linear(unit_with(model))
    slopes = dict(zip((name for name, _ in unit.parameters), unit.sensitivities(S), strict=True))
    own = [(name.partition(".")[2], value) for name, value in unit.parameters if name.startswith(model)]
    assert own
    for field, value in own:
        up, down = (response(drawn(unit_with(model, **{field: value * k}))[1], S) for k in (1.0001, 0.9999))
        assert value * slopes[f"{model}.{field}"] == pytest.approx((up - down) / 2e-4, rel=1e-3, abs=1e-5)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(MODELS)), st.data())
def test_any_values_give_an_accurate_model_or_a_clear_error(model, data):
    fields = data.draw(st.lists(st.sampled_from(MODELS[model].fields), max_size=4))
    factors = st.sampled_from([0.0, -1.0, 1e-9, 0.1, 10.0, 1e9, 1e25])
    unit = unit_with(model, **{field: (values(model)[field] or 1) * data.draw(factors) for field in fields})
    try:
        found = linear(unit).rational(S[1:3])
    except InputError as refusal:
        cause = refusal.message
        assert cause.startswith("The dynamic records of G cannot be used: ")
    else:
        assert error(found, response(drawn(unit)[1], S[1:3])) < 1e-2


@pytest.mark.parametrize(
    ("model", "changes", "said"),
    [
        ("TGOV1", {"VMAX": 0.7}, "TGOV1 starts with the valve at 0.8027, on or beyond its upper limit"),
        ("SEXS", {"EMAX": 1.5}, "SEXS starts with the field voltage"),
        ("IEEEST", {"VCL": 1.05}, "IEEEST is cut off"),
        ("REPCA1", {"DBD1": -0.01, "DBD2": 0.01}, "inside its deadband"),
        ("REECB1", {"IMAX": 0.5}, "REECB1 starts with the current"),
    ],
)
def test_a_controller_on_a_limit_is_named(model, changes, said):
    def on_limit(**changes):
        return [n.message for n in linear(unit_with(model, **changes)).notices if n.code == "on-limit"]

    assert on_limit() == []
    (message,) = on_limit(**changes)
    assert said in message


def test_a_stabiliser_that_is_cut_off_has_no_effect():
    cut_off, without = linear(unit_with("IEEEST", VCL=1.05)), linear(dynamics("GENROU", "SEXS"))
    assert error(cut_off.rational(S), without.rational(S)) < 1e-9
    assert error(linear(unit_with("IEEEST")).rational(S), without.rational(S)) > 1e-2
