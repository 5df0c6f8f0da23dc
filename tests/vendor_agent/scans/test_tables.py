import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared_io.scans.frames import to_local
from shared_io.scans.labels.headings import frequency_heading, parse_heading
from shared_schema.errors import Code, InputError
from tests.support.scans import (
    ELEMENTS,
    OHMS,
    Q_REVERSED,
    USUAL,
    assert_holds,
    convert,
    csv_text,
    random_spectrum,
    table_rows,
    write_csv,
    write_workbook,
)

FREQUENCY, BLOCKS = random_spectrum(0)
ROWS = table_rows(FREQUENCY, BLOCKS)
FORMS = {
    "parts": [("Re({name}) [{unit}]", np.real), ("Im({name}) [{unit}]", np.imag)],
    "polar": [("|{name}| ({unit})", abs), ("{name} phase (rad)", np.angle)],
    "decibels": [
        ("{name} dB {unit}", lambda z: 20 * np.log10(abs(z))),
        ("∠{name} (°)", lambda z: np.angle(z, True)),
    ],
    "with j": [("{name} ({unit})", lambda z: np.array([str(v) for v in z.tolist()]))],
    "with i": [("{name}_{unit}", lambda z: np.array([f"{v.real!r} {v.imag:+.17g}i" for v in z.tolist()]))],
}
UNITS = {
    "Ω": ("impedance", OHMS),
    "mOhm": ("impedance", 1e3 * OHMS),
    "S": ("admittance", 1 / OHMS),
    "p.u.": ("admittance", 1),
}


def refusal(path, **keys):
    with pytest.raises(InputError) as caught:
        convert(path, **keys)
    return caught.value


@pytest.mark.parametrize("form", FORMS)
@given(
    seed=st.integers(0, 2**32),
    unit=st.sampled_from(sorted(UNITS)),
    per_hertz=st.sampled_from([("Frequency (Hz)", 1), ("ω [rad/s]", 2 * np.pi), ("f_kHz", 1e-3)]),
    q_axis=st.sampled_from(["leading", "lagging"]),
    current=st.sampled_from(["inward", "outward"]),
    saved_as=st.sampled_from([",", "\t", ";", "xlsx"]),
    case=st.sampled_from([str, str.lower, str.upper]),
)
def test_round_trip(tmp_path_factory, form, seed, unit, per_hertz, q_axis, current, saved_as, case):
    frequency_hz, blocks = random_spectrum(seed)
    quantity, factor = UNITS[unit]
    written = (
        factor * blocks * (Q_REVERSED if q_axis == "lagging" else 1) * (1 if current == "inward" else -1)
    )
    columns = [[case(per_hertz[0]), *(frequency_hz * per_hertz[1]).tolist()]] + [
        [
            case(heading.format(name="ZY"[quantity == "admittance"] + element, unit=unit)),
            *part(values).tolist(),
        ]
        for element, values in zip(ELEMENTS, written.reshape(-1, 4).T, strict=True)
        for heading, part in FORMS[form]
    ]
    shuffle = random.Random(seed).sample
    header, *body = zip(*shuffle(columns, len(columns)), strict=True)
    if saved_as == ";":
        body = [[str(cell).replace(".", ",") for cell in row] for row in body]
    rows = [["Impedance test 12, bay 2"], [], header, [], *shuffle(body, len(body)), ["End of data"]]
    path = tmp_path_factory.mktemp("table") / "scan"
    write_workbook(path, {"Data": rows}) if saved_as == "xlsx" else write_csv(path, rows, saved_as)
    assert_holds(convert(path, q_axis=q_axis, current=current), frequency_hz, blocks, quantity)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
def test_encodings(tmp_path, encoding):
    text = csv_text([["Prüfstand 3, 20 °C"], *ROWS]).replace("\n", "\r\n")
    (tmp_path / "scan.csv").write_bytes(text.encode(encoding))
    assert_holds(convert(tmp_path / "scan.csv", **USUAL), FREQUENCY, BLOCKS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ReZdq", ("dq", 1, "re", None, "impedance", None)),
        ("imag(Y(2,1))", ("numbered", 2, "im", None, "admittance", None)),
        ("Zdq_21_abs", ("dq", 2, "magnitude", "linear", "impedance", None)),
        ("Y_q_q mag [dB re 1 S]", ("dq", 3, "magnitude", "db", "admittance", "siemens")),
        ("Xdd (ohm)", ("dq", 0, "im", None, "impedance", "ohm")),
        ("Gqd_im", ("dq", 2, "im", None, None, None)),
        ("Ydd(s)", ("dq", 0, None, None, "admittance", None)),
        ("Zpn(jω) phase", ("sequence", 1, "phase", None, "impedance", None)),
        ("Zdd_std", (None, None, None, None, None, None)),
    ],
)
def test_headings(text, expected):
    found = parse_heading(text)
    assert (found.family, found.element, found.part, found.scale, found.quantity, found.unit) == expected
    assert frequency_heading(text) is None


