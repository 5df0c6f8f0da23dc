"""The reference models, alone and as the paper's system."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from shared_io.documents import read_document
from shared_schema.submission import OperatingPoint, Submission
from tests.support import demonstration
from tests.support.reference import shared
from vendor_agent import linearise
from vendor_agent.models.classes import REFERENCE_MODELS

ONE_OF_EACH = ("A11", "A13", "A15", "A29", "A58")
PAPER = {"A11": 5.64, "A15": 13.06, "A29": 19.36}
SHARED = {"A11": ["KF", "H"], "A15": ["Dw", "wCf"], "A29": ["fidq", "fpll"]}
S = 2j * np.pi * np.geomspace(0.1, 1000, 20)


def gap(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2))).max()


def near(result, hz):
    return min(result.modes, key=lambda mode: abs(mode.frequency_hz - hz))


@pytest.fixture(scope="module")
def fits():
    return MemoryFits()


@pytest.fixture(scope="module")
def submissions():
    return demonstration.submissions(share=SHARED)


@pytest.fixture(scope="module")
def detuned(submissions, fits):
    return analyse(demonstration.network(), submissions, fits=fits)


@pytest.mark.parametrize("apparatus", [a.id for a in demonstration.network().apparatus])
def test_each_model_has_the_admittance_of_the_published_one(apparatus):
    theirs = read_document(Submission, shared(f"cases/nets-nyps-68/apparatus/{apparatus}.json"))
    space = demonstration.source(apparatus).linearised(theirs.operating_point, None).space
    # These five published state spaces were taken slightly off their equilibrium; ours are taken on it.
    tolerance = {"A15": 0.03, "A17": 0.1, "A26": 0.02, "A28": 0.01, "A29": 0.01}.get(apparatus, 1e-8)
    assert gap(space.admittance(2j * np.pi * np.array(theirs.frequency_hz)), theirs.admittance()) < tolerance


@pytest.mark.parametrize("apparatus", ONE_OF_EACH)
@given(st.floats(0.05, 0.9), st.floats(-0.2, 0.4), st.floats(0.9, 1.1))
def test_the_closed_form_start_is_an_equilibrium(apparatus, p, q, v_pu):
    model, current = demonstration.source(apparatus).model(None), complex(-p, q) / v_pu
    x, u = map(np.array, model.guess(v_pu, current))
    assert np.abs(model.derivatives(x, np.array([v_pu, 0]), u)).max() < 1e-8
    assert complex(*model.current(x, np.array([v_pu, 0]), u)) == pytest.approx(current)


@pytest.mark.parametrize("apparatus", ONE_OF_EACH)
def test_the_admittance_does_not_depend_on_the_base_or_on_vectorising(apparatus):
    model = demonstration.source(apparatus).model(None)
    point = OperatingPoint(p_mw=0.7 * model.base_mva, q_mvar=0.1 * model.base_mva, v_pu=1.02)
    scalar = type("Scalar", (type(model),), {})
    on_100 = scalar(100, 60, model.values, parameter_base_mva=100)
    assert (
        gap(
            linearise(model, point).admittance(S) * model.base_mva / 100,
            linearise(on_100, point).admittance(S),
        )
        < 1e-7
    )


def test_every_parameter_has_a_unit_and_a_meaning_and_acts():
    for apparatus in ONE_OF_EACH[:3] + ONE_OF_EACH[4:]:
        linear = demonstration.source(apparatus).linearised(OperatingPoint(p_mw=90, q_mvar=20, v_pu=1), None)
        assert type(linear.model) in REFERENCE_MODELS.values()
        for name, parameter in linear.model.declared().items():
            assert parameter.unit and parameter.meaning
            assert abs(linear.slope(name).a).max() > 0, name


def test_the_papers_three_modes_and_their_leaders(detuned):
    assert detuned.stability == "stable"
    for leader, hz in PAPER.items():
        assert near(detuned, hz).frequency_hz == pytest.approx(hz, rel=0.02)
        assert near(detuned, hz).participants[0].apparatus == leader


def test_the_three_modes_are_within_two_percent_of_the_reference(detuned):
    expected = json.loads(shared("cases/nets-nyps-68/expected.json").read_text())["modes"]
    for hz in PAPER.values():
        true = min(expected, key=lambda mode: abs(mode["frequency_hz"] - hz))["eigenvalue"]
        assert complex(near(detuned, hz).eigenvalue) == pytest.approx(
            complex(true["re"], true["im"]), rel=0.02
        )


@pytest.mark.parametrize("leader", PAPER)
def test_a_finite_difference_confirms_layers_2_and_3(detuned, submissions, fits, leader):
    mode, step = near(detuned, PAPER[leader]), 1e-5
    participant, old = mode.participants[0], next(s for s in submissions if s.apparatus == leader)

    def shift(new):
        changed = [new if s is old else s for s in submissions]
        result = analyse(demonstration.network(), changed, fits=fits)
        return (complex(near(result, mode.frequency_hz).eigenvalue) - complex(mode.eigenvalue)) / step

    larger_impedance = old.model_copy(update={"base_mva": old.base_mva / (1 + step)})
    assert shift(larger_impedance) == pytest.approx(complex(participant.layer2), rel=1e-3)
    effect = participant.layer3[0]
    tuning = {leader: {effect.parameter: effect.value * (1 + step)}}
    assert shift(demonstration.answer(leader, old.operating_point, tuning)) == pytest.approx(
        effect.relative(), rel=1e-3
    )


def test_the_countertuning_is_unstable_at_13_hz(fits):
    submissions = demonstration.submissions(tuning=demonstration.COUNTERTUNED, share=SHARED)
    result = analyse(demonstration.network(), submissions, fits=fits)
    assert result.stability == "unstable"
    assert result.modes[0].frequency_hz == pytest.approx(12.9, rel=0.02)
