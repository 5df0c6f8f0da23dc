"""The check must notice a model that the samples contradict, and must not blame noise on the model."""

import numpy as np
import pytest

from server.analysis.fit import fit_apparatus
from server.analysis.fit.algebra.least_squares import Samples, regress
from server.analysis.fit.cache import MemoryFits
from server.analysis.fit.moving import with_model
from server.analysis.model.samples import interpolated
from server.analysis.pipeline import analyse
from tests.support import events
from tests.support.spectra import resonance, worst_error
from tests.support.whitebox import EYE, TURN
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


def test_a_weak_unstable_pole_that_a_fit_invents_is_caught():
    (scan,) = STABLE.submissions(0.01)
    fit, fits = fit_apparatus(scan), MemoryFits()
    basis = fit.estimate.model.basis.including(60 + 150j, np.array([1, 0.5j]))
    target = fit.estimate.model(fit.estimate.s) + resonance(60 + 150j, 0.002)(fit.estimate.s).transpose(
        1, 2, 0
    )
    fits.put(scan.digest(), with_model(fit, regress(basis, Samples.relative(fit.estimate.s, target)).model))
    result = analyse(STABLE.network, [scan], fits=fits)
    assert (result.sample_check.outcome, result.stability) == ("disagrees", "inconclusive")


def test_the_margin_is_the_least_distance_of_a_locus_from_minus_one():
    event = events.draw("delay-exact", 0)
    (scan,), (line,), (plant,) = event.submissions, event.network.branches, event.truth.spaces.values()
    check = analyse(event.network, [scan]).sample_check
    s = 2j * np.pi * np.geomspace(scan.frequency_hz[0], scan.frequency_hz[-1], 5000)
    impedance = (line.r + s * line.x / (2 * np.pi * scan.nominal_hz))[:, None, None] * EYE + line.x * TURN
    distance = abs(1 + np.linalg.eigvals(impedance @ plant.admittance(s))).min(axis=1)
    assert check.margin == pytest.approx(distance.min(), rel=0.05)
    assert check.margin_hz == pytest.approx(s[distance.argmin()].imag / (2 * np.pi), rel=0.05)


def test_samples_are_read_across_a_resonance_with_no_fit():
    known, between = np.linspace(10, 30, 21), np.linspace(10, 30, 400)
    peak = resonance(-0.4 + 20.4j, 5.0)
    assert worst_error(interpolated(known, peak(1j * known), between), peak(1j * between)) < 1e-3
