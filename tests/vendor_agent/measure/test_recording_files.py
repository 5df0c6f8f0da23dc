import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared_io.scans.limits import MAX_RECORDING_SAMPLES
from shared_io.scans.source import ScanSource
from shared_schema.errors import Code, InputError
from tests.support.scans import (
    FLAGS,
    POINT,
    RATING,
    admittance,
    convert,
    errors,
    phases,
    read_submission,
    respond,
    run,
    write_csv,
)
from vendor_agent.measure.channels import parse_channel
from vendor_agent.measure.signals import perturbation
from vendor_agent.scan_loading import load_scan_source

SIGNAL = perturbation("multisine", 4, 100, amplitude=0.02, periods=2, tones=10, sample_hz=1600, nominal_hz=60)
TIME = SIGNAL.time_s
PEAKS = np.repeat([33 * np.sqrt(2 / 3), 250 / 33 * np.sqrt(2 / 3)], 3)
HEADER = ["Time (s)", "Va (kV)", "Vb (kV)", "Vc (kV)", "Ia (kA)", "Ib (kA)", "Ic (kA)"]
BINARY_KINDS = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def primary(axis, late_s=0.0):
    """Phase voltages in kV and currents in kA, sampled `late_s` after their times."""
    delay = np.exp(2j * np.pi * np.fft.rfftfreq(len(TIME), TIME[1]) * late_s)[:, None]
    waves = (np.fft.irfft(np.fft.rfft(wave, axis=0) * delay, axis=0) for wave in respond(SIGNAL, axis))
    return np.hstack([phases(TIME + late_s, wave) for wave in waves]) * PEAKS


def csv_rows(axis):
    return [HEADER, *np.column_stack([TIME, primary(axis)]).tolist()]


def comtrade_parts(axis, form):
    """The currents are secondary amperes of a 2000:5 transformer, and are sampled 100 µs late."""
    values = np.hstack([primary(axis)[:, :3], primary(axis, 1e-4)[:, 3:] * 1e3 / 400])
    steps = abs(values).max(axis=0) / (32000 if form in ("ASCII", "BINARY") else 2e9)
    raw = (values / steps).round()
    channels = [
        f"{k + 1},Feeder {k},{'ABC'[k % 3]},,{'kV' if k < 3 else 'A'},{steps[k]:.17g},0,{100 * (k >= 3)},"
        f"-32767,32767,{'1,1,P' if k < 3 else '2000,5,S'}"
        for k in range(6)
    ]
    return comtrade_files(channels, raw, form)


