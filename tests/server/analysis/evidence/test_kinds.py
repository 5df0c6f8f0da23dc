"""Harmless eigenvalues never decide a verdict, and never hide an instability that resembles them."""

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from shared_schema.options import AnalysisOptions
from tests.support.whitebox import assert_agrees
from tests.support.whitebox_grids import generate


def test_a_gap_in_operating_point_moves_the_reference_but_not_the_verdict():
    grid = generate(1)
    lighter = grid.edited(loads={load.id: {"p_mw": 0.7 * load.p_mw} for load in grid.network.loads})
    result = analyse(lighter.network, grid.submissions())
    assert lighter.truth().stability == result.stability == "stable"
    reference = result.modes[-1]
    assert (reference.kind, reference.established) == ("reference", False)
    assert reference.eigenvalue.re > 0.05
    assert {"operating-point-gap", "reference-drift"} <= {warning.code for warning in result.warnings}


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_a_slow_runaway_of_the_frequency_is_no_reference(solver):
    grid = generate(1).retuned("G0", damping=-4.0).retuned("G1", damping=3.0)
    result = analyse(grid.network, grid.submissions(), AnalysisOptions(solver=solver))
    assert_agrees(result, grid.truth())
    assert result.stability == "unstable"
    assert any(mode.kind == "aperiodic" and mode.eigenvalue.re > 0.01 for mode in result.modes)
    assert abs(complex(result.modes[-1].eigenvalue)) < 1e-6


def test_a_growing_mode_at_the_nominal_frequency_is_no_dc_offset():
    grid = generate(1).retuned("G0", r=-0.03)
    result = analyse(grid.network, grid.submissions())
    assert_agrees(result, grid.truth())
    assert (result.stability, result.modes[0].kind) == ("unstable", "oscillatory")
    assert result.modes[0].frequency_hz == pytest.approx(grid.network.nominal_hz, rel=0.01)


def test_an_undamped_dc_offset_leaves_a_noisy_verdict_stable():
    grid = generate(1).edited(loads={"D3": {"q_mvar": 10.0}})
    result = analyse(grid.network, grid.submissions(noise=0.003))
    assert result.stability == "stable"
    assert min(abs(mode.eigenvalue.re) for mode in result.modes if mode.kind == "dc-offset") < 1e-9


def test_a_narrow_band_is_stated_and_bounds_the_modes():
    grid = generate(1)
    result = analyse(grid.network, grid.submissions(frequency_hz=np.geomspace(1, 200, 80)))
    assert (result.stability, result.band.low_hz, result.band.high_hz) == ("stable", 1, pytest.approx(200))
    assert max(mode.frequency_hz for mode in result.modes) < 200
    assert "narrow-band" in {warning.code for warning in result.warnings}
