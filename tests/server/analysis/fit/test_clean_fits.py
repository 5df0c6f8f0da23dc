import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.analysis.fit import Fit, fit_apparatus
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.submission import Sensitivity
from tests.support.noise import submission, with_noise
from tests.support.spectra import (
    HZ,
    OMEGA,
    PROBES,
    axis,
    blocks,
    coil,
    converter,
    generator,
    norm,
    resonance,
    worst_error,
)
from tests.support.whitebox import EYE, TURN

RATIONAL = {
    "constant": (lambda s: EYE + 0.3 * TURN + 0 * blocks(s), 0),
    "capacitor": (lambda s: (0.5 + 0.2 * blocks(s) / OMEGA) * EYE + 0.2 * TURN, 0),
    "coil": (coil, 2),
    "poles on the axis": (lambda s: coil(s, r=0.0), 2),
    "poles at zero": (lambda s: coil(s) + 5 * EYE / blocks(s), 4),
    "double pole": (lambda s: coil(s) + np.array([[1, 2], [0.5, 1]]) * 900 / (blocks(s) + 30) ** 2, 4),
    "generator": (generator(), 5),
    "unstable alone": (generator(damping=-20.0), 5),
    "converter with a capacitor": (lambda s: converter()(s) + 0.05 * (blocks(s) / OMEGA * EYE + TURN), 6),
    "tiny": (lambda s: 1e-12 * converter()(s), 6),
}


def fitted(function, hz=HZ, quantity="admittance", **fields):
    values = function(axis(hz))
    return fit_apparatus(
        submission(hz, values if quantity == "admittance" else np.linalg.inv(values), quantity, **fields)
    )


@pytest.mark.parametrize("quantity", ["admittance", "impedance"])
@pytest.mark.parametrize("name", RATIONAL)
def test_a_rational_spectrum_is_recovered_at_its_own_order(name, quantity):
    function, order = RATIONAL[name]
    fit = fitted(function, quantity=quantity)
    assert fit.order == order
    assert worst_error(fit.rational(PROBES), function(PROBES)) < 1e-8
    states = np.linalg.solve(blocks(PROBES) * np.eye(order) - fit.a, fit.b + 0 * blocks(PROBES))
    assert worst_error(fit.c @ states + fit.d + blocks(PROBES) * fit.e, function(PROBES)) < 1e-8


@pytest.mark.parametrize(
    "hz", [np.linspace(1, 1000, 500), np.geomspace(0.1, 1000, 8), np.geomspace(0.1, 2000, 5000)]
)
def test_any_spread_of_frequencies_will_do(hz):
    fit = fitted(converter(), hz)
    assert worst_error(fit.admittance(PROBES), converter()(PROBES)) < 1e-7
    assert (fit.band.low_hz, fit.band.high_hz) == (hz[0], hz[-1])


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_random_poles_are_found_on_either_side_of_the_axis(seed, pairs):
    random = np.random.default_rng(seed)
    poles = 10 ** random.uniform(0, 4, pairs) * np.exp(1j * random.uniform(0.9, 2.8, pairs))
    fit = fitted(lambda s: EYE + sum(resonance(pole, 1.0)(s) for pole in poles))
    assert fit.order == 2 * pairs
    assert (abs(fit.rational.poles - poles[:, None]).min(axis=1) < 1e-6 * abs(poles)).all()


def test_a_spectrum_of_zeros_is_an_open_circuit():
    fit = fitted(lambda s: 0 * blocks(s) * EYE)
    assert fit.order == 0
    assert not fit.rational(PROBES).any()


@pytest.mark.parametrize(
    "extra",
    [lambda s: np.exp(-2e-4 * s) * (0.4 + 40 / s), lambda s: 0.02 * np.sqrt(s / OMEGA)],
    ids=["delay", "skin effect"],
)
def test_a_spectrum_that_is_not_rational_is_matched_without_unstable_poles(extra):
    def function(s):
        return np.linalg.inv(np.linalg.inv(coil(s)) + extra(blocks(s)) * EYE)

    fit = fitted(function)
    assert worst_error(fit.admittance(PROBES), function(PROBES)) < 1e-6
    poles = fit.rational.poles
    assert (poles[abs(poles) < 2 * np.pi * HZ[-1]].real < 0).all()


