"""What grid codes need: screens at a terminal, required scans, scope, advice, and the shipped packs."""

import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import greybox
from server.analysis.probes.terminal import terminal_view
from server.compliance.demands import demands
from server.compliance.groups import group_findings
from server.compliance.listing import needed_modes
from server.compliance.packs import load_pack
from server.export.junit import junit_xml
from server.export.tables import export_csv
from shared_schema.base import Band
from shared_schema.submission import OperatingPoint, Spectrum
from tests.server.compliance.test_connection import beside_coil, marked
from tests.server.compliance.test_rules import check, pack
from tests.support import resonance
from tests.support.reference import shared
from tests.support.whitebox_grids import weak_inverter
from tests.support.whitebox_hybrid import generate_hybrid

CROSSOVER = {"kind": "reactance-crossover", "from_hz": 2, "to_hz": 45}


@pytest.mark.parametrize(("r", "expected"), [(-0.015, "pass"), (-0.025, "fail")])
def test_the_crossover_of_a_series_circuit(r, expected):
    verdict, found = check(resonance.case(r), **CROSSOVER)
    assert (verdict, found.apparatus) == (expected, ["coil"])
    assert (found.measured, found.frequency_hz) == pytest.approx((r + resonance.LINE_R, 25.0), rel=1e-3)
    assert check(resonance.case(r), **CROSSOVER | {"to_hz": 20})[0] == "pass"


def test_a_crossover_within_the_noise_or_beyond_the_data_is_inconclusive():
    assert check(resonance.case(-0.02, noise=0.02), **CROSSOVER)[0] == "inconclusive"
    verdict, found = check(resonance.case(hz=np.geomspace(1, 40, 80)), **CROSSOVER)
    assert (verdict, found.needed_band) == ("inconclusive", Band(low_hz=5, high_hz=48))


@pytest.mark.parametrize(("k", "expected"), [(0.2, "pass"), (0.3, "pass"), (0.33, "fail"), (0.4, "fail")])
def test_the_crossover_finds_the_true_limit_of_a_real_converter(k, expected):
    case = greybox.read_case(shared("cases/emt-vsc"))
    line = case.network.branches[0]
    network = case.network.model_copy(update={"branches": [line.model_copy(update={"xc": k * line.x})]})
    assert check(replace(case, network=network), **CROSSOVER)[0] == expected


def shaft(hz, mechanical=0.0, **fields):
    modes = [{"frequency_hz": hz, "mechanical_damping_pu": mechanical}]
    machine = {"apparatus": "coil", "base_mva": 100.0, "r_pu": 0.01, "x_pu": 0.5, "modes": modes}
    return {"kind": "shaft-damping", "shafts": [machine | fields]}


def test_a_shaft_mode_on_the_lines_resonance_needs_mechanical_damping():
    verdict, found = check(**shaft(25.0))
    assert (verdict, found.apparatus) == ("fail", ["coil"])
    assert check(**shaft(25.0, -1.01 * found.measured))[0] == "pass"
    # The same machine, described on twice the base.
    _, doubled = check(**shaft(25.0, base_mva=200.0, r_pu=0.02, x_pu=1.0))
    assert doubled.measured == pytest.approx(found.measured / 2)
    assert check(**shaft(2000.0))[0] == check(**shaft(25.0, apparatus="koil"))[0] == "inconclusive"


def test_another_plants_noise_makes_a_shafts_damping_uncertain():
    rule = shaft(30.0, apparatus="new")
    exact, noisy = (check(beside_coil(0.05, 0.05, noise=noise), **rule)[1] for noise in (0.0, 0.02))
    assert exact.uncertainty < 1e-4 < abs(noisy.measured - exact.measured) < noisy.uncertainty