def comtrade_files(channels, raw, form, revision=1999, switches=0, newline="\r\n"):
    """The configuration and the data of six analogue channels and some closed switches."""
    stamp = "01/02/2024,10:00:00.000000"
    lines = [f"rig,1,{revision}", f"{6 + switches},6A,{switches}D", *channels]
    lines += [f"{k + 1},Switch {k},,,1" for k in range(switches)]
    lines += [
        "60",
        "1",
        f"1600,{len(TIME)}",
        stamp,
        stamp,
        form,
        "1",
        *(["0,0"] * 2 * (revision == 2013)),
        "",
    ]
    counters = np.column_stack([np.arange(len(TIME)) + 1, (TIME * 1e6).round()])
    if form == "ASCII":
        rows = np.hstack([counters, raw, np.ones((len(TIME), switches))]).astype(int)
        data = "".join(",".join(map(str, row)) + newline for row in rows).encode()
    else:
        words = ("switches", "<u2", ((switches + 15) // 16,))
        records = np.zeros(len(TIME), [("counters", "<u4", 2), ("values", BINARY_KINDS[form], 6), words])
        records["counters"], records["values"], records["switches"] = counters, raw, 0xFFFF
        data = records.tobytes()
    return newline.join(lines).encode(), data


def write_comtrade(path, configuration, data):
    if path.suffix == ".cff":
        path.write_bytes(
            b"--- file type: CFG ---\r\n" + configuration + b"--- file type: DAT BINARY: 1 ---\r\n" + data
        )
    else:
        path.write_bytes(configuration)
        path.with_suffix(".DAT").write_bytes(data)
    return path


def identified(paths, point=None, **keys):
    keys = {"file": None, "recordings": [str(path) for path in paths], "current": "inward", **keys}
    return convert(None, point or {}, **keys)


def check(submission, tolerance):
    assert len(submission.frequency_hz) == len(SIGNAL.frequency_hz)
    assert errors(submission.admittance(), admittance(submission.frequency_hz)).max() < tolerance
    assert submission.operating_point.model_dump() == pytest.approx(POINT, rel=1e-3)
    assert np.shape(submission.noise) == (len(submission.frequency_hz), 4)


def test_the_command_measures_the_operating_point_and_asks_for_the_currents_direction(tmp_path):
    paths = [write_csv(tmp_path / f"{axis}.csv", csv_rows(axis)) for axis in (0, 1)]
    command = ["identify", *paths, *FLAGS[:-6], "--out", tmp_path / "out.json"]
    with pytest.raises(InputError, match="--current inward"):
        run(*command)
    assert "2 settled periods of 0.25 s" in run(*command, "--current", "inward").stdout
    check(read_submission(tmp_path / "out.json"), 1e-8)


def line_recordings(folder, names, signs=1):
    paths = []
    for axis in (0, 1):
        voltage, current = np.hsplit(primary(axis), 2)
        values = np.column_stack([TIME, (voltage - np.roll(voltage, -1, axis=1)) * signs, current])
        paths.append(write_csv(folder / f"{axis}.csv", [["t", *names, *HEADER[4:]], *values.tolist()]))
    return paths


@pytest.mark.parametrize(
    ("names", "signs"),
    [
        ("U12 U23 U31", 1),
        ("U12 U23 U13", [1, 1, -1]),
        ("V_L1-L2 V_L2-L3 V_L3-L1", 1),
        ("UL1L2 UL2L3 UL3L1", 1),
        ("V(a-b) V(b-c) V(c-a)", 1),
        ("Va-Vb Vb-Vc Vc-Va", 1),
        ("Urs Ust Utr", 1),
        ("Uuv_kV Uvw_kV Uwu_kV", 1),
    ],
)
def test_line_voltages_are_known_by_any_usual_name(tmp_path, names, signs):
    paths = line_recordings(tmp_path, names.split(), signs)
    check(identified(paths, voltage_unit="kv").submission, 1e-8)
    channels = [*np.roll(names.split(), 1), "Ia", "Ib", "Ic"]
    check(identified(paths, voltage_unit="kv", channels=channels).submission, 1e-8)


@pytest.mark.parametrize("name", ["Va_V", "V12_a", "Ua (Volts)", "U1", "V_L1_N", "Va_2"])
def test_a_phase_voltage_is_not_taken_for_a_line_voltage(name):
    assert parse_channel(name).axis in ("a", None)


def test_line_voltages_with_names_that_say_nothing_are_asked_about(tmp_path):
    paths = line_recordings(tmp_path, ["ch1", "ch2", "ch3"])
    keys = {"voltage_unit": "kv", "channels": ["ch1", "ch2", "ch3", "Ia", "Ib", "Ic"]}
    with pytest.raises(InputError, match=r"1\.77 pu.*--voltages"):
        identified(paths, POINT, **keys)
    check(identified(paths, voltages="line", **keys).submission, 1e-8)


def test_a_question_about_the_operating_point_says_why_it_was_not_measured(tmp_path):
    paths = [write_csv(tmp_path / f"{axis}.csv", csv_rows(axis)) for axis in (0, 1)]
    with pytest.raises(InputError, match=r"steady voltage comes to 3\.06 pu"):
        identified(paths, kv=11.0)


@pytest.mark.parametrize(
    ("units", "factors", "ending"),
    [
        (("V", "mA"), (1e3, 1e6), "-32767,32767,1,1,P"),
        (("Volts", "Amps"), (1e3, 1e3), "-32767,32767,1,1,P"),
        (("kV", "kA"), (1, 1), "-32767,32767,,,"),
        (("kilovolts", "kA"), (1, 1), ",,,,"),
    ],
)
def test_comtrade_with_other_units_and_blank_fields(tmp_path, units, factors, ending):
    paths = []
    for axis in (0, 1):
        values = primary(axis) * np.repeat(factors, 3)
        steps = abs(values).max(axis=0) / 2e9
        channels = [
            f"{k + 1},ch,{'ABC'[k % 3]},,{units[k // 3]},{steps[k]:.17g},0,0,{ending}" for k in range(6)
        ]
        files = comtrade_files(channels, (values / steps).round(), "BINARY32")
        paths.append(write_comtrade(tmp_path / f"{axis}.cfg", *files))
    check(identified(paths).submission, 1e-4)


def test_recordings_state_their_accuracy_and_stability(tmp_path):
    paths = [write_csv(tmp_path / f"{axis}.csv", csv_rows(axis)) for axis in (0, 1)]
    flags = ["--current", "inward", "--stable-alone", "--accuracy-timing-s", 1e-5]
    run("identify", *paths, *FLAGS, *flags, "--out", tmp_path / "out.json")
    submission = read_submission(tmp_path / "out.json")
    assert (submission.stable_alone, submission.accuracy.timing_s) == (True, 1e-5)


def test_recordings_as_a_source(tmp_path):
    names = [write_csv(tmp_path / f"{axis}.csv", csv_rows(axis)).name for axis in (0, 1)]
    (submission,) = load_scan_source(
        ScanSource(**RATING, recordings=names, current="inward"), "A29", tmp_path
    )
    check(submission, 1e-8)


def test_a_wrong_current_direction_shows_in_the_measured_power(tmp_path):
    paths = [write_csv(tmp_path / f"{axis}.csv", csv_rows(axis)) for axis in (0, 1)]
    assert "though the file has -200" in identified(paths, POINT, current="outward").warnings[0].message


@settings(max_examples=10)
@given(
    st.randoms(), st.sampled_from(",;\t"), st.booleans(), st.booleans(), st.sampled_from(["utf-8", "utf-16"])
)
def test_csv_round_trip(tmp_path_factory, random, delimiter, line_to_line, outward, encoding):
    folder, order = tmp_path_factory.mktemp("csv"), random.sample(range(7), 7)
    names = ["t", *(["Uab", "Ubc", "Uca"] if line_to_line else ["UL1", "UL2", "UL3"]), "i_a", "i_b", "i_c"]
    for axis in (0, 1):
        volts, amperes = np.hsplit(1e3 * primary(axis), 2)
        volts = volts - np.roll(volts, -1, axis=1) if line_to_line else volts
        body = np.column_stack([1e3 * TIME, volts, -amperes if outward else amperes]).tolist()
        rows = [[row[k] for k in order] for row in (names, ["ms", *"VVVAAA"], *body[::-1])]
        text = write_csv(folder / f"{axis}.csv", [["Run 7"], [], *rows], delimiter).read_text()
        (folder / f"{axis}.csv").write_text(text.replace(".", ",") if delimiter == ";" else text, encoding)
    check(
        identified(
            [folder / "0.csv", folder / "1.csv"], current="outward" if outward else "inward"
        ).submission,
        1e-8,
    )


def test_dq_recordings_with_a_lagging_q_axis(tmp_path):
    for axis in (0, 1):
        table = np.column_stack([TIME, *respond(SIGNAL, axis)]) * [1, 1, -1, 1, -1]
        write_csv(tmp_path / f"{axis}.csv", [["time", "vd", "vq", "id", "iq"], *table.tolist()])
    paths = [tmp_path / "0.csv", tmp_path / "1.csv"]
    with pytest.raises(InputError) as caught:
        identified(paths)
    assert [p.cause.split("give ")[1].split()[0] for p in caught.value.problems] == [
        "--voltage-unit",
        "--current-unit",
        "--q-axis",
    ]
    check(identified(paths, voltage_unit="pu", current_unit="pu", q_axis="lagging").submission, 1e-8)


@pytest.mark.parametrize(
    ("form", "suffix"), [("ASCII", ".cfg"), ("BINARY", ".cfg"), ("BINARY32", ".cff"), ("FLOAT32", ".cfg")]
)
def test_comtrade_round_trip(tmp_path, form, suffix):
    paths = [write_comtrade(tmp_path / f"{axis}{suffix}", *comtrade_parts(axis, form)) for axis in (0, 1)]
    check(identified(paths).submission, 2e-3)


@settings(max_examples=25)
@given(
    st.randoms(),
    st.sampled_from(["ASCII", *BINARY_KINDS]),
    st.sampled_from([".cfg", ".cff"]),
    st.sampled_from([1999, 2013]),
    st.integers(0, 20),
    st.sampled_from(["\n", "\r\n"]),
)
def test_comtrade_round_trip_in_any_order_and_scale(
    tmp_path_factory, random, form, suffix, revision, switches, newline
):
    folder, order = tmp_path_factory.mktemp("comtrade"), random.sample(range(6), 6)
    ratios = np.array([random.choice([1, 120, 400]) for _ in order])
    offsets = np.array([random.uniform(-0.5, 0.5) for _ in order]) * PEAKS[order] / ratios
    paths = []
    for axis in (0, 1):
        values = primary(axis)[:, order] / ratios - offsets
        steps = abs(values).max(axis=0) / (32000 if form in ("ASCII", "BINARY") else 2e9)
        channels = [
            f"{n + 1},Feeder {k},{'ABC'[k % 3]},,{'kV' if k < 3 else 'kA'},{steps[n]:.17g},{offsets[n]:.17g},"
            f"0,-32767,32767,{ratios[n]},1,{'P' if ratios[n] == 1 else 'S'}"
            for n, k in enumerate(order)
        ]
        parts = comtrade_files(channels, (values / steps).round(), form, revision, switches, newline)
        paths.append(write_comtrade(folder / f"{axis}{suffix}", *parts))
    check(identified(paths).submission, 3e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Vpcc_a", None),
        ("PCC voltage phase B [kV]", ("v", "b", "kv")),
        ("I_a_A", ("i", "a", "a")),
        ("id (p.u.)", ("i", "d", "pu")),
        ("t/ms", ("t", None, "ms")),
    ],
)
def test_channel_names(name, expected):
    channel = parse_channel(name)
    assert (channel.kind, channel.axis, channel.unit) == (expected or (None, None, None))


def test_other_names_are_given_as_channels(tmp_path):
    names = [f"CH{k}" for k in range(6)]
    paths = [write_csv(tmp_path / f"{a}.csv", [["time", *names], *csv_rows(a)[1:]]) for a in (0, 1)]
    with pytest.raises(InputError, match="--channels"):
        identified(paths)
    check(identified(paths, channels=names, voltage_unit="kv", current_unit="ka").submission, 1e-8)


def test_a_bad_cell_deep_in_a_recording_is_named(tmp_path):
    rows = csv_rows(0)
    rows[700][4] = "OVL"
    with pytest.raises(InputError, match=r"a\.csv, row 701, column 5: Ia \(kA\) 'OVL' is not a number"):
        identified([write_csv(tmp_path / "a.csv", rows)] * 2)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda c, d: (c.replace(b"1600,800", b"1600,99999999999"), d), Code.TOO_LARGE),
        (lambda c, d: (c.replace(b"6,6A,0D", b"6,6A,99999999999D"), d), Code.TOO_LARGE),
        (lambda c, d: (c, d[:-2000]), Code.MALFORMED_FILE),
        (lambda c, d: (c[:100], d), Code.MALFORMED_FILE),
        (lambda c, d: (c, d[:8] + b"\x00\x80" + d[10:]), Code.MALFORMED_FILE),
    ],
)
def test_faulty_comtrade_is_refused(tmp_path, spoil, code):
    with pytest.raises(InputError) as caught:
        identified([write_comtrade(tmp_path / "a.cfg", *spoil(*comtrade_parts(0, "BINARY")))] * 2)
    assert caught.value.code == code