@pytest.mark.parametrize(
    "header",
    [
        [["f", "Ydd", "", "Ydq", "", "Yqd", "", "Yqq"], ["Hz", *["Re", "Im"] * 4], ["", *["pu"] * 8]],
        [["", "Ydd", "", "Ydq", "", "Yqd", "", "Yqq"], ["Frequency (Hz)", *["Re (pu)", "Im (pu)"] * 4]],
        [["Freq", *(f"Y{e} {p}" for e in ELEMENTS for p in ("real", "imag"))], ["[Hz]", *["[pu]"] * 8]],
    ],
)
def test_headings_over_several_rows(tmp_path, header):
    path = write_workbook(tmp_path / "scan.xlsx", {"Data": [["Rig", "V = 1.02 pu"], *header, *ROWS[1:]]})
    assert_holds(convert(path, **USUAL), FREQUENCY, BLOCKS)


def test_numpy_savetxt(tmp_path):
    np.savetxt(tmp_path / "scan.txt", ROWS[1:], header=" ".join(ROWS[0]))
    assert_holds(convert(tmp_path / "scan.txt", **USUAL), FREQUENCY, BLOCKS)


def test_everything_unstated_is_asked_at_once(tmp_path):
    header = ["frequency", *(f"H{e} {part}" for e in (11, 12, 21, 22) for part in ("gain", "phase"))]
    error = refusal(write_csv(tmp_path / "scan.csv", [header, *np.abs(ROWS[1:]).tolist()]), point={})
    assert error.code == Code.AMBIGUOUS_INPUT
    asked = {problem.cause.split("give ")[1].split()[0] for problem in error.problems}
    unstated = "quantity unit frame q-axis current frequency-unit magnitude phase p-mw q-mvar v-pu"
    assert asked == {f"--{name}" for name in unstated.split()}


def test_a_title_is_believed(tmp_path):
    titles = [
        ["Admittance in per unit on 100 MVA; q lags d; generator convention"],
        ["P = 200 MW, Q = -5 Mvar, U = 1,02 pu"],
    ]
    rows = table_rows(FREQUENCY, -2.5 * BLOCKS * Q_REVERSED, "{} {}")
    conversion = convert(write_csv(tmp_path / "scan.csv", [*titles, *rows]), point={})
    assert_holds(conversion, FREQUENCY, BLOCKS)
    assert conversion.submission.operating_point.model_dump() == {"p_mw": 200, "q_mvar": -5, "v_pu": 1.02}


def test_a_voltage_in_per_unit_does_not_state_the_unit(tmp_path):
    rows = [["Scan at V (pu) = 1.02"], *table_rows(FREQUENCY, BLOCKS, "Y{} {}")]
    assert "--unit" in str(refusal(write_csv(tmp_path / "scan.csv", rows), **USUAL))


@pytest.mark.parametrize(
    "keys", [{"quantity": "impedance"}, {"unit": "siemens"}, {"frequency_unit": "rad/s"}]
)
def test_a_flag_that_contradicts_a_heading_is_refused(tmp_path, keys):
    assert "correct one of them" in str(refusal(write_csv(tmp_path / "scan.csv", ROWS), **USUAL, **keys))


def test_a_table_without_headings_needs_its_columns_named(tmp_path):
    path = write_csv(tmp_path / "scan.csv", ROWS[1:])
    assert "--columns" in str(refusal(path, **USUAL))
    assert_holds(convert(path, columns=ROWS[0], **USUAL), FREQUENCY, BLOCKS)


