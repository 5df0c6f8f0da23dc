import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_schema.errors import Code, InputError
from tests.support.scans import (
    OHMS,
    Q_REVERSED,
    assert_holds,
    convert,
    random_spectrum,
    table_rows,
    write_csv,
)

SEEDS = st.integers(0, 2**32)


def write_ztool(path, frequency_hz, blocks, ports=("POC-1_d", "POC-1_q")):
    table = np.column_stack([frequency_hz, blocks.reshape(len(blocks), -1)])
    np.savetxt(path, table, delimiter="\t", header="\t".join(["f", *ports]), comments="")
    return path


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


@pytest.mark.parametrize(
    ("ports", "cause"), [(["A_dc"], "one channel"), (["A_dc", "B_d", "B_q"], "3 channels")]
)
def test_ztool_with_other_channels_is_refused(tmp_path, ports, cause):
    blocks = np.full((12, len(ports), len(ports)), 1 + 1j)
    with pytest.raises(InputError, match=cause):
        convert(write_ztool(tmp_path / "scan.txt", np.arange(1, 13), blocks, ports))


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


def test_imtb_at_another_nominal_frequency_is_refused(tmp_path):
    with pytest.raises(InputError) as caught:
        convert(write_sequence(tmp_path, *random_spectrum(3), 1000.0), nominal_hz=50.0)
    assert caught.value.code == Code.WRONG_NOMINAL_FREQUENCY
