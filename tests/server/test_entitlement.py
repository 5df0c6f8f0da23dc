import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.entitlement.blurring import Blur, Offsets
from server.entitlement.figures import Protection
from server.entitlement.requests import Lattice, coarse_band
from server.entitlement.rounding import Rounding
from server.entitlement.views import entitled_view, joined
from shared_schema.base import Band, Block, Complex
from shared_schema.compliance import Finding
from shared_schema.disclosed.policy import Policy
from shared_schema.quality import Quality
from shared_schema.result import (
    ApparatusInput,
    DataNeed,
    Mode,
    Overturn,
    ParameterEffect,
    Participant,
    Result,
)
from shared_schema.submission import OperatingPoint

OWNERS = {"mine": "me", "also mine": "me", "assumed": "me", "theirs": "them"}
POINT = OperatingPoint(p_mw=0, q_mvar=0, v_pu=1)
SCANNED = Quality(
    apparatus="", band=Band(low_hz=1, high_hz=1000), samples=9, order=2, fit_error=0, noise_level=0
)


def mode(name, damping_ratio, layer1, kind="oscillatory"):
    eigenvalue = 123.456789 * complex(-damping_ratio, math.sqrt(1 - damping_ratio**2))
    participants = [
        Participant(
            apparatus=apparatus,
            layer1=size,
            layer2=Complex(re=size / 3, im=-size / 7),
            layer3=[
                ParameterEffect(parameter=f"gain of {apparatus}", sensitivity=Complex(re=1 / 3, im=2 / 3))
            ],
            factor=Block.of([size / 9j] * 4),
            admittance_factor=Block.of([0] * 4),
        )
        for apparatus, size in layer1.items()
    ]
    return Mode(
        id=name,
        eigenvalue=Complex.of(eigenvalue),
        frequency_hz=eigenvalue.imag / math.tau,
        damping_ratio=damping_ratio,
        kind=kind,
        established=True,
        uncertainty=1e-4,
        participants=participants,
        layer1_total=sum(layer1.values()),
        layer1_by_vendor={v: sum(x for a, x in layer1.items() if OWNERS[a] == v) for v in ("me", "them")},
    )


def finding(kind, apparatus, mode=None, verdict="fail", measured=0.0123456):
    return Finding(
        rule="rule",
        kind=kind,
        verdict=verdict,
        message="names theirs",
        quantity="something",
        measured=measured,
        frequency_hz=19.6543,
        scenario="outage of L1",
        apparatus=apparatus,
        mode=mode,
    )


def view(modes, findings=(), scenario="opaque", also=None, key="key", figures="exact", **policy):
    """`also` holds further fields of the result."""
    inputs = [
        ApparatusInput(
            apparatus=name,
            vendor=vendor,
            bus="1",
            operating_point=POINT,
            **({"stand_in": "machine"} if name == "assumed" else {"submission": "d", "quality": SCANNED}),
        )
        for name, vendor in OWNERS.items()
    ]
    result = Result.model_construct(modes=modes, apparatus=inputs, **also or {})
    protection = Protection(Offsets(key), lambda digest: None)
    return entitled_view(
        "me",
        result,
        findings,
        Policy(figures=figures, **policy),
        protection,
        "a",
        "s",
        scenario,
        {"new only"},
    )


@pytest.mark.parametrize(
    ("damping_ratio", "layer1", "policy", "shown"),
    [
        (0.19, {"theirs": 94.0, "mine": 6.0}, {}, True),
        (0.19, {"theirs": 96.0, "mine": 4.0}, {}, False),
        (0.19, {"theirs": 94.0, "mine": 3.0, "also mine": 3.0}, {}, True),
        (0.19, {"assumed": 96.0, "mine": 4.0}, {}, False),
        (0.21, {"mine": 1.0}, {}, False),
        (-0.01, {"mine": 1.0}, {"concern_damping_ratio": 0}, True),
        (0.21, {"mine": 1.0}, {"concern_damping_ratio": 0.3}, True),
        (0.19, {"theirs": 94.0, "mine": 6.0}, {"min_share": 0.1}, False),
        (0.19, {"theirs": 1.0}, {"min_share": 0}, False),
    ],
)
def test_a_mode_is_shown_when_it_is_of_concern_and_the_vendor_takes_part(
    damping_ratio, layer1, policy, shown
):
    assert bool(view([mode("M", damping_ratio, layer1)], **policy).modes) == shown


@pytest.mark.parametrize(
    ("damping_ratio", "kind"), [(0.3, "oscillatory"), (0, "dc-offset"), (0, "reference")]
)
def test_a_mode_that_is_otherwise_of_no_concern_is_shown_if_it_breaks_a_rule(damping_ratio, kind):
    modes = [mode("M", damping_ratio, {"theirs": 9.0, "mine": 1.0}, kind)]
    assert not view(modes, [finding("damping", ["theirs"], "M", "inconclusive")]).modes
    seen = view(modes, [finding("damping", ["theirs"], "M")])
    assert seen.modes and [f.apparatus for f in seen.findings] == [["mine"]]


