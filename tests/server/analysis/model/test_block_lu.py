import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.analysis.model.block_lu import factorise, plan_elimination


@given(st.integers(0, 10_000), st.integers(1, 30), st.booleans())
def test_solutions_and_determinants_equal_the_dense_ones(seed, size, transposed):
    random = np.random.default_rng(seed)
    edges = [(i, j) for i, j in random.integers(size, size=(2 * size, 2)).tolist() if i != j]
    plan = plan_elimination(size, edges)
    blocks, dense = np.zeros((len(plan.slots), 2, 2, 3), complex), np.zeros((3, 2 * size, 2 * size), complex)
    for i, j in {*edges, *((j, i) for i, j in edges), *((k, k) for k in range(size))}:
        blocks[plan.slots[i, j]] = block = random.normal(size=(2, 2, 6)).view(complex)
        dense[:, 2 * i : 2 * i + 2, 2 * j : 2 * j + 2] = block.transpose(2, 0, 1)
    right = random.normal(size=(size, 2, 6)).view(complex)
    factors = factorise(plan, blocks)
    solution = factors.solve(right, transposed).reshape(2 * size, 3)
    product = np.einsum("sji,js->is" if transposed else "sij,js->is", dense, solution)
    assert product == pytest.approx(right.reshape(2 * size, 3), abs=1e-8)
    assert factors.pivots.prod(axis=0) == pytest.approx(np.linalg.det(dense))
