"""What goes with a spectrum: its derivatives by the operating point, its accuracy, and `stable_alone`."""

from pathlib import Path

import numpy as np
import pytest

from shared_schema.base import Band
from shared_schema.errors import InputError
from tests.support import demonstration
from tests.support.events_plants import BENCHMARK_MACHINE, CONTROLLER, INVERTER, TURBINE
from vendor_agent import (
    ControlledPlant,
    DoublyFedTurbine,
    GridFollowingInverter,
    Model,
    MultiMassGenerator,
    OperatingPoint,
    linearise,
    make_submission,
)
from vendor_agent.frequencies import DEFAULT_BAND, Density
from vendor_agent.settings import ApparatusSettings
from vendor_agent.sources import open_source

POINT = OperatingPoint(p_mw=150.0, q_mvar=20.0, v_pu=1.02)


class PowerLoad(Model):
    """Draws its set power at once, so i = conj(S/v)."""

    set_points = ("p", "q")

    def derivatives(self, x, v, u):
        return []

    def current(self, x, v, u):
        current = np.conj(complex(*u) / complex(*v))
        return current.real, current.imag


class LimitedLoad(PowerLoad):
    def current(self, x, v, u):
        return super().current(x, v, [max(u[0], -0.75), u[1]])


class SwitchedLoad(PowerLoad):
    """Gains a resistor above 0.75 pu of power."""

    def current(self, x, v, u):
        return super().current(x, v, u) + (v - [POINT.v_pu, 0]) * (u[0] < -0.75005)


def source(**settings):
    table = {"model": "grid-following", "base_mva": 200.0, "nominal_hz": 50.0, "parameters": INVERTER}
    return open_source("A", ApparatusSettings.model_validate(table | settings), Path())


def test_point_sensitivities_against_the_closed_form():
    # Y = [[P, −Q], [−Q, −P]] / V², with P and Q generated, per unit.
    slopes, v = make_submission(PowerLoad(200, 50), "A", POINT).point_sensitivities, POINT.v_pu
    by_p, by_q = np.diag([1, -1]) / v**2, np.array([[0, -1], [-1, 0]]) / v**2
    for ours, exact in ((slopes.p, by_p), (slopes.q, by_q), (slopes.v, -2 / v * (0.75 * by_p + 0.1 * by_q))):
        assert abs(ours.blocks() - exact).max() < 1e-6


@pytest.mark.parametrize(
    "model",
    [
        GridFollowingInverter(200, 50, INVERTER),
        DoublyFedTurbine(200, 50, TURBINE),
        MultiMassGenerator(200, 60, BENCHMARK_MACHINE),
        ControlledPlant(200, 50, INVERTER | CONTROLLER),
    ],
    ids=lambda model: type(model).__name__,
)
def test_point_sensitivities_predict_the_spectrum_at_a_nearby_point(model):
    sent = make_submission(model, "A", POINT)
    there = OperatingPoint(p_mw=POINT.p_mw + 0.4, q_mvar=POINT.q_mvar - 0.6, v_pu=POINT.v_pu + 0.001)
    change = linearise(model, there).admittance(2j * np.pi * np.array(sent.frequency_hz)) - sent.admittance()
    by = sent.point_sensitivities
    predicted = 0.002 * by.p.blocks() - 0.003 * by.q.blocks() + 0.001 * by.v.blocks()
    assert np.linalg.norm(predicted - change) < 0.05 * np.linalg.norm(change)


def test_every_apparatus_of_the_demonstration_has_point_sensitivities_and_claims_nothing():
    for sent in demonstration.submissions():
        assert sent.point_sensitivities is not None, sent.apparatus
        assert (sent.stable_alone, sent.accuracy) == (None, None)


@pytest.mark.parametrize("kind", [LimitedLoad, SwitchedLoad])
def test_a_model_on_a_limit_is_sent_without_point_sensitivities(kind):
    assert make_submission(kind(200, 50), "A", POINT).point_sensitivities is None
    assert make_submission(kind(300, 50), "A", POINT).point_sensitivities is not None


def test_the_settings_and_the_function_withhold_and_state_alike():
    stated = {"point_sensitivities": False, "accuracy": {"phase_deg": 2.0}, "stable_alone": True}
    sent = source(**stated).submission(POINT, None, DEFAULT_BAND)
    assert (sent.point_sensitivities, sent.accuracy.phase_deg, sent.stable_alone) == (None, 2.0, True)
    assert sent == make_submission(GridFollowingInverter(200, 50, INVERTER), "A", POINT, **stated)


def test_a_false_claim_or_a_bad_bound_is_refused():
    unstable = GridFollowingInverter(200, 50, INVERTER | {"R": -1.0})
    with pytest.raises(InputError, match="has a mode that grows"):
        make_submission(unstable, "A", POINT, stable_alone=True)
    with pytest.raises(InputError) as caught:
        make_submission(unstable, "A", POINT, accuracy={"gain": 2.0})
    assert "gain" in caught.value.problems[0].place


def test_a_band_that_needs_more_samples_gets_four_times_as_many():
    def count(low_hz, high_hz, denser):
        hz = np.array(source().submission(POINT, None, DEFAULT_BAND, Density(denser)).frequency_hz)
        return np.count_nonzero((hz > low_hz) & (hz < high_hz))

    asked = [Band(low_hz=10.0, high_hz=40.0)]
    assert count(10, 40, asked) == pytest.approx(4 * count(10, 40, []), abs=4)
    assert count(50, 2000, asked) == count(50, 2000, [])