def test_withheld_modes_and_the_others_figures_leave_no_trace():
    plain = view([mode("M1", 0.1, {"mine": 5.0, "theirs": 1.0}), mode("M2", 0.15, {"mine": 2.0})])
    crowded = view(
        [
            mode("M1", 0.01, {"theirs": 1.0}),
            mode("M7", 0.15, {"theirs": 30.0, "mine": 2.0}),
            mode("M3", 0.1, {"theirs": 50.0, "assumed": 7.0, "mine": 5.0}),
        ]
    )
    assert len(plain.modes) == 2
    assert crowded == plain


def test_a_finding_names_only_the_vendors_own_apparatus_and_no_scenario():
    modes = [mode("M", 0.01, {"theirs": 3.0, "mine": 2.0})]
    seen = view(modes, [finding("damping", ["theirs", "mine"], "M"), finding("stability", [])])
    assert [(f.apparatus, f.measured, f.scenario) for f in seen.findings] == [(["mine"], 0.0123456, "opaque")]
    assert "theirs" not in seen.model_dump_json() and "L1" not in seen.model_dump_json()


@pytest.mark.parametrize(
    ("kind", "apparatus", "about", "with_figures"),
    [
        ("passivity", ["mine"], None, True),
        ("margin", ["mine"], "shown", True),
        ("margin", ["theirs", "mine"], "shown", False),
        ("margin", ["mine"], "withheld", False),
        ("connection", ["mine"], "withheld", False),
        ("connection", ["mine"], None, False),
    ],
)
def test_a_findings_figures_give_away_no_withheld_mode_or_other_party(kind, apparatus, about, with_figures):
    modes = [mode("shown", 0.01, {"theirs": 3.0, "mine": 2.0}), mode("withheld", 0.02, {"theirs": 1.0})]
    findings = [finding(kind, apparatus, about, measured=measured) for measured in (0.1, 0.2)]
    seen = [(f.measured, f.frequency_hz) for f in view(modes, findings).findings]
    hz = pytest.approx(19.6543, rel=1e-3)
    assert seen == ([(0.1, hz), (0.2, hz)] if with_figures else [(None, None)])


def test_rounding_leaves_no_figure_from_which_the_exact_one_follows():
    def rounded(damping_ratio, layer1, measured):
        findings = [finding("damping", ["mine"], "M", measured=measured)]
        return view([mode("M", damping_ratio, {"mine": layer1})], findings, significant_digits=2)

    seen = rounded(0.0301, 5.01, 0.0301)
    assert seen == rounded(0.0302, 5.02, 0.0302)
    assert seen.modes[0].eigenvalue == Complex(re=-3.7, im=120)
    assert seen.modes[0].participants[0].layer3[0].sensitivity == Complex(re=0.33, im=0.67)


def test_the_policy_can_withhold_the_factor():
    modes = [mode("M", 0.1, {"mine": 1.0})]
    assert view(modes).modes[0].participants[0].factor == modes[0].participants[0].factor
    assert view(modes, withhold_factor=True).modes[0].participants[0].factor is None


parts = st.floats(-1e6, 1e6).filter(lambda x: x == 0 or abs(x) > 1e-100)


@given(re=parts, im=parts, radius=parts.map(abs), digits=st.integers(1, 12))
def test_a_rounded_radius_still_holds_the_true_eigenvalue(re, im, radius, digits):
    rounding = Rounding(digits)
    told = rounding.complex(Complex(re=re, im=im))
    moved = abs(complex(told) - complex(re, im))
    assert rounding.radius(radius, told.re, told.im) >= (radius + moved) * (1 - 1e-3)


@pytest.mark.parametrize("figures", ["exact", "protected"])
def test_being_named_in_a_finding_says_nothing_of_a_rivals_layer_1(figures):
    def told(rival, named):
        modes = [mode("M", 0.01, {"theirs": rival, "mine": 1.0})]
        return view(modes, [finding("damping", named, "M")], figures=figures).findings

    assert [f.apparatus for f in told(1.9, ["theirs", "mine"])] == [["mine"]]
    assert told(1.9, ["theirs", "mine"]) == told(2.1, ["theirs"])


