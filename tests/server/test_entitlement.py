import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.entitlement import Rounding, entitled_view
from shared_schema.base import Block, Complex
from shared_schema.compliance import Finding
from shared_schema.policy import Policy
from shared_schema.result import ApparatusInput, Mode, ParameterEffect, Participant, Result
from shared_schema.submission import OperatingPoint

OWNERS = {"mine": "me", "also mine": "me", "assumed": "me", "theirs": "them"}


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


def view(modes, findings=(), **policy):
    point = OperatingPoint(p_mw=0, q_mvar=0, v_pu=1)
    inputs = [
        ApparatusInput(
            apparatus=name,
            vendor=vendor,
            bus="1",
            operating_point=point,
            submission=None if name == "assumed" else "d",
        )
        for name, vendor in OWNERS.items()
    ]
    result = Result.model_construct(modes=modes, apparatus=inputs)
    return entitled_view("me", result, findings, Policy(**policy), "analysis", "study", "opaque")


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
    assert seen.modes and not seen.findings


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
    assert seen == ([(0.1, 19.6543), (0.2, 19.6543)] if with_figures else [(None, None)])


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
