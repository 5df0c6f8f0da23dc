import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import greybox
from server.compliance import evaluate
from server.compliance.findings import at_least, at_most
from server.compliance.packs import default_pack, load_pack, pack_names, parse_pack, shipped_pack
from shared_schema.errors import InputError
from shared_schema.network import Apparatus, StandIn
from tests.support import resonance
from tests.support.resonance import damping, slow_mode


def pack(accept_stand_ins=False, **rule):
    return greybox.RulePack(
        name="t", version="1", accept_stand_ins=accept_stand_ins, rules=[{"id": "r", **rule}]
    )


def check(case=None, **rule):
    report = greybox.check(case or resonance.case(), rules=pack(**rule))
    return report.verdict, report.findings[0]


def with_apparatus(case, *units):
    return replace(case, network=case.network.model_copy(update={"apparatus": list(units)}))


def with_twin(twin_r):
    case, twin = resonance.case(), resonance.case(twin_r, name="twin")
    both = with_apparatus(case, *case.network.apparatus, *twin.network.apparatus)
    return replace(both, submissions=case.submissions + twin.submissions)


@given(st.floats(-9, 9), st.floats(0, 9), st.floats(-9, 9), st.floats(-1, 1))
def test_a_pass_or_fail_holds_for_every_value_within_the_uncertainty(measured, spread, limit, place):
    true = measured + place * spread
    assert at_least(measured, spread, limit) in ("inconclusive", "pass" if true >= limit else "fail")
    assert at_most(measured, spread, limit) in ("inconclusive", "pass" if true <= limit else "fail")


def test_a_growing_mode_fails_and_names_its_apparatus():
    assert check(kind="stability")[0] == "pass"
    verdict, found = check(resonance.case(-0.05), kind="stability")
    assert (verdict, found.apparatus, found.limit) == ("fail", ["coil"], 0)
    assert found.measured == pytest.approx(slow_mode(-0.05).real)


@pytest.mark.parametrize(("factor", "expected"), [(0.99, "pass"), (1.01, "fail")])
def test_damping_and_decay_time_against_the_closed_form(factor, expected):
    verdict, found = check(kind="damping", min_damping_ratio=factor * damping(slow_mode()))
    assert (verdict, found.measured) == (expected, pytest.approx(damping(slow_mode())))
    halving = math.log(2) / -slow_mode().real
    verdict, found = check(kind="decay-time", max_seconds=halving / factor, to_fraction=0.5, from_hz=20)
    assert (verdict, found.measured) == (expected, pytest.approx(halving))


def test_a_pass_names_nobody_so_that_no_vendor_learns_of_the_mode():
    _, found = check(kind="damping", min_damping_ratio=0.01)
    assert (found.apparatus, found.mode, found.frequency_hz) == ([], None, None)


def test_only_modes_in_the_band_are_judged():
    assert check(kind="damping", min_damping_ratio=0.2, to_hz=20)[0] == "pass"
    _, found = check(kind="damping", min_damping_ratio=0.2, from_hz=60, to_hz=100)
    assert found.frequency_hz == pytest.approx(100 - slow_mode().imag / math.tau)


def test_a_limit_above_the_listed_damping_still_finds_its_mode():
    assert 0.35 < damping(slow_mode(0.35)) < 0.6
    verdict, found = check(resonance.case(0.35), kind="damping", min_damping_ratio=0.6, to_hz=45)
    assert (verdict, found.mode, found.measured) == ("fail", None, pytest.approx(damping(slow_mode(0.35))))


def test_an_uncertainty_that_spans_the_limit_is_inconclusive():
    verdict, found = check(resonance.case(noise=0.03), kind="damping", min_damping_ratio=damping(slow_mode()))
    assert verdict == "inconclusive"
    assert abs(found.measured - found.limit) < found.uncertainty


def test_a_band_without_data_is_inconclusive():
    narrow = resonance.case(hz=np.geomspace(5, 1000, 90))
    assert check(narrow, kind="damping", min_damping_ratio=0.01)[0] == "inconclusive"
    assert check(narrow, kind="damping", min_damping_ratio=0.01, from_hz=5)[0] == "pass"
    assert check(narrow, kind="passivity")[0] == "inconclusive"
    assert check(narrow, kind="passivity", to_hz=1)[0] == "inconclusive"


def test_an_unestablished_mode_or_incomplete_search_never_passes_or_fails():
    case = resonance.case()
    result = greybox.analyse(case)

    def verdicts(limit, **changes):
        rules = pack(kind="damping", min_damping_ratio=limit)
        found = evaluate.evaluate(rules, result.model_copy(update=changes), case.network, case.submissions)
        return {finding.verdict for finding in found}

    doubted = [mode.model_copy(update={"established": False, "doubt": "why"}) for mode in result.modes]
    assert verdicts(0.2, modes=doubted) == {"inconclusive"}
    assert verdicts(0.01, search=result.search.model_copy(update={"complete": False})) == {"inconclusive"}


def test_margin():
    mode = next(m for m in greybox.analyse(resonance.case()).modes if m.frequency_hz < 50)
    margin = -mode.eigenvalue.re / mode.participants[0].layer1
    assert check(kind="margin", min_margin=0.99 * margin)[0] == "pass"
    verdict, found = check(kind="margin", min_margin=1.01 * margin)
    assert (verdict, found.apparatus, found.measured) == ("fail", ["coil"], pytest.approx(margin))


