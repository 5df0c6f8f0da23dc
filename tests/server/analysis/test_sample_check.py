"""The check must notice a model that the samples contradict, and must not blame noise on the model."""

import pytest

from server.analysis.fit import fit_apparatus
from server.analysis.fit_cache import MemoryFits
from server.analysis.pipeline import analyse
from tests.support.whitebox_grids import generate

STABLE, UNSTABLE = generate(1), generate(1, detuned=True)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(
    ("sampled", "modelled", "finds"), [(UNSTABLE, STABLE, "more"), (STABLE, UNSTABLE, "fewer")]
)
def test_a_wrong_fit_is_caught(sampled, modelled, finds, noise):
    submissions, fits = sampled.submissions(noise), MemoryFits()
    for submission, other in zip(submissions, modelled.submissions(), strict=True):
        fits.put(submission.digest(), fit_apparatus(other))
    result = analyse(sampled.network, submissions, fits=fits)
    assert (result.sample_check.outcome, result.stability) == ("disagrees", "inconclusive")
    assert f"1 {finds} growing mode " in result.sample_check.detail


def test_an_apparatus_that_is_unstable_alone_is_counted_rightly():
    grid = STABLE.retuned("G1", r=-0.002)
    submissions = grid.submissions()
    assert fit_apparatus(submissions[1]).terminal.poles.real.max() > 0
    result = analyse(grid.network, submissions)
    assert (grid.truth().stability, result.stability, result.sample_check.outcome) == (
        "stable",
        "stable",
        "agrees",
    )


def test_heavy_noise_alone_is_no_disagreement():
    fits, outcomes = MemoryFits(), set()
    exact = [fit_apparatus(submission) for submission in STABLE.submissions()]
    for seed in range(6):
        submissions = STABLE.submissions(noise=0.2, seed=seed)
        for submission, fit in zip(submissions, exact, strict=True):
            fits.put(submission.digest(), fit)
        outcomes.add(analyse(STABLE.network, submissions, fits=fits).sample_check.outcome)
    assert "undecided" in outcomes
    assert "disagrees" not in outcomes
