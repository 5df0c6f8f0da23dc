"""The whole analysis against a white-box eigendecomposition, on ordinary grids and awkward ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from shared_schema.errors import AnalysisError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from tests.support.whitebox import assert_agrees
from tests.support.whitebox_grids import generate, like_units

SOLVERS = [AnalysisOptions(solver="dense"), AnalysisOptions(solver="sparse")]
either_solver = pytest.mark.parametrize("options", SOLVERS, ids=["dense", "sparse"])


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(8, 14), st.sampled_from([None, "infinite", "weak"]), st.booleans())
def test_generated_grids_agree_with_the_white_box(seed, buses, source, detuned):
    grid = generate(seed, buses, source, detuned)
    result = analyse(grid.network, grid.submissions())
    assert_agrees(result, grid.truth())
    assert result.sample_check.outcome == "agrees"
    assert sum(mode.kind == "reference" for mode in result.modes) == (source is None)


def test_an_instability_comes_first_with_its_leader_and_margin():
    grid = generate(1, detuned=True)
    result = analyse(grid.network, grid.submissions())
    worst, leader = result.modes[0], result.modes[0].participants[0]
    assert (result.stability, worst.kind, worst.established, leader.apparatus) == (
        "unstable",
        "oscillatory",
        True,
        "W0",
    )
    assert leader.margin == pytest.approx(worst.eigenvalue.re / leader.layer1)
    assert worst.layer1_total == pytest.approx(sum(worst.layer1_by_vendor.values()))
    assert [mode.kind for mode in result.modes[-2:]] == ["dc-offset", "reference"]
    assert Result.model_validate_json(result.model_dump_json()) == result


AWKWARD = {
    "resistor": {"branches": {"L2": {"x": 0.0, "r": 0.03}}},
    "series R-C": {"branches": {"L2": {"x": 0.0, "xc": 0.01}}},
    "series capacitor alone": {"branches": {"L6": {"r": 0.0, "x": 0.0, "xc": 0.004}}},
    "bus tie": {"branches": {"L2": {"r": 0.0, "x": 1e-6}}},
    "no capacitance": {"branches": {f"L{n}": {"b": 0.0} for n in range(9)}, "shunts": {"S0": {"b": 0.0}}},
    "lossless loops": {"branches": {f"L{n}": {"r": 0.0, "xc": 0.0} for n in range(9)}},
    "idle loads": {"loads": {"D0": {"p_mw": 0.0}, "D1": {"p_mw": 0.0, "q_mvar": 0.0}, "D2": {"q_mvar": 0.0}}},
}


@either_solver
@pytest.mark.parametrize("changes", AWKWARD.values(), ids=AWKWARD)
def test_awkward_elements(changes, options):
    grid = generate(3).edited(**changes)
    assert_agrees(analyse(grid.network, grid.submissions(), options), grid.truth())


@either_solver
def test_each_island_has_its_own_reference(options):
    grid = generate(2).beside(generate(4)).beside(generate(6, source="weak"))
    result = analyse(grid.network, grid.submissions(), options)
    assert_agrees(result, grid.truth())
    assert sum(mode.kind == "reference" for mode in result.modes) == 2


@either_solver
@pytest.mark.parametrize("own_buses", [False, True])
def test_like_units_give_a_cluster_with_the_summed_residue(own_buses, options):
    grid = like_units(6, own_buses)
    result, truth = analyse(grid.network, grid.submissions(), options), grid.truth()
    assert_agrees(result, truth)
    swing = [mode for mode in result.modes if mode.cluster and 0.5 < mode.frequency_hz < 5]
    assert len(swing) == 5
    assert len({mode.cluster for mode in swing}) == 1
    # The five modes together move as they would if every unit's impedance changed alike.
    value, scale = complex(swing[0].eigenvalue), {("apparatus", name): 1 + 1e-6 for name in grid.units}
    shift = 5 * (grid.truth(scale).nearest(value) - truth.nearest(value)) / 1e-6
    for mode in swing:
        assert [row.layer1 for row in mode.participants] == pytest.approx(
            [mode.layer1_total / 6] * 6, rel=1e-4
        )
        assert sum(complex(row.layer2) for row in mode.participants) == pytest.approx(shift, abs=1e-3)


def test_a_large_grid_lists_the_leading_participants_and_each_notable_vendors():
    grid = like_units(45, own_buses=True)
    small = {"vendor": "small", "scale": 0.7}
    grid = grid.edited(
        apparatus={f"G{k}": small for k in range(40, 45)},
        branches={f"L{k}": {"x": 0.1 + k / 300} for k in range(45)},
    )
    grid = grid.edited(apparatus={f"G{k}": {"scale": 3.0} for k in range(14)})
    result = analyse(grid.network, grid.submissions(frequency_hz=np.geomspace(0.1, 500, 40)))
    vendor = {unit.id: unit.vendor for unit in grid.network.apparatus}
    assert min(len(mode.participants) for mode in result.modes) == 12
    for mode in result.modes:
        notable = {name for name, part in mode.layer1_by_vendor.items() if part > 0.02 * mode.layer1_total}
        assert notable <= {vendor[row.apparatus] for row in mode.participants}


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_the_result_repeats_and_ignores_order_and_names(noise):
    grid = generate(5)
    submissions = grid.submissions(noise)
    first = analyse(grid.network, submissions)
    assert analyse(grid.network, submissions[::-1]) == first
    units = [unit.model_copy(update={"id": f"x{unit.id[::-1]}"}) for unit in grid.network.apparatus[::-1]]
    renamed = [s.model_copy(update={"apparatus": f"x{s.apparatus[::-1]}"}) for s in submissions]
    second = analyse(grid.network.model_copy(update={"apparatus": units}), renamed)
    for one, other in zip(first.modes, second.modes, strict=True):
        assert complex(other.eigenvalue) == pytest.approx(complex(one.eigenvalue), rel=1e-9, abs=1e-8)
        assert (other.kind, other.established) == (one.kind, one.established)
        assert other.layer1_by_vendor == pytest.approx(one.layer1_by_vendor, rel=1e-5, abs=1e-8)


def test_a_retuning_refits_one_apparatus_and_progress_only_rises():
    class Counting(MemoryFits):
        stored = 0

        def put(self, digest, fit):
            self.stored += 1
            super().put(digest, fit)

    grid, fits, shares = generate(1), Counting(), []
    analyse(grid.network, grid.submissions(), fits=fits, progress=lambda stage, done: shares.append(done))
    analyse(grid.network, grid.retuned("W0", pll_hz=5.0).submissions(), fits=fits)
    assert fits.stored == len(grid.units) + 1
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


@either_solver
@pytest.mark.parametrize("kind", ["source", "generic"])
def test_a_grid_of_stand_ins_is_analysed_and_says_so(kind, options):
    stand_ins = {
        name: {"stand_in": {"kind": kind if name[0] == "G" else "constant-power"}}
        for name in generate(1).units
    }
    result = analyse(generate(1).edited(apparatus=stand_ins).network, [], options)
    assert result.stability == "stable"
    assert {n.apparatus for n in result.assumptions if n.code == "stand-in"} == set(stand_ins)
    assert sum(mode.kind == "reference" for mode in result.modes) == (kind == "generic")
    assert result.sample_check.outcome == "undecided"


def test_negative_figures_invent_no_instability():
    grid = generate(1)
    changes = {"L2": {"r": -0.01}, "L3": {"b": -0.02}, "L6": {"x": -0.004, "xc": 0.0}}
    network = grid.edited(branches=changes, loads={"D1": {"p_mw": -5.0}}, shunts={"S1": {"g": -0.02}}).network
    result = analyse(network, grid.submissions())
    assert result.stability == "stable"
    assert {"negative-load", "negative-reactance", "negative-resistance"} <= {
        n.code for n in result.assumptions
    }
    assert result.network_digest == network.digest()


def bare(**parts):
    document = {"base_mva": 100.0, "nominal_hz": 50.0, "buses": [{"id": "a", "type": "slack"}], **parts}
    return Network.model_validate(document)


@either_solver
@pytest.mark.parametrize("source", [{}, {"r": 0.1}, {"r": 0.01, "x": 0.1}])
def test_a_network_with_no_apparatus(source, options):
    network = bare(sources=[{"id": "s", "bus": "a", **source}], loads=[{"id": "d", "bus": "a", "p_mw": 1.0}])
    result = analyse(network, [], options)
    assert (result.stability, result.modes) == ("stable", [])


@either_solver
def test_an_apparatus_on_an_infinite_bus_keeps_its_own_modes(options):
    grid = generate(1)
    unit = {"id": "G0", "bus": "a", "vendor": "v", "p_mw": 30.0}
    grid = replace(grid, network=bare(sources=[{"id": "s", "bus": "a"}], apparatus=[unit])).retuned(
        "G0", damping=-20.0
    )
    result = analyse(grid.network, grid.submissions(noise=0.003), options)
    worst = result.modes[0]
    assert result.stability == "unstable"
    assert 1e-4 < worst.uncertainty < 0.1
    assert (
        abs(grid.truth().nearest(complex(worst.eigenvalue)) - complex(worst.eigenvalue))
        < 2 * worst.uncertainty
    )


@either_solver
def test_a_network_with_no_path_to_ground_is_a_clear_error(options):
    buses = [{"id": "a", "type": "slack"}, {"id": "b", "type": "pq"}]
    network = bare(buses=buses, branches=[{"id": "L", "from": "a", "to": "b", "r": 0.01, "x": 0.1}])
    with pytest.raises(AnalysisError, match="no path to ground"):
        analyse(network, [], options)
