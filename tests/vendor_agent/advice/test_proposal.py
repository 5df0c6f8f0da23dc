"""The step itself, on views made up for the purpose."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_schema.base import Complex
from vendor_agent.advice.local_view import LocalMode, LocalParameter, LocalParticipant, LocalView
from vendor_agent.advice.proposal import Aim, propose

AIM = Aim(target=0.1, up_to_hz=50, max_step=0.3)
BOUNDS = {"A": {"a": [0.1, 10], "b": [0.1, 10]}}


def mode(eigenvalue, a=0j, b=0j, **fields):
    layer3 = [
        LocalParameter(parameter=name, sensitivity=Complex.of(z), value=1.0, origin="released")
        for name, z in (("a", a), ("b", b))
    ]
    usual = {"kind": "oscillatory" if eigenvalue.imag else "aperiodic", "established": True, "uncertainty": 0}
    return LocalMode(
        id=str(eigenvalue),
        eigenvalue=Complex.of(eigenvalue),
        frequency_hz=eigenvalue.imag / math.tau,
        damping_ratio=-eigenvalue.real / abs(eigenvalue),
        participants=[LocalParticipant(apparatus="A", layer1=1, layer2=Complex.of(1), layer3=layer3)],
        **{**usual, **fields},
    )


def advised(*modes):
    return propose(LocalView(analysis="x", study="s", modes=modes), {}, BOUNDS, AIM)


def changes(advice):
    return {change.parameter: change.proposed for change in advice.changes}


def test_the_stronger_parameter_moves_and_no_further_than_needed():
    advice = advised(mode(-8 + 100j, a=-30, b=-10))
    assert changes(advice) == {"a": pytest.approx(1.102, abs=2e-3)} and advice.outcome == "reaches"


def test_a_parameter_that_would_harm_another_mode_gives_way():
    advice = advised(mode(-8 + 100j, a=-30, b=-15), mode(-20.2 + 200j, a=300))
    assert changes(advice).keys() == {"b"}


def test_a_mode_that_gains_damping_as_it_speeds_up_is_helped():
    assert changes(advised(mode(-0.44 + 9j, a=0.44 - 4.5j))) == {"a": 0.7}


def test_a_hopeless_mode_moves_nothing():
    assert advised(mode(-1 + 100j, a=-0.01)).outcome == "stuck"


def test_doubtful_fast_and_harmless_modes_are_no_goals_but_a_fast_growing_one_is():
    harmless = [
        mode(-1 + 100j, a=-30, established=False),
        mode(-1 + 314j, a=-30, kind="dc-offset"),
        mode(-9 + 900j, a=-30),
    ]
    assert advised(*harmless).outcome == "met"
    assert changes(advised(mode(1 + 900j, a=-30)))["a"] > 1


def test_a_growing_real_eigenvalue_is_sent_past_zero():
    assert advised(mode(0.1 + 0j, a=-20)).predictions[0].predicted.re < 0


def test_a_cluster_shares_its_summed_factor():
    pair = [mode(eigenvalue, a=-30, clustered=True) for eigenvalue in (-8 + 100j, -8 + 100.0001j)]
    advice = advised(*pair)
    assert changes(advice)["a"] == pytest.approx(1.204, abs=4e-3)
    assert advice.predictions[0].trust_radius >= 3


effects = st.complex_numbers(max_magnitude=100)
modes = st.builds(
    lambda re, im, a, b: mode(complex(re, im), a, b),
    st.floats(-30, -0.1),
    st.floats(5, 300),
    effects,
    effects,
)


@given(st.lists(modes, min_size=1, max_size=6))
def test_no_step_passes_its_limit_or_harms_a_mode(some):
    advice = advised(*some)
    assert all(abs(value - 1) <= 0.3001 for value in changes(advice).values())
    for p in advice.predictions:
        floor = max(0.1, 0.9 * p.damping_ratio) if p.damping_ratio >= 0.1 else 0.98 * p.damping_ratio
        assert p.predicted_damping_ratio >= floor - 0.002
