import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_io.scans.frames import to_local
from shared_schema.conventions import convention_warnings
from tests.support.scans import Q_REVERSED, admittance, submission_of

HERTZ = np.geomspace(0.1, 2000, 200)
IDLE = {"p_mw": 0.0, "q_mvar": 0.0, "v_pu": 1.0}


def codes(*arguments, **fields):
    return [notice.code for notice in convention_warnings(submission_of(*arguments, **fields))]


def in_dq(circuit, frequency_hz):
    """The dq blocks of a balanced circuit whose value at f / f0 is `circuit`."""
    positive, negative = circuit(frequency_hz / 60 + 1), circuit(frequency_hz / 60 - 1)
    mean, half = (positive + negative) / 2, (positive - negative) / 2j
    return np.stack([mean, -half, half, mean], axis=1).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("suspect-unit", lambda f, y: (f, y / 484)),
        ("suspect-unit", lambda f, y: (f, y / 4.356)),
        ("suspect-quantity", lambda f, y: (f, np.linalg.inv(y))),
        ("suspect-q-axis", lambda f, y: (f, y * Q_REVERSED)),
        ("suspect-current-direction", lambda f, y: (f, -y)),
        ("suspect-frequency-unit", lambda f, y: (2 * np.pi * f, y)),
        ("suspect-frame", lambda f, y: (f, to_local(y, 25))),
    ],
)
def test_each_mistake_is_named_and_no_other(code, spoil):
    assert codes(*spoil(HERTZ, admittance(HERTZ))) == [code]


def test_a_winding_given_as_an_admittance_is_noticed():
    winding = in_dq(lambda f: 0.005 + 0.2j * f, np.arange(1.0, 500))
    assert codes(np.arange(1.0, 500), winding, "impedance") == []
    assert codes(np.arange(1.0, 500), winding, "admittance") == ["suspect-quantity"]


@given(
    st.floats(0.05, 30), st.floats(60, 5000), st.integers(12, 300), st.floats(0, 0.03), st.integers(0, 999)
)
def test_an_inverter_raises_no_alarm_over_any_band(low, high, count, noise, seed):
    frequency_hz = np.geomspace(low, high, count)
    scatter = np.random.default_rng(seed).normal(size=(count, 2, 2, 2)) @ [1, 1j]
    assert codes(frequency_hz, admittance(frequency_hz) * (1 + noise * scatter)) == []


@pytest.mark.parametrize("high", [60, 75, 100, 150])
@pytest.mark.parametrize("count", [8, 12])
def test_a_few_samples_among_the_controls_raise_no_alarm(high, count):
    assert [codes(f := np.linspace(low, high, count), admittance(f)) for low in (1, 2, 5)] == [[]] * 3


@given(st.floats(0.02, 0.5), st.floats(0.01, 0.2), st.floats(0, 0.3), st.floats(0, 3), st.floats(100, 5000))
def test_a_passive_filter_raises_no_alarm(inner, shunt, outer, resistance, high):
    def filter_impedance(f):
        return 1j * outer * f + 1 / (1j * shunt * f + 1 / (0.01 + resistance + 1j * inner * f))

    frequency_hz = np.geomspace(1, high, 150)
    assert codes(frequency_hz, in_dq(filter_impedance, frequency_hz), "impedance", operating_point=IDLE) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("block", [np.zeros((2, 2)), np.ones((2, 2)), 1e29 * np.eye(2), 1e-300 * np.eye(2)])
def test_degenerate_spectra_raise_nothing_worse_than_a_doubt_of_the_unit(block):
    assert set(codes(HERTZ, np.tile(block + 0j, (len(HERTZ), 1, 1)))) <= {"suspect-unit"}
