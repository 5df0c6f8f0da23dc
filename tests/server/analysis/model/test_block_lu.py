import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.analysis.model.block_lu import factorise, log_determinants
from server.analysis.model.elimination import plan_elimination
from server.analysis.model.selected_inverse import SelectedInverse


@given(st.integers(0, 10_000), st.integers(1, 40), st.sampled_from([2, 6]), st.booleans())
def test_solutions_determinants_and_inverses_equal_the_dense_ones(seed, size, density, transposed):
    random = np.random.default_rng(seed)
    edges = [(i, j) for i, j in random.integers(size, size=(density * size, 2)).tolist() if i != j]
    plan = plan_elimination(size, edges)
    blocks, dense = np.zeros((len(plan.slots), 2, 2, 3), complex), np.zeros((3, 2 * size, 2 * size), complex)
    for i, j in {*edges, *((j, i) for i, j in edges), *((k, k) for k in range(size))}:
        blocks[plan.slots[i, j]] = block = random.normal(size=(2, 2, 6)).view(complex)
        dense[:, 2 * i : 2 * i + 2, 2 * j : 2 * j + 2] = block.transpose(2, 0, 1)
    right = random.normal(size=(size, 2, 6)).view(complex)
    assert np.exp(log_determinants(plan, blocks.copy())) == pytest.approx(np.linalg.det(dense))
    factors = factorise(plan, blocks)
    solution = factors.solve(right, transposed).reshape(2 * size, 3)
    product = np.einsum("sji,js->is" if transposed else "sij,js->is", dense, solution)
    assert product == pytest.approx(right.reshape(2 * size, 3), abs=1e-8)
    rows, columns = np.array(list(plan.slots)).T
    inverse = np.linalg.inv(dense).reshape(3, size, 2, size, 2)[:, rows, :, columns].transpose(0, 2, 3, 1)
    assert abs(SelectedInverse(plan)(factors) - inverse).max() < 1e-7 * abs(inverse).max()


def test_a_meshed_core_goes_into_fronts_and_a_radial_grid_needs_none():
    side = 20
    mesh = [(k, k + step) for k in range(side**2 - side) for step in (1, side)]
    plan = plan_elimination(side**2, mesh)
    assert len(plan.fronts) > 1
    assert sorted(plan.order) == list(range(side**2))
    assert not plan_elimination(100, [(k // 2, k) for k in range(1, 100)]).fronts
