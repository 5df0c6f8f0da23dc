from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from server.analysis.eigen import sparse_search
from server.analysis.eigen.counting import Counter
from server.analysis.eigen.dense_search import dense_eigenvalues
from server.analysis.eigen.eigenmodes import eigenmodes, refine
from server.analysis.eigen.region import Region
from server.analysis.eigen.search import find_eigenvalues
from server.analysis.model.assembly import assemble
from server.analysis.pipeline import analyse
from shared_schema.options import AnalysisOptions, Tolerance
from tests.support.whitebox_grids import generate, like_units

FEW_HZ = np.geomspace(0.05, 2000, 48)


def system_and_region(grid, damping=0.35):
    assembly = assemble(grid.network, grid.submissions(frequency_hz=FEW_HZ), Tolerance(), None)
    return assembly.system, Region.of(assembly.band, damping)


@pytest.mark.parametrize(
    ("grid", "damping"),
    [
        pytest.param(generate(1, 40, detuned=True), 0.35, id="unstable"),
        pytest.param(
            generate(2, 30, "infinite").retuned("G2", voltage_gain=-30.0), 0.35, id="real instability"
        ),
        pytest.param(generate(3, 24), 0.0, id="instabilities only"),
        pytest.param(generate(4, 24, "weak"), 1.0, id="any damping"),
        pytest.param(like_units(30, own_buses=True), 0.35, id="repeated 29 times"),
    ],
)
def test_it_finds_what_the_dense_solver_finds(grid, damping):
    system, region = system_and_region(grid, damping)
    dense, sparse = (find_eigenvalues(system, region, solver) for solver in ("dense", "sparse"))
    assert sparse.complete
    assert len(sparse.eigenvalues) == len(dense.eigenvalues) > 0
    gaps = abs(eigenmodes(system, sparse.eigenvalues).eigenvalues[:, None] - dense.eigenvalues)
    assert gaps[linear_sum_assignment(gaps)].max() < 1e-6


def test_the_count_notices_each_eigenvalue_that_is_withheld():
    system, region = system_and_region(generate(2, 16).retuned("G2", voltage_gain=-30.0))
    found = find_eigenvalues(system, region, "dense").eigenvalues
    real, paired = found[found.imag == 0], found[found.imag > 0]
    counter, outline = Counter(system), region.outline()
    assert counter.missed(outline, found) == 0
    assert counter.missed(outline, paired) == len(real) > 1
    assert counter.missed(outline, np.concatenate([real, paired[3:]])) == 6
    assert counter.missed(outline, found[:0]) == len(real) + 2 * len(paired)


def test_a_search_that_misses_modes_gives_no_stable_verdict(monkeypatch):
    monkeypatch.setattr(sparse_search, "_LEAST_DISCS", 1)
    monkeypatch.setattr(sparse_search, "_DISCS_FOR_EACH_STATE", 0)
    grid = generate(1, 40)
    result = analyse(grid.network, grid.submissions(frequency_hz=FEW_HZ), AnalysisOptions(solver="sparse"))
    assert (result.stability, result.search.complete) == ("inconclusive", False)


def test_refine_converges_from_nearby():
    system, region = system_and_region(generate(1))
    found = find_eigenvalues(system, region).eigenvalues
    alone = found[np.sort(abs(found[:, None] - found))[:, 1] > 1]
    assert refine(system, alone + 0.05) == pytest.approx(alone, abs=1e-7)


@pytest.mark.parametrize("distance", [1e-2, 1e-4, 1e-6])
def test_the_count_tells_which_side_of_the_outline_an_eigenvalue_is_on(distance):
    """The sloping edge is laid just left and just right of each mode in turn, with no eigenvalue known."""
    system, region = system_and_region(generate(3, 16))
    every, counter = dense_eigenvalues(system), Counter(system)
    modes = every[region.contains(every) & (every.imag > 1) & (every.real < -0.1)]
    for value in modes[:: len(modes) // 5]:
        for side in (1 - distance, 1 + distance):
            near = replace(region, slope=side * (-value.real - region.clearance) / value.imag)
            inside = every[near.contains(every)]
            assert counter.missed(near.outline(), every[:0]) == len(inside) + (inside.imag > 0).sum()