def test_one_of_several_responses_is_chosen_by_name(tmp_path):
    grid, inverter = (
        table_rows(FREQUENCY, k * BLOCKS, f"{name} Y{{}} {{}} pu") for k, name in ((2, "grid"), (1, "inv"))
    )
    path = write_csv(tmp_path / "scan.csv", [a + b[1:] for a, b in zip(grid, inverter, strict=True)])
    assert "--variable" in str(refusal(path, **USUAL))
    assert_holds(convert(path, variable="INV", **USUAL), FREQUENCY, BLOCKS)


def test_a_global_frame_is_turned(tmp_path):
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    path = write_csv(tmp_path / "scan.csv", table_rows(FREQUENCY, turn @ BLOCKS @ turn.T))
    assert_holds(convert(path, angle_deg=float(np.degrees(0.5)), **USUAL), FREQUENCY, BLOCKS)
    np.testing.assert_allclose(to_local(turn @ BLOCKS @ turn.T, np.degrees(0.5)), BLOCKS)


def test_the_sequence_terms_of_an_inductor(tmp_path):
    blocks = np.zeros_like(BLOCKS)
    blocks[:, 0, 0], blocks[:, 1, 1] = 0.2j * (FREQUENCY / 60 + 1), 0.2j * (FREQUENCY / 60 - 1)
    header = ["f", *(f"Z{e}_{part}_pu" for e in ("pp", "pn", "np", "nn") for part in ("re", "im"))]
    path = write_csv(tmp_path / "scan.csv", [header, *table_rows(FREQUENCY, blocks)[1:]])
    assert "--frame" in str(refusal(path, current="inward"))
    inductor = 0.2j * FREQUENCY[:, None, None] / 60 * np.eye(2) + [[0, -0.2], [0.2, 0]]
    assert_holds(convert(path, frame="sequence", current="inward"), FREQUENCY, inductor, "impedance")


@pytest.mark.parametrize(("gap", "warned"), [(0.02, False), (0.5, True)])
def test_negative_frequencies_are_averaged_and_their_scatter_shown(tmp_path, gap, warned):
    blocks = np.concatenate([BLOCKS * (1 + gap / 2), BLOCKS.conj() * (1 - gap / 2), BLOCKS[:1]])
    path = write_csv(tmp_path / "scan.csv", table_rows([*FREQUENCY, *-FREQUENCY, 0], blocks))
    conversion = convert(path, **USUAL)
    assert_holds(conversion, FREQUENCY, BLOCKS)
    assert f"{gap:.1%} in the median" in conversion.understood["negative frequencies"]
    assert any("should agree" in notice.message for notice in conversion.warnings) == warned


def test_every_bad_cell_is_named(tmp_path):
    rows = [list(row) for row in ROWS]
    rows[1][0], rows[4][3], rows[6][8], rows[12][0] = "n/a", "", "nan", "#REF!"
    error = refusal(write_csv(tmp_path / "A29.csv", [["Title"], [], *rows]), **USUAL)
    places = [problem.place.removeprefix(f"{tmp_path}/") for problem in error.problems]
    assert places == [
        f"A29.csv, row {row}, column {column}" for row, column in ((4, 1), (7, 4), (9, 9), (15, 1))
    ]
    assert error.problems[0].cause == "frequency 'n/a' is not a number"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["f", "Z_re", "Z_im"], *(row[:3] for row in ROWS[1:])], "one channel"),
        ([row[:3] for row in ROWS], "one channel"),
        ([row[:3] for row in ROWS[1:]], "one channel"),
        ([row[:3] + row[7:] for row in ROWS], "no column for dq or qd"),
        ([row[:8] for row in ROWS], "only the real part of element qq"),
        ([[*row, row[1]] for row in ROWS], "two columns with the same heading"),
        ([*ROWS, [ROWS[1][0], *ROWS[2][1:]]], "row 14: repeats the frequency of row 2"),
        ([*ROWS, [999.5, *[0] * 8]], "row 14: all its elements are zero"),
        ([*ROWS, [999.5, 1, 2, 3, 4, 5, 6, 7, 8, 9]], "row 14: has 10 cells under 9 headings"),
        ([*ROWS, [999.5, 1.25]], "row 14, column 3"),
        (ROWS[:5], "at least 8 are needed"),
        (ROWS[:1], "no rows of numbers"),
    ],
)
def test_refusals_give_the_reason(tmp_path, rows, cause):
    assert cause in str(refusal(write_csv(tmp_path / "scan.csv", rows), **USUAL))
