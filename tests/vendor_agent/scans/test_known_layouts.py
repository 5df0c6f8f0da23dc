import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from shared_schema.errors import Code, InputError
from tests.support.scans import (
    FLAGS,
    OHMS,
    POINT,
    Q_REVERSED,
    USUAL,
    assert_holds,
    convert,
    random_spectrum,
    read_submission,
    run,
    table_rows,
    write_csv,
    write_ztool,
)

SEEDS = st.integers(0, 2**32)


def imtb_rows(frequency_hz, ohms, frame, side="dut"):
    header = [f"Z{side}_{frame}_{e}_{part}" for e in (11, 12, 21, 22) for part in ("re", "im")]
    return [["f", *header], *table_rows(frequency_hz, ohms)[1:]]


def write_sequence(folder, frequency_hz, blocks, step_us):
    dd, dq, qd, qq = (OHMS * blocks).reshape(-1, 4).T
    turn = np.exp(-2j * 2 * np.pi * 60 * step_us * 1e-6)
    pp, nn = (dd + qq + 1j * (qd - dq)) / 2, (dd + qq - 1j * (qd - dq)) / 2
    pn, np_ = (dd - qq + 1j * (qd + dq)) / 2 * turn, (dd - qq - 1j * (qd + dq)) / 2 / turn
    write_csv(
        folder / "settings.csv", [["simname", "Plot timestep", "Fundamental freq"], ["x", step_us, 60.0]]
    )
    return write_csv(folder / "scan.csv", imtb_rows(frequency_hz + 60, np.stack([pp, pn, np_, nn], 1), "ab"))


@given(SEEDS)
def test_ztool_round_trip(tmp_path_factory, seed):
    frequency_hz, blocks = random_spectrum(seed)
    path = write_ztool(tmp_path_factory.mktemp("z") / "any.name", frequency_hz, blocks * Q_REVERSED / OHMS)
    assert_holds(convert(path), frequency_hz, blocks)


def test_a_tools_custom_can_be_overridden_with_a_warning(tmp_path):
    frequency_hz, blocks = random_spectrum(1)
    conversion = convert(write_ztool(tmp_path / "scan.txt", frequency_hz, blocks / OHMS), q_axis="leading")
    assert_holds(conversion, frequency_hz, blocks)
    assert conversion.warnings[0].code == "overridden"


@given(SEEDS)
def test_imtb_dq_round_trip_beside_the_networks_columns(tmp_path_factory, seed):
    frequency_hz, blocks = random_spectrum(seed)
    dut, net = (
        imtb_rows(-frequency_hz, k * OHMS * blocks.conj(), "dq", side) for k, side in ((1, "dut"), (3, "net"))
    )
    path = write_csv(
        tmp_path_factory.mktemp("i") / "scan.csv", [a + b[1:] for a, b in zip(net, dut, strict=True)]
    )
    assert_holds(convert(path), frequency_hz, blocks, "impedance")
    assert_holds(convert(path, variable="net"), frequency_hz, 3 * blocks, "impedance")


@given(SEEDS, st.sampled_from([50.0, 250.0, 1000.0]))
def test_imtb_sequence_round_trip(tmp_path_factory, seed, step_us):
    frequency_hz, blocks = random_spectrum(seed)
    path = write_sequence(tmp_path_factory.mktemp("i"), frequency_hz, blocks, step_us)
    assert_holds(convert(path), frequency_hz, blocks, "impedance")


def test_imtb_sequence_without_its_settings_asks_for_the_angle(tmp_path):
    frequency_hz, blocks = random_spectrum(2)
    path = write_sequence(tmp_path, frequency_hz, blocks, 1000.0)
    (tmp_path / "settings.csv").unlink()
    with pytest.raises(InputError, match="--angle-deg"):
        convert(path)
    assert_holds(convert(path, angle_deg=-360 * 60 * 1e-3), frequency_hz, blocks, "impedance")


def test_ztool_with_no_name_for_its_port(tmp_path):
    frequency_hz, blocks = random_spectrum(4)
    path = write_ztool(tmp_path / "scan.txt", frequency_hz, blocks * Q_REVERSED / OHMS, ["d", "q"])
    assert_holds(convert(path), frequency_hz, blocks)


@pytest.mark.parametrize("name", ["Zdut_dc_{}_{}", "Zdc{} {} (ohm)", "Y_DC_{}_{}"])
def test_the_two_poles_of_a_dc_terminal_do_not_pass_for_d_and_q(tmp_path, name):
    header = ["f", *(name.format(e, part) for e in (11, 12, 21, 22) for part in ("re", "im"))]
    path = write_csv(tmp_path / "scan.csv", [header, *table_rows(*random_spectrum(5))[1:]])
    with pytest.raises(InputError, match="DC terminal"):
        convert(path, frame="dq", **USUAL)


