"""Submissions from arrays, and from the objects of other libraries."""

from functools import partial

import numpy as np
import pytest
import scipy.signal
import skrf

from tests.support.scans import OHMS, POINT, Q_REVERSED, admittance, errors, inverter_space
from vendor_agent import GreyboxError, InputWarning, OperatingPoint, Port, make_submission

HERTZ = np.geomspace(1, 1000, 60)
SPACE = inverter_space()
MATRICES = (SPACE.a, SPACE.b, SPACE.c, SPACE.d)
made = partial(
    make_submission, apparatus="A", operating_point=OperatingPoint(**POINT), base_mva=250, nominal_hz=60
)

pytestmark = pytest.mark.filterwarnings("error::shared_io.text.InputWarning")


def network(**values):
    return skrf.Network(frequency=skrf.Frequency.from_f(HERTZ, unit="hz"), **values)


def assert_is_the_inverter(submission):
    assert dict(submission.operating_point) == POINT
    assert errors(submission.admittance(), admittance(submission.frequency_hz)).max() < 1e-6


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        (admittance(HERTZ), {"frequency_hz": HERTZ}),
        (admittance(HERTZ).tolist(), {"frequency_hz": list(HERTZ)}),
        (np.moveaxis(admittance(HERTZ), 0, 2), {"frequency_hz": HERTZ[:, None]}),
        (-admittance(HERTZ) * Q_REVERSED, {"frequency_hz": HERTZ, "q_axis": "lagging", "current": "outward"}),
        (OHMS * np.linalg.inv(admittance(HERTZ)), {"frequency_hz": HERTZ, "unit": "ohm", "kv": 33}),
        (MATRICES, {}),
        ((*MATRICES[:3], 0), {"frequency_hz": HERTZ}),
        (scipy.signal.StateSpace(*MATRICES), {"band_hz": (1, 500)}),
        (network(y=admittance(HERTZ) / OHMS), {"kv": 33}),
        (network(y=admittance(HERTZ)), {"unit": "pu", "quantity": "impedance"}),
    ],
)
def test_every_form_gives_the_same_admittance(model, keywords):
    assert_is_the_inverter(made(model, **keywords))


def test_the_systems_of_python_control():
    control = pytest.importorskip("control")
    system = control.ss(*MATRICES)
    for model in (
        system,
        control.frd(system, 2 * np.pi * HERTZ),
        system.frequency_response(2 * np.pi * HERTZ),
    ):
        assert_is_the_inverter(made(model))
    winding = control.tf([[[1e-3, 0.01], [-0.377]], [[0.377], [1e-3, 0.01]]], [[[1], [1]], [[1], [1]]])
    found = made(winding, quantity="impedance", frequency_hz=HERTZ).spectrum.blocks()
    np.testing.assert_allclose(found[-1], [[0.01 + 2j * np.pi, -0.377], [0.377, 0.01 + 2j * np.pi]])
    with pytest.raises(GreyboxError, match="discrete time"):
        made(system.sample(1e-4))


@pytest.mark.parametrize(
    "model", [scipy.signal.lti([2], [1, 3]), scipy.signal.lti([], [-3], 2), ([[-3]], [[1]], [[2]], [[0]])]
)
def test_one_channel_is_a_dc_port(model):
    found = made(model, operating_point=[Port(id="dc", kind="dc", operating_point={"p_mw": 5, "v_pu": 1})])
    np.testing.assert_allclose(
        found.admittance()[:, 0, 0], 2 / (2j * np.pi * np.array(found.frequency_hz) + 3)
    )
    with pytest.raises(GreyboxError, match="one channel"):
        made(model)


@pytest.mark.parametrize(
    ("model", "keywords", "cause"),
    [
        (admittance(HERTZ), {}, "needs frequency_hz"),
        (admittance(HERTZ), {"frequency_hz": HERTZ[1:]}, r"shaped \(60, 2, 2\)"),
        (abs(admittance(HERTZ)), {"frequency_hz": HERTZ}, "phase is missing"),
        (admittance(HERTZ) * np.nan, {"frequency_hz": HERTZ}, r"\[0, 0, 0\] is not a finite"),
        (admittance(HERTZ), {"frequency_hz": HERTZ, "kv": 33}, "unit"),
        (np.ones((60, 3, 3)) * 1j, {"frequency_hz": HERTZ}, "which ports its 3 channels"),
        (MATRICES, {"base_mva": None}, "base_mva: is required"),
        (MATRICES, {"q_axis": "up"}, "q_axis: should be"),
        (MATRICES, {"share": ["kp"]}, "no parameters"),
        ((SPACE.a, SPACE.b, SPACE.c.T, 0), {}, "C: is 9×2, but must be 2×9"),
        ((-SPACE.a, *MATRICES[1:]), {"stable_alone": True}, "grows"),
        (network(y=admittance(HERTZ)), {}, 'unless unit="pu"'),
        ({"A": 1}, {}, "is a dict, but must be"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(model, keywords, cause):
    with pytest.raises(GreyboxError, match=cause):
        made(model, **keywords)


def test_a_doubtful_convention_is_warned_of():
    with pytest.warns(InputWarning, match="current's direction"):
        made(-admittance(HERTZ), frequency_hz=HERTZ)
