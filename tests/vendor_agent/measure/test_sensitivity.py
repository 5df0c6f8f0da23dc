import numpy as np
import pytest

from shared_io.documents import write_document
from shared_schema.errors import InputError
from tests.support.scans import POINT, admittance, errors, read_submission, run, submission_of
from vendor_agent.measure.sensitivity import with_sensitivity

HERTZ = np.geomspace(1, 1000, 150)
EXACT = (admittance(HERTZ, fidq=220.01) - admittance(HERTZ, fidq=219.99)) / 0.02


def scan(value, noise=0.0, stated=False, frequency_hz=HERTZ, **fields):
    blocks = admittance(frequency_hz, fidq=value)
    sigma = noise * abs(blocks)
    scatter = np.random.default_rng(round(10 * value)).normal(size=(*blocks.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return submission_of(
        frequency_hz,
        blocks + sigma * scatter,
        noise=sigma.reshape(-1, 4).tolist() if stated else None,
        **fields,
    )


def derive(values, **conditions):
    others = [(value, scan(value, **conditions)) for value in values]
    submission, doubts = with_sensitivity(scan(220, **conditions), "fidq", 220, others)
    return submission.sensitivities[0].blocks(), [doubt.code for doubt in doubts]


@pytest.mark.parametrize(("values", "tolerance"), [([221], 0.03), ([218, 222], 2e-3), ([221, 223], 2e-3)])
def test_two_or_three_values(values, tolerance):
    found, doubts = derive(values)
    assert errors(found, EXACT).max() < tolerance
    assert doubts == []


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(("values", "doubts"), [([219.5, 220.5], ["lost-in-noise"]), ([205, 235], [])])
def test_a_difference_lost_in_the_noise_is_warned_of(stated, values, doubts):
    assert derive(values, noise=0.01, stated=stated)[1] == doubts


@pytest.mark.parametrize("values", [[300], [110, 500]])
def test_a_long_step_is_warned_of(values):
    assert derive(values)[1] == ["long-step"]


def test_an_impedance_beside_an_admittance_and_a_missing_frequency():
    other = submission_of(HERTZ[1:], np.linalg.inv(admittance(HERTZ[1:], fidq=220.1)), "impedance")
    submission, doubts = with_sensitivity(scan(220), "fidq", 220, [(220.1, other)])
    assert errors(submission.sensitivities[0].blocks(), EXACT[1:]).max() < 0.01
    assert [doubt.code for doubt in doubts] == ["frequencies-left-out"]


@pytest.mark.parametrize(
    ("value", "differences", "cause"),
    [
        (220, {}, "different values"),
        (221, {"frequency_hz": HERTZ * 1.01}, "share only 0 of 150"),
        (221, {"base_mva": 100.0}, "base_mva"),
        (221, {"operating_point": {**POINT, "p_mw": 180.0}}, "another operating point"),
    ],
)
def test_scans_that_cannot_be_compared(value, differences, cause):
    with pytest.raises(InputError, match=cause):
        with_sensitivity(scan(220), "fidq", 220, [(value, scan(value, **differences))])


def test_the_command_can_hide_the_value(tmp_path):
    for value in (218, 220, 222):
        write_document(tmp_path / f"{value}.json", scan(value))
    others = [text for value in (218, 222) for text in ("--at", f"{value}={tmp_path}/{value}.json")]
    run(
        "sensitivity",
        tmp_path / "220.json",
        "--parameter",
        "k1",
        "--value",
        220,
        *others,
        "--hide-value",
        "--out",
        tmp_path / "out.json",
    )
    (sent,) = read_submission(tmp_path / "out.json").sensitivities
    assert (sent.parameter, sent.value) == ("k1", None)
    assert errors(sent.blocks(), 220 * EXACT).max() < 2e-3
