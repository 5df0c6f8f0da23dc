import numpy as np
import pytest
from scipy.signal import lsim

from shared_schema.errors import InputError
from tests.support.scans import admittance, errors, inverter_space, phases, respond
from vendor_agent.measure.identification import identify
from vendor_agent.measure.recording import Recording
from vendor_agent.measure.signals import Signal, perturbation

KINDS = ["multisine", "swept-sine", "prbs"]


def signal_of(kind="multisine", **options):
    return perturbation(kind, 1, 200, amplitude=0.02, nominal_hz=60, **options)


def record(signal, axis, noise=0.0, supply_hz=None, harmonic=0.0, answer=respond, seed=0):
    time_s, waves = signal.time_s, answer(signal, axis)
    if supply_hz:
        fifth = harmonic * np.cos(5 * 2 * np.pi * (supply_hz * time_s[:, None] - np.arange(3) / 3))
        waves = [phases(time_s, wave, supply_hz, angle=axis + 0.3) + fifth for wave in waves]
    rng = np.random.default_rng([axis, seed])
    return Recording(time_s, *(wave + noise * rng.normal(size=wave.shape) for wave in waves))


def both(signal, **conditions):
    return [record(signal, axis, **conditions) for axis in (0, 1)]


def misses(found):
    return errors(found.blocks, admittance(found.frequency_hz))


def from_rest(signal, axis):
    space, voltage = inverter_space(), np.outer(signal.values, np.eye(2)[axis])
    return voltage, lsim((space.a, space.b, space.c, space.d), voltage, signal.time_s)[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("supply_hz", [None, 60.0])
def test_clean_recordings_give_the_exact_admittance_with_the_period_unstated(kind, supply_hz):
    found = identify(*both(signal_of(kind), supply_hz=supply_hz), 60)
    assert found.frequency_hz[0] <= 1 < 190 < found.frequency_hz[-1]
    assert misses(found).max() < 1e-6
    assert found.steady == pytest.approx((1.02, complex(-200, 20) / 255))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periods", [1, 4])
def test_the_stated_noise_is_the_real_error(kind, periods):
    found = identify(*both(signal_of(kind, periods=periods), noise=5e-5, supply_hz=60.0), 60)
    ratios = abs(found.blocks - admittance(found.frequency_hz)) / found.noise
    assert len(ratios) > 20
    assert 0.75 < np.sqrt(np.mean(ratios**2)) < 1.35


@pytest.mark.parametrize("stated", [None, 1.0])
def test_a_supply_off_its_frequency_with_harmonics(stated):
    recordings = both(signal_of(periods=4), noise=2e-5, supply_hz=59.93, harmonic=0.01)
    found = identify(*recordings, 60, period_s=stated)
    assert len(found.frequency_hz) > 80
    assert np.median(misses(found)) < 2e-3


@pytest.mark.parametrize(("kind", "periods"), [("multisine", 3), ("swept-sine", 1)])
def test_deviations_recorded_from_rest(kind, periods):
    found = identify(
        *both(signal_of(kind, periods=periods, sample_hz=8000), answer=from_rest), 60, high_hz=190
    )
    assert found.steady is None
    assert misses(found).max() < 0.01


def test_distortion_counts_as_noise_although_it_repeats():
    def saturating(signal, axis):
        voltage, current = respond(signal, axis)
        return voltage, current + 30 * (signal.values**3 - 3 * signal.values.var() * signal.values)[:, None]

    found = identify(*both(signal_of(tones=30), answer=saturating), 60)
    assert np.median(misses(found)) > 1e-4
    assert 0.3 < np.median(misses(found) / found.relative_noise()) < 3


def test_tones_with_no_common_period():
    time_s, tones = np.arange(12000) / 2000, np.geomspace(7.13, 301.7, 15)
    waves = 1e-3 * np.exp(2j * np.pi * time_s[:, None] * tones + 1j * np.arange(15) ** 2)

    def answer(_, axis):
        return np.outer(waves.sum(axis=1).real, np.eye(2)[axis]), (waves @ admittance(tones)[:, :, axis]).real

    found = identify(*both(Signal(time_s, time_s, 0), answer=answer, noise=1e-6), 60)
    np.testing.assert_allclose(found.frequency_hz, tones, rtol=1e-3)
    assert misses(found).max() < 2e-3


def test_uneven_time_steps_and_unequal_lengths():
    first, second = both(signal_of(sample_hz=12000))
    kept = np.unique(np.cumsum(np.random.default_rng(0).integers(1, 5, 13000)))
    uneven = Recording(second.time_s[kept] + 17, second.voltage[kept], second.current[kept])
    assert misses(identify(first, uneven, 60, period_s=1)).max() < 1e-3


def test_any_two_independent_injections_will_do():
    d, q = both(signal_of())

    def mixed(share):
        pairs = ((d.voltage, q.voltage), (d.current, q.current))
        return Recording(d.time_s, *(a + share * (b - b.mean(axis=0)) for a, b in pairs))

    assert misses(identify(mixed(0.8), mixed(-0.3), 60)).max() < 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periods", [1, 3])
def test_the_same_injection_twice_is_refused(kind, periods):
    signal = signal_of(kind, periods=periods)
    with pytest.raises(InputError, match="must be independent"):
        identify(*(record(signal, 0, noise=1e-4, seed=seed) for seed in (1, 2)), 60)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t, v, i: (t, v[:, [0, 2, 1]], i), "order a, c, b"),
        (lambda t, v, i: (t * 1.2, v, i), "turn at 50 Hz"),
        (lambda t, v, i: (t + (t > 1), v, i), "no samples for 1"),
        (lambda t, v, i: (t, v, i + 0.3 * v), "different operating points"),
        (lambda t, v, i: (t.round(2), v, i), "time does not advance"),
        (lambda t, v, i: (t[:20], v[:20], i[:20]), "has 20 samples"),
    ],
)
def test_faulty_recordings_are_refused_with_the_reason(spoil, cause):
    first, second = both(signal_of(), supply_hz=60.0)
    with pytest.raises(InputError, match=cause):
        identify(first, Recording(*spoil(second.time_s, second.voltage, second.current)), 60)
