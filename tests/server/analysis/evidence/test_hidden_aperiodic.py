import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.analysis.probes.what_if import what_if
from server.grid.scenarios import apply_scenario
from shared_schema.probes.what_if import Change
from shared_schema.scenario import Scenario
from tests.support import demonstration
from tests.support.whitebox_grids import generate


@pytest.fixture(scope="module")
def base_case():
    sent = demonstration.submissions()
    return [one.model_copy(update={"point_sensitivities": None}) for one in sent], sent, MemoryFits()


def without(branch):
    return apply_scenario(demonstration.network(), Scenario(name="outage", outages=[branch]))


@pytest.mark.slow
def test_a_slowly_growing_mode_that_stale_spectra_hide_is_not_called_stable(base_case):
    stale, with_slopes, fits = base_case
    network = without("L49")
    exact = analyse(network, demonstration.submissions(network))
    assert (exact.stability, exact.modes[0].kind) == ("unstable", "aperiodic")
    for submissions in (stale, with_slopes):
        result = analyse(network, submissions, fits=fits)
        assert result.stability == "inconclusive"
        assert "may hide an aperiodic mode" in result.reasons[-1]
        assert {need.what for need in result.needs} == {"operating-point"}
    for factor in (1.0, 1.001):
        assert (
            what_if(network, stale, Change(scale={"A29": factor}), fits=fits).stability_after
            == "inconclusive"
        )


def test_a_slow_mode_that_only_just_decays_is_not_taken_for_a_growing_one(base_case):
    stale, _, fits = base_case
    assert not any("may hide" in reason for reason in analyse(without("L61"), stale, fits=fits).reasons)


def test_an_oscillation_that_a_gap_has_made_of_the_reference_is_not_established():
    grid = generate(1).retuned("G0", damping=-4.0).retuned("G1", damping=3.0)
    heavier = grid.edited(loads={load.id: {"p_mw": 1.02 * load.p_mw} for load in grid.network.loads})
    assert not any(0 < value.imag < 1 for value in heavier.truth().eigenvalues)
    (made,) = [m for m in analyse(heavier.network, grid.submissions()).modes if 0 < m.eigenvalue.im < 1]
    assert made.eigenvalue.re > made.uncertainty
    assert not made.established
    assert "angle reference" in made.doubt
