"""Errors that the noise model does not describe, and spectra that no small model follows."""

import numpy as np
import pytest

from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.quality import assess_quality
from shared_schema.submission import Spectrum, Submission
from tests.support.noise import submission, with_noise
from tests.support.spectra import HZ, OMEGA, axis, coil, converter, generator, norm, resonance, worst_error
from tests.support.whitebox import EYE, TURN

TRUE = converter()(axis())
ERRORS = {
    "phase": np.full(len(HZ), np.exp(0.035j)),
    "ripple": 1 + 0.04 * np.cos(3 * np.log(HZ)),
    "first tones": 1 + 0.02 * (np.arange(len(HZ)) < 8),
}


def unstable(fit):
    poles = fit.rational.poles
    return poles[(poles.real > 0) & (abs(poles) > 2 * np.pi * HZ[0]) & (abs(poles) < 2 * np.pi * HZ[-1])]


def codes(scan, fit):
    return [notice.code for notice in assess_quality(scan, fit).warnings]


@pytest.mark.parametrize("error", ERRORS)
def test_a_smooth_error_adds_no_unstable_pole_and_hides_no_strong_one(error):
    random, factor = np.random.default_rng(1), ERRORS[error][:, None, None]
    scan = submission(HZ, with_noise(TRUE * factor, 0.001, random))
    fit = fit_apparatus(scan)
    assert not len(unstable(fit))
    assert fit.noise_level < 0.002
    assert worst_error(fit.admittance(axis()), TRUE) < 0.1
    swinging = generator(damping=-20.0)(axis())
    assert len(unstable(fit_apparatus(submission(HZ, with_noise(swinging * factor, 0.001, random))))) == 2


def test_the_error_that_a_stable_model_needs_is_stated_and_is_not_called_noise():
    values = TRUE + resonance(60 + 150j, 0.03 * norm(converter()(axis([24])))[0])(axis())
    scan = submission(HZ, with_noise(values, 0.001, np.random.default_rng(2)))
    quality = assess_quality(scan, fit_apparatus(scan))
    assert 0.01 < quality.assumed_error < 0.06
    assert quality.noise_level == pytest.approx(0.001, rel=0.2)
    assert any(band.low_hz < 24 < band.high_hz for band in quality.poorly_fitted_bands)
    assert "poor-fit" in [notice.code for notice in quality.warnings]


@pytest.mark.parametrize(("strength", "kept"), [(0.2, False), (2.0, True)])
def test_stable_alone_is_honoured_unless_the_samples_contradict_it(strength, kept):
    values = TRUE + resonance(20 + 150j, strength * norm(converter()(axis([24])))[0])(axis())
    values = with_noise(values, 0.001, np.random.default_rng(3))
    assert len(unstable(fit_apparatus(submission(HZ, values)))) == 2
    scan = submission(HZ, values, stable_alone=True)
    fit = fit_apparatus(scan)
    assert (len(unstable(fit)), "not-stable-alone" in codes(scan, fit)) == (2 * kept, kept)


@pytest.mark.parametrize("delay_s", [1e-4, 5e-3, 0.2])
def test_a_delay_is_not_fitted_by_poles_that_are_wild_between_the_samples(delay_s):
    def plant(s):
        link = 0.3 * np.exp(-s * delay_s) / (1 + 3 * delay_s * s) ** 2
        return converter()(s) + link[:, None, None] * np.array([[0, 0], [1, 0]])

    hz = np.geomspace(0.05, 2000, 100)
    fit, between = fit_apparatus(submission(hz, plant(axis(hz)))), axis(np.sqrt(hz[1:] * hz[:-1]))
    missed = norm(fit.admittance(between) - plant(between)) / norm(plant(between))
    assert not len(unstable(fit))
    assert missed.max() < 0.01
    assert np.sqrt(np.mean(missed**2)) < 5 * fit.unseen_error + 1e-7


def line(s):
    """A distributed line between two AC ports, which no rational function describes exactly."""
    ends = []
    for shifted in (s + 1j * OMEGA, s - 1j * OMEGA):
        series, shunt = 0.01 + 0.1 * shifted / OMEGA, 0.05 * shifted / OMEGA + 1e-9
        angle = np.sqrt(series * shunt)
        ends.append(
            angle
            / series
            / np.sinh(angle)
            * np.array([[np.cosh(angle), -1 + 0 * s], [-1 + 0 * s, np.cosh(angle)]])
        )
    even, odd = ((ends[0] + sign * ends[1]).transpose(2, 0, 1) / 2 for sign in (1, -1))
    return np.kron(even, EYE) + np.kron(odd / 1j, TURN)


@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_a_black_box_is_fitted_stably_and_passively(noise):
    hz = np.linspace(1.5, 1000, 300)
    ports = [{"id": name, "kind": "ac"} for name in "ab"]
    values = with_noise(line(axis(hz)), noise, np.random.default_rng(4))
    fields = {"apparatus": "line", "quantity": "admittance", "base_mva": 100.0, "nominal_hz": 50.0}
    scan = Submission(**fields, ports=ports, frequency_hz=hz.tolist(), spectrum=Spectrum.of(values))
    fit = Fit.from_bytes(fit_apparatus(scan, passive=True).to_bytes())
    everywhere = fit.rational(axis(np.geomspace(0.01, 1e5, 5000)))
    least = np.linalg.eigvalsh(everywhere + everywhere.conj().swapaxes(1, 2))[:, 0]
    assert fit.rational.poles.real.max() < 0
    assert (least > -1e-5 * norm(everywhere)).all()
    assert np.median(norm(fit.admittance(axis(hz)) - line(axis(hz))) / norm(values)) < noise + 1e-3


def test_an_active_scan_that_is_declared_passive_is_made_so_and_reported():
    scan = submission(HZ, coil(axis()) - 0.5 * EYE)
    fit = fit_apparatus(scan, passive=True)
    assert not assess_quality(scan, fit).non_passive_bands
    assert "poor-fit" in codes(scan, fit)
