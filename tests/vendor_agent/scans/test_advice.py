"""Whatever a refusal advises must work, and an option that has no effect must say so."""

import re

import numpy as np
import pytest

from shared_schema.errors import InputError
from tests.support.scans import (
    OHMS,
    USUAL,
    assert_holds,
    convert,
    errors,
    random_spectrum,
    table_rows,
    write_csv,
)

HERTZ, BLOCKS = random_spectrum(1)
HEADER, *ROWS = table_rows(HERTZ, BLOCKS)
COMPLEX_ROWS = [[f, *block.ravel()] for f, block in zip(HERTZ, BLOCKS, strict=True)]
STATED = {"unit": "pu", "quantity": "admittance", **USUAL}


def refusal(path, **keys):
    with pytest.raises(InputError) as caught:
        convert(path, **keys)
    return str(caught.value)


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        COMPLEX_ROWS,
        [[*row, 0.99, 7] for row in ROWS],
        [row[1:] for row in ROWS],
        [["f", "a", "b"], *COMPLEX_ROWS],
        [["f", *"abcdeijk"], *ROWS],
    ],
)
def test_the_names_that_are_advised_fit_the_table(tmp_path, rows):
    path = write_csv(tmp_path / "scan.csv", rows)
    np.savetxt(tmp_path / "f.txt", HERTZ)
    advice = refusal(path, **STATED)
    keys = {"frequency_file": "f.txt"} if "--frequency-file" in advice else {}
    names = re.search(r"--columns ([\w,]*\w)", advice)[1].split(",")
    assert_holds(convert(path, columns=names, **keys, **STATED), HERTZ, BLOCKS)


def test_no_names_are_advised_for_too_few_columns(tmp_path):
    advice = refusal(write_csv(tmp_path / "scan.csv", [row[:7] for row in ROWS]))
    assert "too few" in advice
    assert "--columns" not in advice


def test_a_file_of_frequencies_must_fit_the_table(tmp_path):
    path = write_csv(tmp_path / "scan.csv", [row[1:] for row in (HEADER, *ROWS)])
    np.savetxt(tmp_path / "f.txt", HERTZ[1:])
    assert "12 rows, but its file of frequencies has 11" in refusal(path, frequency_file="f.txt", **USUAL)


def test_an_option_with_no_effect_is_named(tmp_path):
    np.savetxt(tmp_path / "f.txt", 2 * HERTZ)
    conversion = convert(write_csv(tmp_path / "scan.csv", [HEADER, *ROWS]), frequency_file="f.txt", **USUAL)
    assert_holds(conversion, HERTZ, BLOCKS)
    assert conversion.warnings[0].message.startswith("--frequency-file is not used")


def coil_table(kind, phase_hz):
    ohms = OHMS * (0.02 + 0.3j * phase_hz / 60)
    if kind == "IMTB":
        return [["f", "Zdut_re", "Zdut_im"], *zip(phase_hz, ohms.real, ohms.imag, strict=True)]
    if kind == "plain":
        return [["f (Hz)", "R (ohm)", "X (ohm)"], *zip(phase_hz, ohms.real, ohms.imag, strict=True)]
    header = [name for s in "0+-" for name in (f"|Z{s}|(ohms)", f"PHASE(Z{s})(Deg)")]
    polar = [part for z in (3 * ohms, ohms, ohms) for part in (abs(z), np.angle(z, deg=True))]
    return [["F(Hz)", *header], *zip(phase_hz, *polar, strict=True)]


@pytest.mark.parametrize("phase_hz", [np.arange(1.0, 300), np.geomspace(1, 2000, 30)])
@pytest.mark.parametrize("kind", ["IMTB", "plain", "sequences"])
def test_the_positive_sequence_gives_the_matrix_of_a_balanced_circuit_only(tmp_path, kind, phase_hz):
    path = write_csv(tmp_path / "scan.csv", coil_table(kind, phase_hz))
    advice = refusal(path)
    assert "--balanced" in advice
    assert ("no coupling terms" if kind == "sequences" else "one channel") in advice
    conversion = convert(path, {"p_mw": 0.0, "q_mvar": 0.0, "v_pu": 1.0}, balanced=True, current="inward")
    series = 0.02 + 0.3j * np.array(conversion.submission.frequency_hz) / 60
    truth = series[:, None, None] * np.eye(2) + [[0, -0.3], [0.3, 0]]
    assert errors(conversion.submission.spectrum.blocks(), truth).max() < 1e-8
    assert not conversion.warnings


def test_a_resonance_between_the_samples_of_a_balanced_scan_is_warned_of(tmp_path):
    phase_hz = np.geomspace(1, 2000, 30)
    ohms = 1 / (1 / (0.1 + 1j * phase_hz / 60) + 0.02j * phase_hz / 60)
    path = write_csv(tmp_path / "scan.csv", [["f", "Z (ohm)"], *zip(phase_hz, ohms, strict=True)])
    assert convert(path, balanced=True, current="inward").warnings[0].code == "coarse-scan"
