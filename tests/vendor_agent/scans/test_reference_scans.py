"""Real scans by Z-tool and IMTB, with no flags beyond the rating and the operating point."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from shared_schema.conventions import convention_warnings
from tests.support.reference import shared
from tests.support.scans import errors, read_submission, run

FLAGS = "--apparatus VSC --base-mva 100 --kv 220 --nominal-hz 50 --p-mw 99.32 --q-mvar 6.62 --v-pu 0.9406"
ZDQ, ZAB = (f"scans/imtb/IM_Z{frame}_MIMO_Example_ACT1_MIMO_posneg.csv" for frame in ("dq", "ab"))


@pytest.fixture
def converted(tmp_path):
    def convert(path):
        result = run("convert", path, *FLAGS.split(), "--out", tmp_path / "out.json")
        assert "Warning" not in result.output
        return read_submission(tmp_path / "out.json")

    return convert


def test_the_converter_scan_is_the_reference_submission(converted):
    ours = converted(shared("scans/ztool/PSCAD_case#Y_AC#PCC-1#.txt"))
    known = read_submission(shared("cases/emt-vsc/apparatus/VSC.json"))
    apart = {"spectrum", "stable_alone"}
    assert ours.model_dump(exclude=apart) == known.model_dump(exclude=apart)
    np.testing.assert_allclose(ours.spectrum.blocks(), known.spectrum.blocks(), rtol=1e-6)


def test_the_grid_scan_is_its_stated_resistor_and_inductor(converted):
    ours = converted(shared("scans/ztool/PSCAD_case#Y_AC#PCC-2#.txt"))
    series = 24.08 + 240.8j * np.array(ours.frequency_hz) / 50
    ohms = series[:, None, None] * np.eye(2) + [[0, -240.8], [240.8, 0]]
    assert errors(np.linalg.inv(ours.admittance()), ohms / 484).max() < 1e-3


def test_imtb_dq_needs_no_settings_file(converted, tmp_path):
    assert converted(shutil.copy(shared(ZDQ), tmp_path / "alone.csv")) == converted(shared(ZDQ))


def test_imtb_frames_agree_within_their_scatter(converted):
    dq, sequence = converted(shared(ZDQ)), converted(shared(ZAB))
    assert dq.frequency_hz == sequence.frequency_hz
    gaps = errors(sequence.spectrum.blocks(), dq.spectrum.blocks())
    # Each file's own pairs at ±f differ by 1.5% in the median.
    assert np.median(gaps) < 0.005
    assert gaps.max() < 0.03


def test_one_channel_exits_2(tmp_path):
    scan, out = shared("scans/imtb/IM_pos_Example_RLC_pos.csv"), tmp_path / "out.json"
    command = [sys.executable, "-m", "vendor_agent", "convert", scan, *FLAGS.split(), "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, out.exists()) == (2, False)
    assert "one channel" in done.stderr


def test_no_reference_submission_raises_an_alarm():
    paths = [path for part in ("cases", "hybrid") for path in shared(part).glob("*/apparatus/*.json")]
    assert paths
    assert {path.name: found for path in paths if (found := convention_warnings(read_submission(path)))} == {}
