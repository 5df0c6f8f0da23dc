import numpy as np
import pytest
from scipy.linalg import lu_factor, lu_solve

from server.analysis.probes.step_response import step_response
from shared_schema.errors import InputError
from tests.support import whitebox
from tests.support.whitebox_grids import generate

SUBSTEPS = 8


def simulated(grid, response):
    """The white-box equations, stepped by the two-step backward difference formula."""
    a, e, b, c = whitebox.loop_equations(grid.network, grid.spaces(), response.apparatus)
    h, drive = response.time_s[1] / SUBSTEPS, response.step_pu * b[:, "dq".index(response.axis)]
    factors, currents = lu_factor(1.5 * e - h * a), [np.zeros(2)]
    now = before = np.zeros(len(a))
    for n in range(SUBSTEPS * (len(response.time_s) - 1)):
        # The formula starts from rest half a time step late, unless the first drive makes up for it.
        now, before = lu_solve(factors, e @ (2 * now - before / 2) + h * drive * (1.5 if n == 0 else 1)), now
        currents.append(c @ now)
    return np.array(currents[::SUBSTEPS])


@pytest.mark.parametrize(("detuned", "name", "axis"), [(False, "G1", "q"), (True, "W0", "d")])
def test_it_follows_a_simulation_of_the_white_box(detuned, name, axis):
    grid = generate(1, detuned=detuned)
    response = step_response(grid.network, grid.submissions(), name, axis=axis, duration_s=0.2)
    found, truth = np.column_stack([response.current_d_pu, response.current_q_pu]), simulated(grid, response)
    late = np.array(response.time_s) > 0.02
    assert abs(found - truth)[late].max() < 0.01 * abs(truth).max()


def test_by_default_a_growing_mode_is_followed_for_a_few_time_constants():
    grid = generate(1, detuned=True)
    response = step_response(grid.network, grid.submissions(), "W0")
    assert response.time_s[-1] == pytest.approx(max(4 / grid.truth().eigenvalues.real.max(), 0.05), rel=1e-4)


@pytest.mark.parametrize("duration_s", [0.0, -1.0, float("nan"), 1e9])
def test_a_senseless_duration_is_refused(duration_s):
    with pytest.raises(InputError, match="duration"):
        step_response(generate(1).network, [], "G0", duration_s=duration_s)
