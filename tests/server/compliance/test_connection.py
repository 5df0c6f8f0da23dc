"""The `connection` pack blames a new plant for what it causes or worsens, and for nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import greybox
from server.case_folder import Case
from server.compliance import sweep
from server.compliance.packs import load_pack
from server.grid.power_flow import solve_power_flow
from shared_schema.network import Apparatus, StandIn
from tests.server.compliance.test_rules import with_apparatus
from tests.support import events_plants, resonance, whitebox_delays
from tests.support.events_families import radial
from tests.support.events_scans import Scan
from tests.support.whitebox_grids import generate, weak_inverter

SCAN = np.geomspace(1, 1000, 150)


def marked(case, name, **changes):
    changes = {"new": True} | changes
    return with_apparatus(
        case, *(u.model_copy(update=changes) if u.id == name else u for u in case.network.apparatus)
    )


def beside_coil(old_r, new_r, scale=1.0, hz=SCAN, noise=0.0):
    old, new = resonance.case(old_r, hz, noise), resonance.case(new_r, hz, name="new")
    case = with_apparatus(old, *old.network.apparatus, *new.network.apparatus)
    return marked(replace(case, submissions=old.submissions + new.submissions), "new", scale=scale)


def check(case, **settings):
    return greybox.check(case, rules="connection", **settings)


def binding(report):
    return {(f.rule, f.verdict, *f.apparatus) for f in report.findings if f.binding_verdict != "pass"}


def test_a_good_plant_passes_on_a_scan_from_one_hertz_and_the_report_says_what_is_left_out():
    report = check(beside_coil(0.2, 0.2))
    assert (report.verdict, greybox.check(beside_coil(0.2, 0.2)).verdict) == ("pass", "inconclusive")
    assert any("not judged below 1 Hz" in note for note in report.not_covered)
    assert any("outside 1 to 1000 Hz" in note for note in report.not_covered)


@pytest.mark.parametrize("hz", [np.geomspace(8, 1000, 150), np.geomspace(1, 30, 150)])
def test_a_scan_that_misses_the_required_band_does_not_pass(hz):
    report = check(beside_coil(0.2, 0.2, hz=hz))
    assert report.verdict == "inconclusive"
    assert any(finding.needed_band for finding in report.findings)


def test_a_plant_that_takes_a_mode_under_the_limit_or_over_the_axis_is_named():
    assert binding(check(beside_coil(0.05, -0.09, 2.0))) == {("new-plant-damping", "fail", "new")}
    assert ("no-new-growing-mode", "fail", "new") in binding(check(beside_coil(0.2, -0.4)))


@pytest.mark.parametrize("noise", [0.0, 0.003])
@pytest.mark.parametrize("old_r", [0.0, -0.06])
def test_an_old_mode_is_advice_unless_the_plant_worsens_it(old_r, noise):
    report = check(beside_coil(old_r, 0.05, scale=0.01, noise=noise))
    assert report.verdict == "pass"
    advice = [f for f in report.findings if f.advisory]
    assert {f.kind for f in advice} == ({"damping", "stability"} if old_r < 0 else {"damping"})
    assert all((f.verdict, f.apparatus, f.mode) == ("fail", [], None) for f in advice)
    assert {who for *_, who in binding(check(beside_coil(old_r, -0.15, scale=0.3, noise=noise)))} == {"new"}


def test_an_inverter_that_is_unstable_on_a_weak_line_fails():
    grid = weak_inverter(3.0)
    name = grid.network.apparatus[0].id
    assert grid.truth().stability == "unstable"
    report = check(marked(Case(grid.network, grid.submissions()), name))
    assert ("no-new-growing-mode", "fail", name) in binding(report)


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_plant_is_not_blamed_for_any_grid(seed):
    grid = generate(seed, buses=5, detuned=seed % 2 == 1)
    case, unit = Case(grid.network, grid.submissions()), resonance.case(0.2, name="new")
    point = {"bus": grid.network.buses[-1].id, "scale": 1e-4, "new": True, "regulating": False}
    case = with_apparatus(case, *grid.network.apparatus, unit.network.apparatus[0].model_copy(update=point))
    solved = solve_power_flow(case.network).operating_points["new"]
    scan = unit.submissions[0].model_copy(
        update={"nominal_hz": grid.network.nominal_hz, "operating_point": solved}
    )
    assert check(replace(case, submissions=[*case.submissions, scan])).verdict == "pass"


def test_stand_ins_serve_for_the_grid_but_not_for_the_new_plant():
    other = Apparatus(id="other", bus="grid", vendor="v", stand_in=StandIn(kind="source"))
    case = beside_coil(0.2, 0.2)
    case = with_apparatus(case, *case.network.apparatus, other)
    report = check(case)
    assert (report.verdict, any("stand-in" in note and "other" in note for note in report.assumed)) == (
        "pass",
        True,
    )
    assert {found[1:] for found in binding(check(marked(case, "other")))} == {("inconclusive", "other")}


def test_with_no_new_plant_nothing_has_passed_but_a_scenario_may_remove_it():
    report = check(resonance.case(0.2))
    assert (report.verdict, "add-plant" in report.findings[0].message) == ("inconclusive", True)
    assert (
        check(beside_coil(0.2, 0.2), scenarios=[greybox.Scenario(name="off", remove=["new"])]).verdict
        == "pass"
    )


def generator_case(compensation, x_over_r=5.0):
    random = np.random.default_rng(3)
    network = radial(random, {"GEN": 70.0}, 0.7, compensation, x_over_r, 60.0)
    make, point = events_plants.generator(random), solve_power_flow(network).operating_points["GEN"]
    scan = Scan(np.geomspace(3, 300, 400), 0.0).submission("GEN", make, point, 60.0, random)
    return marked(Case(network, [scan]), "GEN"), whitebox_delays.solve(network, {"GEN": make(point, 60.0)})


def test_shaft_modes_must_not_grow_but_need_no_five_per_cent():
    case, truth = generator_case(0.0)
    report = check(case)
    assert (truth.stability, report.verdict) == ("stable", "pass")
    assert any("shaft mode" in note for note in report.assumed)
    assert check(marked(case, "GEN", technology="inverter")).verdict == "fail"
    case, truth = generator_case(0.41, 30.0)
    assert (truth.stability, ("no-new-growing-mode", "fail", "GEN") in binding(check(case))) == (
        "unstable",
        True,
    )


@pytest.mark.parametrize("rules", ["connection", "default"])
def test_a_large_grids_narrow_search_gives_the_findings_of_the_whole_one(rules, monkeypatch):
    grid = generate(1, buses=5, detuned=True)
    case, searched = marked(Case(grid.network, grid.submissions()), grid.network.apparatus[-1].id), []

    def breaches():
        report = sweep.check(
            case.network,
            case.submissions,
            load_pack(rules),
            greybox.AnalysisOptions(),
            seen=lambda _, result: searched.append(result.search.max_damping_ratio),
        )
        return sorted((f.rule, f.verdict, f.advisory, f.apparatus) for f in report.findings)

    whole = breaches()
    monkeypatch.setattr("server.analysis.scope.is_large", lambda _: True)
    assert breaches() == whole
    assert searched[1] < 0.1 < searched[0]
    assert "fail" in {verdict for _, verdict, *_ in whole}
