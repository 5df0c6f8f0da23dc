"""Rules count every known error, and no option that only chooses what is listed changes their verdict."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import greybox
from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.compliance.evaluate import evaluate
from server.compliance.findings import worst
from server.compliance.packs import load_pack
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.options import AnalysisOptions
from tests.server.compliance.test_rules import pack, with_twin
from tests.support import resonance
from tests.support.reference import SHARED
from tests.support.whitebox_grids import generate, weak_inverter

RULES = greybox.RulePack(
    name="all",
    version="1",
    rules=[
        {"id": "stable", "kind": "stability"},
        {"id": "damping", "kind": "damping", "min_damping_ratio": 0.15},
        {"id": "high damping", "kind": "damping", "min_damping_ratio": 0.4},
        {"id": "decay", "kind": "decay-time", "max_seconds": 0.5, "from_hz": 1},
        {"id": "margin", "kind": "margin", "min_margin": 0.5},
        {"id": "harm", "kind": "connection", "apparatus": ["W0"], "max_damping_loss": 0.001},
        {"id": "weak", "kind": "grid-strength", "short_circuit_ratio": 3, "x_over_r": 5, "apparatus": ["W0"]},
    ],
)


@cache
def inputs(seed):
    grid = generate(seed, buses=4, source="weak").edited(apparatus={"W0": {"p_mw": 2.0}})
    return grid.network, grid.submissions(), MemoryFits()


@cache
def verdicts(seed, **options):
    network, submissions, fits = inputs(seed)
    result = analyse(network, submissions, AnalysisOptions(**options), fits=fits)
    found = evaluate(RULES, result, network, submissions, fits=fits)
    return sorted((f.rule, f.verdict, f.apparatus, round(f.frequency_hz or 0, 3)) for f in found)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2),
    max_damping_ratio=st.sampled_from([0.0, 0.02, 0.2, 0.6, 0.95]),
    elements=st.sampled_from([0, 8]),
    z_at=st.sampled_from(["mode", "axis"]),
    solver=st.sampled_from(["dense", "sparse"]),
    list_band=st.sampled_from([None, Band(low_hz=20, high_hz=30), Band(low_hz=0, high_hz=100)]),
)
def test_no_listing_option_changes_a_finding(seed, **options):
    assert {"pass", "fail"} <= {verdict for _, verdict, *_ in verdicts(seed)}
    assert verdicts(seed, **options) == verdicts(seed)


def judged(case, rule, options=None, stability=None, **mode_changes):
    result = analyse(case.network, case.submissions, options or AnalysisOptions())
    modes = [mode.model_copy(update=mode_changes) for mode in result.modes]
    result = result.model_copy(update={"modes": modes, "stability": stability or result.stability})
    return evaluate(pack(**rule), result, case.network, case.submissions)


def verdict(*arguments, **changes):
    return worst(finding.verdict for finding in judged(*arguments, **changes))


HARM = {"kind": "connection", "apparatus": ["twin"], "max_damping_loss": 0.01}


@pytest.mark.parametrize("rule", [HARM, {"kind": "margin", "min_margin": 5.0}])
def test_a_failure_stays_when_its_mode_is_no_longer_listed(rule):
    assert verdict(with_twin(-0.045), rule, AnalysisOptions(max_damping_ratio=0.001)) == "fail"


@pytest.mark.parametrize("error", ["accuracy_shift", "gap_shift"])
@pytest.mark.parametrize(
    "rule",
    [
        {"kind": "damping", "min_damping_ratio": 0.01},
        {"kind": "decay-time", "max_seconds": 1.0, "from_hz": 5},
        {"kind": "margin", "min_margin": 0.01},
        HARM,
    ],
    ids=lambda rule: rule["kind"],
)
def test_a_known_error_that_spans_the_limit_withholds_the_pass(rule, error):
    assert verdict(with_twin(0.05), rule) == "pass"
    assert verdict(with_twin(0.05), rule, **{error: 30.0}) == "inconclusive"


@pytest.mark.parametrize("r", [0.05, -0.05])
@pytest.mark.parametrize("established", [True, False])
def test_the_stability_rule_only_repeats_the_analysis(r, established):
    for stability, expected in {"stable": "pass", "unstable": "fail", "inconclusive": "inconclusive"}.items():
        found = judged(resonance.case(r), {"kind": "stability"}, None, stability, established=established)
        assert {finding.verdict for finding in found} == {expected}


def test_passivity_allows_for_a_stated_or_required_phase_error():
    # The coil's impedance is within 2° of a pure reactance at 100 Hz.
    case, rule, loose = resonance.case(), {"kind": "passivity", "to_hz": 100}, Accuracy(phase_deg=3.0)
    stated = replace(case, submissions=[case.submissions[0].model_copy(update={"accuracy": loose})])
    assert verdict(case, rule, AnalysisOptions(accuracy_floor=Accuracy(gain=0.1))) == "pass"
    assert verdict(case, rule, AnalysisOptions(accuracy_floor=loose)) == "inconclusive"
    assert verdict(stated, rule) == "inconclusive"


@pytest.mark.parametrize(
    "options",
    [{"required_band": Band(low_hz=1.0, high_hz=30000.0)}, {"accuracy_floor": Accuracy(phase_deg=45.0)}],
)
def test_grid_strength_is_no_surer_than_an_analysis_under_the_same_options(options):
    grid = weak_inverter(1.0)
    case, chosen = greybox.Case(grid.network, grid.submissions()), AnalysisOptions(**options)
    rule = {"kind": "grid-strength", "short_circuit_ratio": 2, "x_over_r": 20}
    assert (verdict(case, rule), verdict(case, rule, chosen)) == ("pass", "inconclusive")


def test_a_mode_that_no_apparatus_sees_is_not_blamed_on_a_new_one():
    case = with_twin(0.05)
    line = case.network.branches[0]
    network = case.network.model_copy(update={"branches": [line, line.model_copy(update={"id": "second"})]})
    circulating = 50 * (
        1 - np.sqrt(resonance.XC / resonance.LINE_X - (resonance.LINE_R / resonance.LINE_X / 2) ** 2)
    )
    unseen = [mode for mode in analyse(network, case.submissions).modes if not mode.participants]
    assert pytest.approx(100 - circulating) in [mode.frequency_hz for mode in unseen]
    assert verdict(replace(case, network=network), HARM | {"to_hz": 120}) == "pass"


@pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")
def test_the_reported_case_of_an_unseen_mode_passes():
    folder = SHARED / "faults" / "verdicts" / "connection-unseen-mode"
    assert greybox.check(greybox.read_case(folder), rules=load_pack(folder / "pack.toml")).verdict == "pass"