@pytest.mark.parametrize("figures", ["exact", "protected"])
def test_the_shifts_margins_and_overturning_errors_of_a_result_do_not_reach_a_view(figures):
    def told(share):
        plain = mode("M", 0.01, {"theirs": 3.0, "mine": 2.0})
        participants = [p.model_copy(update={"margin": share}) for p in plain.participants]
        shifts = {"accuracy_shift": 0.05 * share, "gap_shift": 0.06 * share, "participants": participants}
        shifted = plain.model_copy(update=shifts)
        spread = {"uncertainty": shifted.total_uncertainty / 123.456789}
        overturn = Overturn(error="gain", size=share, apparatus="theirs", frequency_hz=40 * share)
        found = finding("damping", ["mine"], "M").model_copy(update=spread)
        return view(
            [shifted], [found], also={"overturned_by": [overturn]}, figures=figures, significant_digits=9
        )

    assert told(0.9) == told(1.0)
    assert told(1.0).modes[0].uncertainty > 0.11


def test_a_need_reaches_its_own_vendor_alone_and_places_a_withheld_mode_only_in_its_decade():
    def told(hz, apparatus="mine"):
        need = DataNeed(
            apparatus=apparatus,
            what="samples",
            band=Band(low_hz=0.9 * hz, high_hz=1.1 * hz),
            operating_point=POINT.model_copy(update={"p_mw": hz}),
            message=f"theirs has a mode at {hz} Hz",
        )
        return view([], also={"needs": [need]})

    assert told(10.2) == told(97.0)
    assert [(need.apparatus, need.band) for need in told(40).needs] == [("mine", Band(low_hz=5, high_hz=200))]
    assert not told(40, "theirs").needs


def test_a_vendor_is_told_of_a_short_scan_or_a_stand_in_that_leaves_a_rule_undecided():
    def short(low_hz):
        band = {"needed_band": Band(low_hz=low_hz, high_hz=50)}
        return finding("damping", [], verdict="inconclusive").model_copy(update=band)

    assumed = finding("damping", ["assumed"], verdict="inconclusive").model_copy(
        update={"quantity": "missing data"}
    )
    cases = {alias: view([], [short(0.1), assumed], alias or None) for alias in ("", "one", "two")}
    assert [(need.apparatus, need.what) for need in joined(cases).needs] == [
        ("also mine", "band"),
        ("assumed", "submission"),
        ("mine", "band"),
    ]
    assert "0.1 to 50 Hz" in cases[""].needs[0].message
    assert not view([], [short(2.0)]).needs


@given(low=st.floats(0.01, 1e3), ratio=st.floats(1, 100))
def test_a_coarse_band_holds_the_band_that_is_needed(low, ratio):
    told = coarse_band(Band(low_hz=low, high_hz=low * ratio))
    assert told.low_hz <= low and told.high_hz >= low * ratio * (1 - 1e-12)


def test_the_ports_of_a_requested_node_keep_their_balance_of_power():
    base, moved = [40, 0, 1, -40.2, 0, 1], [17.3, 0, 1.01, -17.5, 0, 0.99]
    ((ac, dc),) = Lattice.of(base, [moved], 0.05, 0.05).port_nodes([moved])
    assert ac.p_mw + dc.p_mw == pytest.approx(-0.2)
    assert 0 < abs(ac.p_mw - 17.3) <= 0.8


@given(
    damping_ratio=st.floats(-0.5, 0.19),
    own=st.floats(0.1, 1e3),
    share=st.floats(0.06, 1),
    key=st.text(max_size=4),
)
def test_protected_figures_lie_within_their_stated_errors_and_show_growth(damping_ratio, own, share, key):
    exact = mode("M", damping_ratio, {"mine": own, "theirs": own / share - own})
    (told,) = view([exact], key=key, figures="protected").modes
    assert abs(complex(told.eigenvalue) - complex(exact.eigenvalue)) + exact.uncertainty <= told.uncertainty
    assert abs(told.damping_ratio - damping_ratio) <= told.damping_error()
    assert abs(damping_ratio) < 1e-9 or told.damping_ratio * damping_ratio >= 0
    assert told.sign_certain == (abs(exact.eigenvalue.re) > exact.uncertainty)
    factor, truth = (np.array(m.participants[0].factor.rows()) for m in (told, exact))
    assert 0 < np.linalg.norm(factor - truth) <= told.participants[0].factor_error * np.linalg.norm(factor)


def test_repeated_releases_do_not_average_the_errors_out():
    blur, nearby = Blur.of(1.0, dominated=False), 123j * np.exp(np.linspace(0, 0.1, 200)) - 5
    means = [
        np.mean([np.log(abs(Offsets(f"{key}").eigenvalue(s, blur) / s)) for s in nearby]) for key in range(40)
    ]
    assert np.std(means) > blur.frequency / 4


def test_a_rule_on_new_plants_blames_no_other_vendor_who_sees_the_mode():
    def told(new):
        found = finding("damping", [new], "M").model_copy(update={"rule": "new only"})
        return view([mode("M", 0.01, {"theirs": 3.0, "mine": 2.0})], [found])

    assert told("theirs").modes and not told("theirs").findings
    assert [f.apparatus for f in told("mine").findings] == [["mine"]]
