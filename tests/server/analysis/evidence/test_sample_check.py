"""The check must notice a model that the samples contradict, and must not blame noise on the model."""

import pytest

from server.analysis.fit import fit_apparatus
from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from tests.support.whitebox_grids import generate, weak_inverter

GRID = generate(1)
STABLE, UNSTABLE = weak_inverter(pll_hz=1.0), weak_inverter(pll_hz=3.0)


def analysed_with_fits_of(modelled, sampled, noise=0.0, seed=0):
    submissions, fits = sampled.submissions(noise, seed), MemoryFits()
    for submission, other in zip(submissions, modelled.submissions(), strict=True):
        fits.put(submission.digest(), fit_apparatus(other))
    return analyse(sampled.network, submissions, fits=fits)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(
    ("sampled", "modelled", "finds"), [(UNSTABLE, STABLE, "more"), (STABLE, UNSTABLE, "fewer")]
)
def test_a_wrong_fit_is_caught(sampled, modelled, finds, noise):
    result = analysed_with_fits_of(modelled, sampled, noise)
    assert (result.sample_check.outcome, result.stability) == ("disagrees", "inconclusive")
    assert f"1 {finds} growing mode " in result.sample_check.detail


def test_an_apparatus_that_is_unstable_alone_is_counted_rightly():
    grid = GRID.retuned("G1", r=-0.002)
    submissions = grid.submissions()
    assert fit_apparatus(submissions[1]).rational.poles.real.max() > 0
    result = analyse(grid.network, submissions)
    assert (grid.truth().stability, result.stability, result.sample_check.outcome) == (
        "stable",
        "stable",
        "agrees",
    )


def test_a_fit_that_lacks_an_unstable_pole_is_not_confirmed():
    check = analysed_with_fits_of(GRID, generate(1, detuned=True)).sample_check
    assert check.outcome == "undecided"
    assert "W0" in check.detail


def test_heavy_noise_alone_is_no_disagreement():
    outcomes = {analysed_with_fits_of(GRID, GRID, 0.2, seed).sample_check.outcome for seed in range(6)}
    assert "undecided" in outcomes
    assert "disagrees" not in outcomes