def test_a_bad_cell_in_comtrade_text_is_named(tmp_path):
    configuration, data = comtrade_parts(0, "ASCII")
    path = write_comtrade(tmp_path / "a.cfg", configuration, data.replace(b"\n3,1250,", b"\n3,1250,x"))
    with pytest.raises(InputError, match=r"a\.cfg, row 3, column 3: Feeder 0 'x"):
        identified([path] * 2)


def test_too_many_samples(tmp_path):
    (tmp_path / "a.csv").write_text(",".join(HEADER) + "\n0" * (MAX_RECORDING_SAMPLES + 1000))
    with pytest.raises(InputError) as caught:
        identified([tmp_path / "a.csv"] * 2)
    assert caught.value.code == Code.TOO_LARGE


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("suffix", [".csv", ".cff"])
@given(
    st.integers(0, 700),
    st.integers(0, 9),
    st.binary(max_size=3) | st.sampled_from([b"\n", b",", b"e99", b"-"]),
)
def test_a_damaged_recording_is_read_or_refused(tmp_path_factory, suffix, at, length, replacement):
    paths = [tmp_path_factory.getbasetemp() / f"damaged-{axis}{suffix}" for axis in (0, 1)]
    for axis, path in enumerate(paths):
        write_csv(path, csv_rows(axis)) if suffix == ".csv" else write_comtrade(
            path, *comtrade_parts(axis, "BINARY")
        )
    data = paths[0].read_bytes()
    paths[0].write_bytes(data[:at] + replacement + data[at + length :])
    with contextlib.suppress(InputError):
        assert np.isfinite(identified(paths).submission.spectrum.blocks()).all()