def test_required_steps_and_operating_points_are_requested_and_judged():
    points = [{"p_pu": 0.0}, {"p_pu": 1.0, "q_pu": 0.3}]
    rule = {"kind": "data-quality", "from_hz": 5, "to_hz": 45, "max_step_hz": 1.0, "operating_points": points}
    case = marked(resonance.case(hz=np.arange(1.0, 101)), "coil", rating_mva=80.0)
    demand = demands(pack(**rule), case.network)["coil"]
    wanted = OperatingPoint(p_mw=80, q_mvar=24, v_pu=1)
    assert (demand.points[1], demand.max_step_hz) == (wanted, 1.0)
    assert demand.widened(Band(low_hz=10, high_hz=100)) == Band(low_hz=5, high_hz=100)
    verdict, found = check(case, **rule)
    assert (verdict, "no scan" in found.message, "80 MW" in found.message) == ("fail", True, True)
    for step, expected in ((1.0, "pass"), (2.0, "fail")):
        scan = resonance.case(hz=np.arange(1.0, 101, step)).submissions[0]
        more = [*case.submissions, scan.model_copy(update={"operating_point": wanted})]
        assert check(replace(case, submissions=more), **rule)[0] == expected
    assert check(kind="data-quality", max_step_hz=1.0)[1].quantity == "frequency step (Hz)"


def test_a_pack_asks_for_what_its_rules_need_and_no_more():
    network = beside_coil(0.1, 0.1).network
    assert {demand.band for demand in demands(load_pack("connection"), network).values()} == {None}
    assert demands(pack(**CROSSOVER, new_only=True), network)["coil"].band == Band(low_hz=5, high_hz=48)
    own = demands(pack(kind="passivity", from_hz=200, to_hz=900, new_only=True), network)
    assert (own["coil"].band, own["new"].band) == (None, Band(low_hz=200, high_hz=900))
    needed = needed_modes(pack(kind="damping", min_damping_ratio=0.5, to_hz=200), 50)
    assert (0.5 < needed.damping_ratio < 0.6, needed.high_hz >= 200) == (True, True)


@pytest.mark.parametrize(
    ("technology", "expected"), [("inverter", "fail"), (None, "fail"), ("synchronous", "pass")]
)
def test_scope_by_technology_spares_only_what_is_known_to_be_another(technology, expected):
    case = marked(resonance.case(-0.01), "coil", technology=technology)
    report = greybox.check(case, rules=pack(kind="passivity", technologies=["inverter"]))
    assert (report.verdict, bool(report.assumed), bool(report.not_covered)) == (
        expected,
        technology is None,
        expected == "pass",
    )


def test_scope_by_category_spares_only_what_is_known_to_be_another():
    rules = pack(kind="damping", min_damping_ratio=0.2, categories=["base", "P1"])
    scenarios = [greybox.Scenario(name=str(category), category=category) for category in ("p1", "P7", None)]
    report = greybox.check(resonance.case(), rules=rules, scenarios=scenarios)
    assert {f.scenario for f in report.findings if f.verdict == "fail"} == {None, "p1", "None"}
    with pytest.raises(ValueError, match="none judges the base case"):
        pack(kind="stability", categories=["P1"])
    with pytest.raises(ValueError, match="needs new_only"):
        pack(kind="stability", technologies=["inverter"])


def test_advice_is_shown_everywhere_and_counts_nowhere():
    report = greybox.check(resonance.case(), rules=pack(kind="damping", min_damping_ratio=0.2, advisory=True))
    assert (report.verdict, report.findings[0].verdict, report.findings[0].advisory) == ("pass", "fail", True)
    suites = ElementTree.fromstring(junit_xml(report))
    assert (suites.get("failures"), suites.get("skipped")) == ("0", "1")
    assert export_csv({}, report.findings, "findings").decode().strip().endswith('"true"')
    unanalysed = replace(resonance.case(), submissions=[])
    assert check(unanalysed, kind="stability", advisory=True)[0] == "inconclusive"


def test_a_ratio_on_capacity_is_one_of_reactance_alone():
    case = marked(resonance.case(-0.05), "coil", rating_mva=50.0)
    _, found = check(case, kind="grid-strength", short_circuit_ratio=10, x_over_r=20, ratio_on="capacity")
    assert found.measured == pytest.approx(resonance.OMEGA * (0.05 - 0.2 / 20) / (resonance.COIL_X + 0.2))


