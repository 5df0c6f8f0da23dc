"""The reference files that release 0.1.0 misread or refused, each with the command in its own note."""

import shlex

import numpy as np
import pytest

from tests.support.reference import shared
from tests.support.scans import errors, read_submission
from tests.support.vendor import run


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    def attempt(name, *changes):
        """Later flags override the note's. Gives what the command printed, and any submission."""
        monkeypatch.chdir(shared(f"faults/scans/{name}"))
        with open("README.txt", encoding="utf-8") as note:
            ran = run(*shlex.split(note.readline())[1:], *changes, "--out", tmp_path / "out.json")
        return ran.err, None if ran.code else read_submission(tmp_path / "out.json")

    return attempt


@pytest.mark.parametrize(
    "name",
    [
        *(
            "bare-axis-headings",
            "frequency-file-ignored",
            "mat-cell-array",
            "mat-variable-dead-end",
            "old-xls",
        ),
        *("several-points-one-table", "title-bare-zero", "touchstone-noise-block"),
        "touchstone-short-option-line",
    ],
)
def test_a_file_that_was_refused_is_read(attempt, name):
    assert dict(attempt(name)[1].operating_point) == {"p_mw": 80, "q_mvar": 0, "v_pu": 1}


@pytest.mark.parametrize("name", ["comtrade-u12", "comtrade-empty-ratio", "comtrade-milliamps"])
def test_a_recording_gives_its_circuit(attempt, name):
    _, found = attempt(name)
    u = 1j * np.array(found.frequency_hz)[:, None, None] / 50
    assert (
        errors(found.admittance(), np.linalg.inv((1 + 0.3 * u) * np.eye(2) + [[0, -0.3], [0.3, 0]])).max()
        < 1e-3
    )


def test_headings_that_name_the_input_first(attempt):
    assert "q axis is leading" in attempt("input-first-headings")[0]
    _, found = attempt("input-first-headings", "--q-axis", "leading")
    truth = np.loadtxt("truth.csv", delimiter=",", skiprows=1)[:, 1:].copy().view(complex).reshape(-1, 2, 2)
    assert errors(found.admittance(), truth).max() < 1e-5


def test_absorbed_power_is_negative(attempt):
    assert attempt("title-absorbed")[1].operating_point.p_mw == -80


@pytest.mark.parametrize(
    ("name", "said", "is_refused"),
    [
        ("capacitive-q-axis-unwarned", "the q axis reversed", False),
        ("dc-scan-as-dq", "is a scan of a DC terminal", True),
        ("sequence-scan-advice", "sequence scan with no coupling terms", True),
    ],
)
def test_the_cause_is_named(attempt, name, said, is_refused):
    printed, found = attempt(name)
    assert (said in printed, found is None) == (True, is_refused)
