import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.grid.scenarios import apply_scenario
from shared_schema.scenario import Scenario
from tests.support import demonstration
from tests.support.whitebox_grids import generate


@pytest.fixture(scope="module")
def base_case():
    return demonstration.submissions(), MemoryFits()


def without(branch):
    return apply_scenario(demonstration.network(), Scenario(name="outage", outages=[branch]))


def test_a_runaway_that_stale_spectra_hide_is_not_called_stable(base_case):
    stale, fits = base_case
    network = without("L49")
    exact = analyse(network, demonstration.submissions(network))
    assert (exact.stability, exact.modes[0].kind) == ("unstable", "aperiodic")
    result = analyse(network, stale, fits=fits)
    assert result.stability == "inconclusive"
    assert "may hide an aperiodic mode" in result.reasons[-1]


def test_a_slow_mode_that_only_just_decays_leaves_stale_spectra_stable(base_case):
    stale, fits = base_case
    assert analyse(without("L61"), stale, fits=fits).stability == "stable"


def test_an_oscillation_that_a_gap_has_made_of_the_reference_is_not_established():
    grid = generate(1).retuned("G0", damping=-4.0).retuned("G1", damping=3.0)
    heavier = grid.edited(loads={load.id: {"p_mw": 1.02 * load.p_mw} for load in grid.network.loads})
    assert not any(0 < value.imag < 1 for value in heavier.truth().eigenvalues)
    (made,) = [m for m in analyse(heavier.network, grid.submissions()).modes if 0 < m.eigenvalue.im < 1]
    assert made.eigenvalue.re > made.uncertainty
    assert not made.established
    assert "angle reference" in made.doubt
