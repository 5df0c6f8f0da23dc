"""No rounding may make a grid of passive parts unstable, however badly its eigenvalues are conditioned."""

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from tests.support.reference import shared


def passive_grid(seed):
    """Loads, reactors and lossless branches over five decades of size, so that loops have no resistance."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 7))

    def size(low, high):
        return float(10 ** random.uniform(low, high))

    pairs = [(int(random.integers(k)), k) for k in range(1, count)] + [(0, count - 1)]
    return Network.model_validate(
        {
            "base_mva": 100.0,
            "nominal_hz": 50.0,
            "buses": [{"id": f"B{k}", "type": "pq" if k else "slack"} for k in range(count)],
            "branches": [
                {
                    "id": f"L{n}",
                    "from": f"B{i}",
                    "to": f"B{j}",
                    "r": size(-4, -2) * (n % 2),
                    "x": size(-4, -1.3),
                }
                for n, (i, j) in enumerate(pairs)
            ],
            "loads": [
                {"id": f"D{k}", "bus": f"B{k}", "p_mw": size(0, 2), "q_mvar": size(-2, 1.7)}
                for k in range(count)
            ],
            "shunts": [{"id": f"S{k}", "bus": f"B{k}", "b": -size(-5, -1)} for k in range(count)],
            "sources": [{"id": "grid", "bus": "B0", "r": size(-4, -2), "x": size(-3, -1)}],
        }
    )


@pytest.mark.parametrize(
    ("solver", "listed", "seeds"),
    [("dense", True, range(60)), ("sparse", True, range(4)), ("sparse", False, range(12))],
)
def test_random_passive_grids_are_stable(solver, listed, seeds):
    for seed in seeds:
        result = analyse(passive_grid(seed), [], AnalysisOptions(solver=solver, list_dc_offsets=listed))
        assert result.stability == "stable", (seed, result.reasons)
        assert all(mode.eigenvalue.re < mode.uncertainty < 0.01 for mode in result.modes), seed


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_a_small_reactor_beside_a_load(solver):
    case = read_case(shared("faults/verdicts/dc-offset-rounding"))
    assert analyse(case.network, case.submissions, AnalysisOptions(solver=solver)).stability == "stable"