@pytest.mark.parametrize("digits", [4, 6])
def test_rounded_samples_bring_no_poles_of_their_own(digits):
    rounded = np.vectorize(lambda x: float(f"{x:.{digits - 1}e}"))
    values = converter()(axis())
    fit = fit_apparatus(submission(HZ, rounded(values.real) + 1j * rounded(values.imag)))
    assert fit.order == 6
    assert worst_error(fit.admittance(PROBES), converter()(PROBES)) < 10.0 ** (1 - digits)


def derivative(make, name, value, invert=False):
    def spectrum(rho, s):
        values = make(**{name: rho})(s)
        return np.linalg.inv(values) if invert else values

    return lambda s: (spectrum(value * (1 + 1e-5), s) - spectrum(value * (1 - 1e-5), s)) / (2e-5 * value)


@pytest.mark.parametrize("quantity", ["admittance", "impedance"])
@pytest.mark.parametrize(("level", "tolerance"), [(0.0, 1e-4), (0.01, 0.03)])
def test_sensitivities_are_continued_off_the_axis(quantity, level, tolerance):
    random, invert = np.random.default_rng(0), quantity == "impedance"
    parameters = {"pll_hz": 8.0, "current_hz": 250.0}
    sent = [
        Sensitivity.of(
            with_noise(derivative(converter, name, value, invert)(axis()), level, random), parameter=name
        )
        for name, value in parameters.items()
    ]
    values = converter()(axis())
    values = with_noise(np.linalg.inv(values) if invert else values, level, random)
    fit = fit_apparatus(submission(HZ, values, quantity, sensitivities=sent))
    true = np.array([derivative(converter, name, value)(PROBES) for name, value in parameters.items()])
    errors = norm(fit.sensitivities(PROBES) - true)
    assert (errors.max(axis=1) < tolerance * norm(true).max(axis=1)).all()
    if level:
        assert 0.2 < np.median(errors / fit.sensitivity_errors(PROBES)) < 5


def test_a_sensitivity_may_have_poles_that_the_spectrum_hides():
    woken = resonance(-3 + 40j, 2.0)
    fit = fitted(coil, sensitivities=[Sensitivity.of(woken(axis()), parameter="gain", value=0.0)])
    assert fit.order == 2
    assert worst_error(fit.sensitivities(PROBES)[0], woken(PROBES)) < 1e-6


@pytest.mark.parametrize("level", [0.0, 0.01])
def test_a_fit_is_repeatable_and_survives_storage(level):
    values = with_noise(np.linalg.inv(converter()(axis())), level, np.random.default_rng(1))
    sent = Sensitivity.of(derivative(converter, "x", 0.1, invert=True)(axis()), parameter="x")
    document = submission(HZ, values, "impedance", sensitivities=[sent])
    fit = fit_apparatus(document)
    stored = Fit.from_bytes(fit.to_bytes())
    assert stored.to_bytes() == fit_apparatus(document).to_bytes()
    assert stored.band == fit.band
    np.testing.assert_allclose(stored.sensitivities(PROBES), fit.sensitivities(PROBES), rtol=1e-9)


@pytest.mark.parametrize(
    "spoil", [lambda b: b"", lambda b: b[:-9], lambda b: b"\xff" + b[1:], lambda b: b + b"0"]
)
def test_damaged_or_outdated_storage_is_refused(spoil):
    with pytest.raises(InputError, match="fit again"):
        Fit.from_bytes(spoil(fitted(coil).to_bytes()))


def test_samples_beyond_floating_point_name_the_apparatus():
    values = np.where(np.arange(len(HZ))[:, None, None] % 2, 1e-160, 1e30) * EYE
    with pytest.raises(AnalysisError, match="unit: no rational model") as caught:
        fit_apparatus(submission(HZ, values + 0j, "impedance"))
    assert caught.value.code == Code.FIT_FAILED
