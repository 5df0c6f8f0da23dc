import numpy as np
import pytest

from shared_schema.errors import InputError
from tests.support.scans import run
from vendor_agent.measure.signals import perturbation


@pytest.mark.parametrize("kind", ["multisine", "swept-sine", "prbs"])
def test_a_signal_repeats_at_its_peak_and_covers_its_band(kind):
    signal = perturbation(kind, 0.5, 200, amplitude=0.03, periods=2)
    first, second = signal.values.reshape(2, -1)
    assert np.array_equal(first, second)
    assert abs(first).max() == pytest.approx(0.03)
    assert signal.period_s == pytest.approx(len(first) * signal.time_s[1])
    sizes, frequency_hz = abs(np.fft.rfft(first)), np.fft.rfftfreq(len(first), signal.time_s[1])
    for low in (0.3, 1, 4, 20, 100):
        assert sizes[(frequency_hz >= low) & (frequency_hz <= 2 * low)].max() > 0.03 * sizes.max()


def test_a_multisine_has_equal_odd_tones_off_the_supplys_harmonics_and_a_low_peak():
    signal = perturbation("multisine", 2, 500, tones=60, periods=1, nominal_hz=50)
    sizes = abs(np.fft.rfft(signal.values))
    lines = np.flatnonzero(sizes > 1e-9 * sizes.max())
    np.testing.assert_allclose(lines / signal.period_s, signal.frequency_hz)
    np.testing.assert_allclose(sizes[lines], sizes.max())
    assert len(lines) == 60
    assert (lines % 2 == 1).all()
    assert (signal.frequency_hz % 50 != 0).all()
    assert abs(signal.values).max() / signal.values.std() < 2.5


def test_a_binary_sequence_has_maximal_length():
    bits = np.sign(perturbation("prbs", 1, 100, sample_hz=250, periods=1).values)
    assert [round(bits @ np.roll(bits, shift)) for shift in range(len(bits))] == [255] + [-1] * 254


def test_the_command_writes_phases_that_are_d_and_q(tmp_path):
    result = run(
        "signal",
        "multisine",
        "--low-hz",
        2,
        "--high-hz",
        100,
        "--nominal-hz",
        50,
        "--out",
        tmp_path / "s.csv",
    )
    assert "--period-s 0.5 " in result.stdout
    table = np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1)
    park = 2 / 3 * np.exp(-2j * np.pi * (50 * table[:, :1] - np.arange(3) / 3))
    np.testing.assert_allclose((table[:, 2:5] * park).sum(axis=1), table[:, 1], atol=1e-12)
    np.testing.assert_allclose((table[:, 5:] * park).sum(axis=1), 1j * table[:, 1], atol=1e-12)


def test_every_fault_is_listed():
    with pytest.raises(InputError) as caught:
        perturbation("prbs", 1e-6, 1000, amplitude=float("nan"), sample_hz=1500)
    assert [problem.place for problem in caught.value.problems] == [
        "the amplitude",
        "the sample rate",
        "the length",
    ]