@pytest.mark.parametrize(("r", "expected"), [(0.05, "pass"), (-0.01, "fail")])
def test_passivity(r, expected):
    verdict, found = check(resonance.case(r), kind="passivity", to_hz=100)
    # The worse sequence's conductance: far from its resonance if passive, and on it if not.
    assert (verdict, found.measured) == (
        expected,
        pytest.approx(r / (r**2 + 1.5**2) if r > 0 else 1 / r, rel=1e-3),
    )


def test_grid_strength_against_the_closed_form():
    # The coil's negative resistance is outweighed only by a weak grid's own resistance.
    case, r_at = resonance.case(-0.05), lambda ratio: 1 / ratio / math.hypot(1, 2)
    assert r_at(20) < 0.05 < r_at(2)
    assert check(case, kind="grid-strength", short_circuit_ratio=2, x_over_r=2)[0] == "pass"
    verdict, found = check(case, kind="grid-strength", short_circuit_ratio=20, x_over_r=2)
    growth = resonance.OMEGA * (0.05 - r_at(20)) / (resonance.COIL_X + 2 * r_at(20))
    assert (verdict, found.apparatus, found.measured) == ("fail", ["coil"], pytest.approx(growth))


@pytest.mark.parametrize(
    ("limit", "quantity"),
    [
        ({"to_hz": 2000}, "highest frequency (Hz)"),
        ({"from_hz": 0.01}, "lowest frequency (Hz)"),
        ({"min_samples_per_decade": 41}, "samples per decade"),
        ({"max_noise": 0.005}, "relative noise"),
        ({"max_operating_point_gap_pu": 0.01}, "operating-point gap (pu)"),
    ],
)
def test_data_quality(limit, quantity):
    case = with_apparatus(resonance.case(noise=0.01), Apparatus(id="coil", bus="plant", vendor="v", p_mw=2))
    met = {"min_samples_per_decade": 40, "max_noise": 0.02, "max_operating_point_gap_pu": 0.03}
    assert check(case, kind="data-quality", **met)[0] == "pass"
    verdict, found = check(case, kind="data-quality", **met | limit)
    assert (verdict, found.quantity) == ("fail", quantity)


def test_a_connection_is_judged_by_the_damping_that_it_takes_away():
    # An equal coil in parallel halves both R and X.
    loss = damping(slow_mode()) - damping(slow_mode(0.025, resonance.COIL_X / 2))
    verdict, found = check(with_twin(0.05), kind="connection", apparatus=["twin"], max_damping_loss=0.0)
    assert (verdict, found.measured) == ("pass", pytest.approx(loss))
    verdict, found = check(with_twin(-0.045), kind="connection", apparatus=["twin"], max_damping_loss=0.01)
    assert (verdict, found.apparatus) == ("fail", ["twin"])


def test_a_misspelt_apparatus_is_inconclusive():
    verdict, found = check(kind="passivity", apparatus=["coil", "koil"])
    assert (verdict, "koil" in found.message) == ("inconclusive", True)


def test_a_stand_in_passes_only_where_the_pack_accepts_it():
    other = Apparatus(id="other", bus="grid", vendor="v", stand_in=StandIn(kind="source"))
    case = with_apparatus(resonance.case(), *resonance.case().network.apparatus, other)
    verdict, found = check(case, kind="stability")
    assert (verdict, found.apparatus) == ("inconclusive", ["other"])
    assert check(case, kind="stability", accept_stand_ins=True)[0] == "pass"
    assert check(case, kind="passivity", apparatus=["other"], accept_stand_ins=True)[0] == "inconclusive"


def test_a_missing_submission_is_inconclusive():
    verdict, found = check(replace(resonance.case(), submissions=[]), kind="stability")
    assert (verdict, "coil" in found.message) == ("inconclusive", True)


def test_an_islanding_scenario_is_reported_and_the_others_go_on():
    scenarios = [
        greybox.Scenario(name="out", outages=["line"]),
        greybox.Scenario(name="less", compensation={"line": 0.5}),
    ]
    report = greybox.check(resonance.case(), scenarios=scenarios)
    assert {(f.scenario, f.verdict) for f in report.findings} == {
        (None, "pass"),
        ("out", "inconclusive"),
        ("less", "pass"),
    }
    assert (report.verdict, "island" in report.findings[0].message) == ("inconclusive", True)


def test_no_findings_are_no_pass():
    assert evaluate.report(default_pack(), []).verdict == "inconclusive"


def test_shipped_packs_load_by_their_own_names_and_by_nothing_else():
    assert [load_pack(name).name for name in pack_names()] == pack_names()
    assert {"default", "connection", "ercot", "eu", "australia-example"} < set(pack_names())
    with pytest.raises(InputError, match="default, example"):
        shipped_pack("../shipped/default")


def test_a_bad_pack_names_every_fault():
    text = (
        'name="p"\nversion="1"\n[[rules]]\nid="a"\nkind="damping"\nmin_damping=5\n[[rules]]\nid="b"\nkind="x"'
    )
    with pytest.raises(InputError) as caught:
        parse_pack(text.encode("utf-16"), "p.toml")
    assert [problem.place.removeprefix("p.toml, ") for problem in caught.value.problems] == [
        "rules[0].damping.min_damping_ratio",
        "rules[0].damping.min_damping",
        "rules[1]",
    ]
