"""Scans with DC ports and with more than two channels."""

import numpy as np
import pytest
import skrf
from scipy.io import savemat

from shared_schema.errors import InputError
from tests.support.reference import shared
from tests.support.scans import USUAL, convert, errors, read_submission, run, write_csv, write_ztool

HERTZ = np.arange(1.0, 13.0)
AC, DC = {"id": "grid", "kind": "ac"}, {"id": "link", "kind": "dc"}
PER_UNIT = {"unit": "pu", "frame": "dq", **USUAL}
# For 250 MVA, 33 kV and 60 kV from pole to pole: the volts and amperes of 1 pu on the d, q and DC channels.
PEAK_VOLTS = np.array([33e3 * np.sqrt(2 / 3)] * 2 + [60e3])
PEAK_AMPERES = np.array([250e6 / 33e3 * np.sqrt(2 / 3)] * 2 + [250e6 / 60e3])


def matrix(width):
    return np.random.default_rng(width).normal(size=(len(HERTZ), width, width, 2)) @ [1, 1j]


def table(path, blocks, name, channels=None):
    channels = channels or range(1, blocks.shape[1] + 1)
    header = [name.format(i, j, part) for i in channels for j in channels for part in ("re", "im")]
    numbers = np.column_stack([HERTZ, np.ascontiguousarray(blocks).reshape(len(HERTZ), -1).view(float)])
    return write_csv(path, [["f (Hz)", *header], *numbers.tolist()])


def assert_is(conversion, blocks, ports):
    assert [(port.id, port.kind) for port in conversion.submission.all_ports] == ports
    assert errors(conversion.submission.spectrum.blocks(), blocks).max() < 1e-12


def test_ztool_with_a_dc_and_an_ac_port(tmp_path):
    blocks, order = matrix(3), [2, 0, 1]
    lagging = blocks * np.outer([1, -1, 1], [1, -1, 1]) * PEAK_AMPERES[:, None] / PEAK_VOLTS
    path = write_ztool(
        tmp_path / "y.txt", HERTZ, lagging[:, order][:, :, order], ["L-1_dc", "M-2_d", "M-2_q"]
    )
    with pytest.raises(InputError, match=r"pole-to-pole voltage.*--dc-kv"):
        convert(path, {})
    found = convert(path, {}, dc_kv=60.0)
    assert_is(found, blocks[:, order][:, :, order], [("dc", "dc"), ("ac", "ac")])
    assert "no-operating-point" in [warning.code for warning in found.warnings]
    with pytest.raises(InputError, match=r"DC, AC, in this order"):
        convert(path, {}, dc_kv=60.0, ports=[AC, DC])
    with pytest.raises(InputError, match="operating point of its port dc"):
        convert(path, dc_kv=60.0)


@pytest.mark.parametrize(("scaling", "factor"), [("peak", 1), ("rms", 0.5**0.5), ("power", 1.5**0.5)])
def test_the_scaling_of_the_transformation_is_asked_for_and_applied(tmp_path, scaling, factor):
    blocks, scale = matrix(3), np.array([factor, factor, 1])
    ohms = blocks * (PEAK_VOLTS * scale)[:, None] / (PEAK_AMPERES * scale)
    path = table(tmp_path / "z.csv", ohms, "Z_{}_{}_{} (ohm)", ["d", "q", "dc"])
    with pytest.raises(InputError, match=r"--scaling peak\|rms\|power"):
        convert(path, {}, dc_kv=60.0, **USUAL)
    assert_is(convert(path, {}, dc_kv=60.0, scaling=scaling, **USUAL), blocks, [("ac", "ac"), ("dc", "dc")])