def test_findings_are_grouped_by_cause_with_failures_first():
    scenarios = [greybox.Scenario(name=f"k{k}", compensation={"line": k / 100}) for k in range(80, 90)]
    scenarios += [greybox.Scenario(name=f"out{k}", outages=["line"]) for k in range(5)]
    report = greybox.check(resonance.case(-0.03), scenarios=scenarios)
    groups = group_findings(report.findings)
    assert sum(len(group.findings) for group in groups) == len(report.findings) > 40
    assert [g.verdict for g in groups] == ["fail"] * (len(groups) - 1) + ["inconclusive"]
    assert (len(groups) <= 4, len(groups[-1].scenarios), groups[0].worst.kind) == (True, 5, "stability")
    slow = next(g for g in groups if g.worst.frequency_hz < 30)
    assert (slow.rules, len(slow.scenarios), slow.apparatus) == (
        ["no-growing-mode", "least-damping"],
        11,
        ["coil"],
    )


@pytest.mark.parametrize("name", ["ercot", "eu", "australia-example"])
def test_each_code_fails_an_unstable_plant_and_says_what_it_leaves_out(name):
    grid = weak_inverter(3.0)
    plant = grid.network.apparatus[0].id
    report = greybox.check(marked(greybox.Case(grid.network, grid.submissions()), plant), rules=name)
    assert (report.verdict, report.findings[0].apparatus) == ("fail", [plant])
    assert report.not_covered
    assert any("not checked against" in note for note in report.assumed)


def test_the_eu_pack_judges_a_power_park_by_the_damping_that_it_takes():
    assert greybox.check(beside_coil(0.2, 0.2, hz=np.geomspace(0.1, 1000, 150)), rules="eu").verdict == "pass"


@pytest.mark.slow
def test_the_68_bus_grid_under_ercots_clauses():
    case, rules = greybox.read_case(shared("cases/nets-nyps-68")), load_pack("ercot")
    kept = [rule for rule in rules.rules if rule.id in ("oscillation-damping", "short-circuit-ratio-3")]
    found = greybox.check(case, rules=rules.model_copy(update={"rules": kept})).findings
    [damping] = [f for f in found if f.kind == "damping"]
    assert (damping.verdict, damping.measured) == ("pass", pytest.approx(0.059, abs=1e-3))
    assert {"A15", "A29"} <= {f.apparatus[0] for f in found if f.verdict == "fail"}


def test_every_kind_of_rule_takes_converters_and_no_black_box_is_blamed():
    grid = generate_hybrid(0, detuned=True).with_black_box(
        "box", ["far", "shore"], ["tie"], r=0.01, x=0.08, b=0.05
    )
    boxes = {unit.id for unit in grid.network.apparatus if unit.passive}
    rules = load_pack("example")
    rules = rules.model_copy(update={"rules": [*rules.rules, *pack(**CROSSOVER).rules]})
    found = greybox.check(greybox.Case(grid.network, grid.submissions()), rules=rules).findings
    assert boxes
    assert boxes.isdisjoint(name for finding in found for name in finding.apparatus)
    assert not [finding.message for finding in found if "Not assessed" in finding.message]
    growth = max(finding.measured for finding in found if finding.kind == "stability")
    assert math.isclose(growth, grid.truth().eigenvalues.real.max(), rel_tol=1e-4)


def test_a_peak_of_the_impedance_is_no_crossover():
    # With Z = 3 − 400/(s + 20 − jω) in the phases, R is negative at the peak and X rises through zero there.
    case = resonance.case()
    hz = np.array(case.submissions[0].frequency_hz)
    upper, lower = (3 - 400 / (20 + 1j * math.tau * (sign * hz + 25)) for sign in (1, -1))
    even, odd = (upper + lower.conj()) / 2, (upper - lower.conj()) / 2j
    blocks = np.array([[even, -odd], [odd, even]]).transpose(2, 0, 1)
    scan = case.submissions[0].model_copy(update={"spectrum": Spectrum.of(blocks)})
    line = case.network.branches[0].model_copy(update={"xc": 0.0})
    case = greybox.Case(case.network.model_copy(update={"branches": [line]}), [scan])
    view = terminal_view(case.network, case.submissions, "coil")
    frame = view.phase_frame
    at = frame.frequency_hz.index(25.0)
    assert frame.total.im[at - 5] < 0 < frame.total.im[at + 5]
    assert frame.total.re[at] < -10
    assert not [crossover for crossover in frame.crossovers if abs(crossover.frequency_hz - 25) < 2]
