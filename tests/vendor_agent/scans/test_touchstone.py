import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_schema.errors import InputError
from tests.support.scans import OHMS, assert_holds, convert, errors, random_spectrum

DQ = {"frame": "dq", "q_axis": "leading"}


def lines(frequency, blocks, form="RI"):
    values = blocks.reshape(-1, 4)
    first = {"RI": values.real, "MA": abs(values), "DB": 20 * np.log10(abs(values))}[form]
    second = values.imag if form == "RI" else np.angle(values, deg=True)
    table = np.column_stack([frequency, np.stack([first, second], axis=2).reshape(-1, 8)])
    return "".join(" ".join(map(repr, row)) + " ! point\n" for row in table.tolist())


@given(st.integers(0, 2**32), st.sampled_from(["RI", "MA", "DB"]), st.sampled_from("ZY"), st.booleans())
def test_round_trip(tmp_path_factory, seed, form, parameter, version_2):
    frequency_hz, blocks = random_spectrum(seed)
    per_ohm = 1 if version_2 else 75
    values = blocks * (OHMS / per_ohm if parameter == "Z" else per_ohm / OHMS)
    options = f"! rig 2\n# kHz {parameter} {form} R 75\n"
    if version_2:
        keywords = (
            "[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 12\n[Network Data]\n"
        )
        text = f"[Version] 2.0\n{options}{keywords}{lines(frequency_hz / 1e3, values, form)}[End]\n"
    else:
        text = options + lines(frequency_hz / 1e3, values.transpose(0, 2, 1), form)
    path = tmp_path_factory.mktemp("touchstone") / "scan.txt"
    path.write_text(text)
    assert_holds(convert(path, **DQ), frequency_hz, blocks, "impedance" if parameter == "Z" else "admittance")


def test_noise_parameters_after_version_1_data_are_left_out(tmp_path):
    frequency_hz, blocks = random_spectrum(2)
    path = tmp_path / "scan.s2p"
    data = "# Hz Y RI R 1\n" + lines(frequency_hz, blocks.transpose(0, 2, 1) / OHMS)
    path.write_text(data + "10 0.5 0.3 20 0.2\n900 0.6 0.3 20 0.2\n")
    assert_holds(convert(path, **DQ), frequency_hz, blocks)
    path.write_text(data + "900 0.6 0.3 20 0.2\n")
    with pytest.raises(InputError, match="cut short"):
        convert(path, **DQ)


@pytest.mark.parametrize(("options", "hertz"), [("# Hz", 1), ("#", 1e9)])
def test_every_option_may_be_left_out(tmp_path, options, hertz):
    frequency_hz, blocks = random_spectrum(3)
    scattering = (blocks * OHMS - 50 * np.eye(2)) @ np.linalg.inv(blocks * OHMS + 50 * np.eye(2))
    path = tmp_path / "scan.ts"
    keywords = "[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Network Data]\n"
    path.write_text(f"[Version] 2.0\n{options}\n{keywords}{lines(frequency_hz / hertz, scattering, 'MA')}")
    assert_holds(convert(path, **DQ), frequency_hz, blocks, "impedance")


@pytest.mark.parametrize(("parameter", "version"), [("S", "1.0"), ("Z", "1.0"), ("S", "2.0"), ("Z", "2.0")])
def test_what_scikit_rf_writes(tmp_path, parameter, version):
    import skrf

    frequency_hz, blocks = random_spectrum(4)
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), z=OHMS * blocks, name="n"
    )
    text = network.write_touchstone(return_string=True, parameter=parameter, version=version)
    (tmp_path / "scan.s2p").write_text(text)
    assert errors(convert(tmp_path / "scan.s2p", **DQ).submission.spectrum.blocks(), blocks).max() < 1e-8


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s1p", "# Hz Z RI R 1\n1 2 3\n", "one channel"),
        ("a.s4p", "# Hz Z RI R 1\n1 2 3 4 5\n", "33 numbers"),
        ("a.s2p", "1 2 3 4 5 6 7 8 9\n", "no option line"),
        ("a.s2p", "# Hz H RI R 1\n1 2 3 4 5 6 7 8 9\n", "only S, Y and Z"),
        ("a.s2p", "# Hz Z RI R 0\n1 2 3 4 5 6 7 8 9\n", "reference resistance"),
        ("a.s2p", "# Hz Z RI R 1\n1 2 3 4 x 6 7 8 9\n", "row 2, column 5: 'x' is not a number"),
        ("a.s2p", "# Hz Z RI R 1\n1 2 3 4 5 6 7 8\n2 2 3 4 5 6 7 8 9\n", "row 2: must have 9 numbers"),
        ("a.s2p", "# Hz Z RI R 1\n1 2 3 4 5\n", "cut short"),
        ("a.s2p", "# Hz Z RI R 1\n1 2 3 4 5 6 7 8 9\n", "--frame"),
    ],
)
def test_refusals_give_the_reason(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        convert(tmp_path / name)