@pytest.mark.parametrize(
    ("width", "name"), [(3, "Y{}{}_{}"), (3, "Y({},{}) {}"), (4, "Y[{}][{}] {}"), (16, "Y_{}_{}_{}")]
)
def test_a_numbered_table_is_never_cut_to_its_first_two_channels(tmp_path, width, name):
    path = table(tmp_path / "y.csv", matrix(width), name)
    with pytest.raises(InputError, match=f"which ports its {width} channels"):
        convert(path, **PER_UNIT)
    ports = [{"id": f"p{k}", "kind": "ac"} for k in range(width // 2)] + [DC] * (width % 2)
    assert_is(convert(path, {}, ports=ports, **PER_UNIT), matrix(width), [tuple(p.values()) for p in ports])


def test_named_channels_may_come_in_any_order(tmp_path):
    path = table(tmp_path / "y.csv", matrix(3)[:, ::-1, ::-1], "Y_{}_{}_{}", ["dc", "q", "d"])
    assert_is(convert(path, {}, **PER_UNIT), matrix(3), [("ac", "ac"), ("dc", "dc")])


def test_a_missing_element_is_named(tmp_path):
    path = table(tmp_path / "y.csv", matrix(3), "Y{}{}_{}")
    path.write_text(path.read_text().replace("Y23", "spare"))
    with pytest.raises(InputError, match=r"no column for \(2,3\)"):
        convert(path, {}, ports=[AC, DC], **PER_UNIT)


def save_touchstone(folder, blocks):
    network = skrf.Network(frequency=skrf.Frequency.from_f(HERTZ, unit="hz"), y=blocks, z0=1)
    network.write_touchstone("y", folder)
    return folder / f"y.s{blocks.shape[1]}p"


@pytest.mark.parametrize("ports", [[DC], [DC, AC], [AC, DC, {"id": "far", "kind": "ac"}]])
@pytest.mark.parametrize("kind", ["npz", "mat", "touchstone"])
def test_arrays_of_any_width(tmp_path, kind, ports):
    blocks = matrix(sum(2 if port["kind"] == "ac" else 1 for port in ports))
    np.savez(tmp_path / "y.npz", f=HERTZ, Y=blocks)
    savemat(tmp_path / "y.mat", {"f": HERTZ, "Y": np.moveaxis(blocks, 0, 2)})
    path = save_touchstone(tmp_path, blocks) if kind == "touchstone" else tmp_path / f"y.{kind}"
    found = convert(path, {}, ports=ports, unit="pu", **USUAL).submission
    assert errors(found.admittance(), blocks).max() < 1e-9


def test_each_ac_port_is_turned_onto_its_own_voltage(tmp_path):
    blocks, turn = matrix(4), np.eye(4)
    turn[2:, 2:] = [[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]]
    path = table(tmp_path / "y.csv", turn @ blocks @ turn.T, "Y_{}_{}_{}", ["d1", "q1", "d2", "q2"])
    ports = [AC, {"id": "far", "kind": "ac", "angle_deg": np.degrees(0.5)}]
    assert_is(convert(path, {}, ports=ports, unit="pu", **USUAL), blocks, [("grid", "ac"), ("far", "ac")])


def test_imtbs_two_poles_become_one_port(tmp_path):
    """Each pole has its own branch, and both return through a third in the neutral."""
    upper, lower, neutral = 3 + 1j * HERTZ, 5 + 2j * HERTZ, 7 + 0.5j * HERTZ
    ohms = np.stack([upper + neutral, neutral, neutral, lower + neutral], 1).reshape(-1, 2, 2)
    path = table(tmp_path / "z.csv", ohms, "Zdut_dc_{}{}_{}")
    found = convert(path, {"p_mw": -100.0, "v_pu": 1.0}, dc_kv=60.0)
    assert_is(found, (upper + lower)[:, None, None] / (60**2 / 250), [("dc", "dc")])
    assert found.submission.ports[0].operating_point.p_mw == -100


@pytest.mark.parametrize(("name", "ports"), [("Zdc_{}", []), ("Z {}", [DC]), ("Zdut_{}", [DC])])
def test_one_channel_of_a_dc_port(tmp_path, name, ports):
    path = table(tmp_path / "z.csv", matrix(1), name.replace("{}", "{2}"))
    found = convert(path, {}, ports=ports, unit="pu", quantity="impedance", current="inward")
    assert_is(found, matrix(1), [("link" if ports else "dc", "dc")])


@pytest.mark.parametrize(
    ("pattern", "flags", "truth"),
    [
        ("*Y_ACDC*", ["--kv", 220], "energy-hub-unstable/apparatus/MMC2.json"),
        ("*Y_DC*", [], "energy-hub-stable/apparatus/dc-grid.json"),
    ],
)
def test_the_hubs_own_files(tmp_path, pattern, flags, truth):
    (path,) = shared("scans/ztool").glob(pattern)
    rating = ["--base-mva", 1000, "--nominal-hz", 50, "--dc-kv", 640]
    run("convert", path, "--apparatus", "A", *rating, *flags, "--out", tmp_path / "out.json")
    found, truth = read_submission(tmp_path / "out.json"), read_submission(shared(f"hybrid/{truth}"))
    assert (found.ports, found.frequency_hz) == (truth.ports, truth.frequency_hz)
    assert errors(found.admittance(), truth.admittance()).max() < 1e-6
