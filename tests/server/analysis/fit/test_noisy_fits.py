import numpy as np
import pytest

from server.analysis.fit import fit_apparatus
from tests.support.noise import complex_normal, noise_of, submission, with_noise
from tests.support.spectra import HZ, PROBES, axis, converter, generator, norm, resonance, worst_error

TRUE = converter()(axis())


def standard_errors(fit, function):
    spread = np.sqrt((norm(fit.errors(PROBES, np.eye(len(fit.estimate.root)))) ** 2).sum(axis=0))
    return norm(fit.rational(PROBES) - function(PROBES)) / spread


def sharp_or_unstable(fit):
    poles = fit.rational.poles
    return poles[(poles.real > -0.1 * abs(poles)) & (poles.imag >= 0)]


@pytest.mark.parametrize("level", [0.001, 0.01, 0.1])
def test_the_order_the_noise_and_the_covariance_are_found(level):
    ratios = []
    for seed in range(6):
        values = with_noise(generator()(axis()), level, np.random.default_rng([seed, int(1000 * level)]))
        fit = fit_apparatus(submission(HZ, values))
        # Now and then the noise pays for one idle real pole.
        assert fit.order in (5, 6)
        assert fit.outliers_hz == ()
        assert fit.noise_level == pytest.approx(level, rel=0.1)
        assert fit.fit_error == pytest.approx(level, rel=0.1)
        ratios.append(standard_errors(fit, generator()))
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.4


@pytest.mark.parametrize("sent", ["impedance", "admittance"])
@pytest.mark.parametrize("measured", ["impedance", "admittance"])
def test_the_fit_is_made_to_whichever_quantity_was_measured(measured, sent):
    values = generator()(axis())
    values = with_noise(
        values if measured == "admittance" else np.linalg.inv(values), 0.01, np.random.default_rng(2)
    )
    fit = fit_apparatus(submission(HZ, values if sent == measured else np.linalg.inv(values), sent))
    assert fit.of_impedance == (measured == "impedance")
    assert fit.order == 5
    assert standard_errors(fit, generator()).max() < 3.5


def test_an_unstable_pole_is_kept_once_and_on_its_own_side():
    function = generator(damping=-20.0)
    fit = fit_apparatus(submission(HZ, with_noise(function(axis()), 0.01, np.random.default_rng(3))))
    exact = fit_apparatus(submission(HZ, function(axis()))).rational.poles
    unstable = np.sort_complex(fit.rational.poles[fit.rational.poles.real > 0])
    assert len(unstable) == 2
    np.testing.assert_allclose(unstable, np.sort_complex(exact[exact.real > 0]), rtol=0.01)


@pytest.mark.parametrize("level", [0.0, 0.01])
@pytest.mark.parametrize(
    "spoilt", [[0, 57, 130, 131, 239], list(range(100, 107))], ids=["scattered", "burst"]
)
def test_outliers_are_named_and_do_no_harm(level, spoilt):
    random = np.random.default_rng(4)
    values = with_noise(TRUE, level, random)
    values[spoilt] = with_noise(values[spoilt], 0.5, random)
    fit = fit_apparatus(submission(HZ, values))
    assert set(fit.outliers_hz) <= set(HZ[spoilt])
    assert len(fit.outliers_hz) >= len(spoilt) - (level > 0)
    assert not len(sharp_or_unstable(fit))
    assert worst_error(fit.admittance(PROBES), converter()(PROBES)) < level + 1e-8


@pytest.mark.parametrize("hz", [3.1, 47.0, 1400.0])
def test_a_faint_resonance_narrower_than_the_sample_spacing_is_no_outlier(hz):
    pole = 2 * np.pi * hz * (0.004 + 1j)
    peak = norm(converter()(axis([hz])))[0]
    values = with_noise(TRUE + resonance(pole, peak)(axis()), 0.01, np.random.default_rng(5))
    (found,) = sharp_or_unstable(fit_apparatus(submission(HZ, values)))
    assert found.real > 0
    assert found == pytest.approx(pole, rel=0.003)


def test_correlated_noise_widens_the_covariance_and_adds_no_unstable_pole():
    ratios = []
    for seed in range(3):
        errors = complex_normal(np.random.default_rng(seed), TRUE.shape)
        for k in range(1, len(errors)):
            errors[k] = 0.8 * errors[k - 1] + 0.6 * errors[k]
        fit = fit_apparatus(submission(HZ, TRUE + noise_of(TRUE, 0.01) * errors))
        assert fit.rational.poles.real.max() < 0
        ratios.append(standard_errors(fit, converter()))
    assert np.median(ratios) < 2


def test_declared_noise_is_used_where_no_model_could_guess_it():
    random = np.random.default_rng(6)
    sigma = noise_of(TRUE, 0.002) * random.choice([1, 15], TRUE.shape)
    values = TRUE + sigma * complex_normal(random, TRUE.shape)
    told = fit_apparatus(submission(HZ, values, noise=sigma.reshape(-1, 4).tolist()))
    untold = fit_apparatus(submission(HZ, values))
    true = converter()(PROBES)
    assert worst_error(told.admittance(PROBES), true) < 0.5 * worst_error(untold.admittance(PROBES), true)


@pytest.mark.parametrize("declared", [0.0, 1e-5])
def test_declared_noise_that_is_too_hopeful_is_not_believed(declared):
    values = with_noise(TRUE, 0.01, np.random.default_rng(7))
    fit = fit_apparatus(submission(HZ, values, noise=noise_of(TRUE, declared).reshape(-1, 4).tolist()))
    assert fit.noise_level == pytest.approx(0.01, rel=0.1)
    assert not len(sharp_or_unstable(fit))


@pytest.mark.parametrize("count", [8, 60])
def test_pure_noise_is_reported_as_noise(count):
    hz = np.geomspace(1, 500, count)
    fit = fit_apparatus(submission(hz, complex_normal(np.random.default_rng(8), (count, 2, 2))))
    assert fit.noise_level > 0.5


def test_a_long_sweep_uses_every_sample():
    hz = np.geomspace(0.05, 2000, 4000)
    fit = fit_apparatus(submission(hz, with_noise(converter()(axis(hz)), 0.03, np.random.default_rng(9))))
    assert (fit.order, len(fit.estimate.s)) == (6, len(hz))
    assert standard_errors(fit, converter()).max() < 3.5