def test_one_channel_of_a_dc_terminal_is_known_by_imtbs_settings(tmp_path):
    write_csv(tmp_path / "settings.csv", [["simname", "Terminal type"], ["x", "DC"]])
    path = write_csv(
        tmp_path / "scan.csv", [["f", "Zdut_re", "Zdut_im"], *([f, 1, f] for f in range(1, 200))]
    )
    with pytest.raises(InputError, match="DC terminal"):
        convert(path, balanced=True)


def write_motulator(path, frequency_hz, blocks):
    """At 200 MW, 20 Mvar and 1.02 pu. Y_qd is the d current for a q voltage."""
    vectors = dict(zip(["Y_dd", "Y_qd", "Y_dq", "Y_qq"], (blocks / OHMS).reshape(-1, 4).T, strict=True))
    volts = 1.02 * 33e3 * np.sqrt(2 / 3)
    steady = {"i_g0": (200e6 - 20e6j) / 1.5 / volts, "e_g0": 1j, "u_g0": volts + 0j, "u_c0": 1j}
    if path.suffix == ".mat":
        savemat(path, {"f_e": frequency_hz, **vectors, **steady})
        return path
    rows = [list(row) for row in zip(frequency_hz, *vectors.values(), strict=True)]
    return write_csv(path, [["f_e", *vectors, *steady], rows[0] + list(steady.values()), *rows[1:]])


@pytest.mark.parametrize("name", ["scan.csv", "scan.mat"])
def test_motulator_names_the_input_first_and_states_its_operating_point(tmp_path, name):
    frequency_hz, blocks = random_spectrum(6)
    path = write_motulator(tmp_path / name, frequency_hz, blocks)
    conversion = convert(path, {})
    assert_holds(conversion, frequency_hz, blocks)
    assert conversion.submission.operating_point.model_dump() == pytest.approx(POINT)
    assert conversion.submission.stable_alone
    with pytest.raises(InputError, match="q axis is leading by motulator"):
        convert(path, q_axis="lagging")


def test_another_table_with_qd_before_dq_is_doubted_until_the_user_says(tmp_path):
    frequency_hz, blocks = random_spectrum(7)
    header, *rows = table_rows(frequency_hz, blocks)
    path = write_csv(tmp_path / "scan.csv", [[*header[:3], *header[5:7], *header[3:5], *header[7:]], *rows])
    assert "element-order" in [notice.code for notice in convert(path, **USUAL).warnings]
    for transpose, truth in ((True, blocks), (False, blocks.transpose(0, 2, 1))):
        conversion = convert(path, transpose=transpose, **USUAL)
        assert_holds(conversion, frequency_hz, truth)
        assert "element-order" not in [notice.code for notice in conversion.warnings]


def test_only_a_scan_on_an_ideal_source_is_stable_alone_by_itself(tmp_path):
    frequency_hz, blocks = random_spectrum(8)
    ztool = write_ztool(tmp_path / "scan.txt", frequency_hz, blocks)
    imtb = write_csv(tmp_path / "scan.csv", imtb_rows(frequency_hz, blocks, "dq"))
    out = tmp_path / "out.json"
    for path, flags, expected in (
        (ztool, [], True),
        (ztool, ["--no-stable-alone"], False),
        (imtb, [], None),
        (imtb, ["--stable-alone"], True),
    ):
        run("convert", path, *FLAGS, *flags, "--out", out)
        assert read_submission(out).stable_alone is expected


def test_accuracy_is_stated_by_flags_or_in_a_source(tmp_path):
    path, out = write_ztool(tmp_path / "scan.txt", *random_spectrum(9)), tmp_path / "out.json"
    bounds = {"gain": 0.02, "phase_deg": 1.0, "timing_s": 1e-5}
    flags = [f"--accuracy-{key.replace('_', '-')}={value}" for key, value in bounds.items()]
    run("convert", path, *FLAGS, *flags, "--out", out)
    assert read_submission(out).accuracy.model_dump() == bounds
    assert convert(path, accuracy=bounds).submission == read_submission(out)
    with pytest.raises(InputError, match="--accuracy-gain"):
        run("convert", path, *FLAGS, "--accuracy-gain", 2, "--out", out)


def test_imtb_at_another_nominal_frequency_is_refused(tmp_path):
    with pytest.raises(InputError) as caught:
        convert(write_sequence(tmp_path, *random_spectrum(3), 1000.0), nominal_hz=50.0)
    assert caught.value.code == Code.WRONG_NOMINAL_FREQUENCY
