"""Spectra with known answers, and writers that put them into other tools' layouts."""

import csv
import io
from functools import cache
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from shared_io.scans.source import ScanSource
from shared_schema.submission import OperatingPoint, Spectrum, Submission
from vendor_agent.cli import create_app
from vendor_agent.models import linearise
from vendor_agent.models.reference.grid_following import GridFollowingInverter
from vendor_agent.scan_loading import conversions_of

ELEMENTS = ("dd", "dq", "qd", "qq")
RATING = {"base_mva": 250.0, "nominal_hz": 60.0, "kv": 33.0}
OHMS = 33.0**2 / 250
POINT = {"p_mw": 200.0, "q_mvar": 20.0, "v_pu": 1.02}
FLAGS = [
    text
    for key, value in {"apparatus": "A29", **RATING, **POINT}.items()
    for text in (f"--{key.replace('_', '-')}", str(value))
]
USUAL = {"q_axis": "leading", "current": "inward"}
Q_REVERSED = np.array([[1, -1], [-1, 1]])


def inverter(**changes):
    values = {"Cdc": 7.5, "wL": 0.005, "R": 0.005 / 3, "fvdc": 20, "kvdc": 0, "fpll": 20, "fidq": 220}
    return GridFollowingInverter(250, 60, values | changes, parameter_base_mva=100)


@cache
def inverter_space(**changes):
    return linearise(inverter(**changes), OperatingPoint(**POINT))


def admittance(frequency_hz, **changes):
    return inverter_space(**changes).admittance(2j * np.pi * np.asarray(frequency_hz))


def random_spectrum(seed, count=12):
    rng = np.random.default_rng(seed)
    frequency_hz = np.cumsum(rng.uniform(0.1, 40, count))
    sizes = 10 ** rng.uniform(-2, 2, (count, 1, 1))
    return frequency_hz, sizes * (rng.normal(size=(count, 2, 2)) + 1j * rng.normal(size=(count, 2, 2)))


def submission_of(frequency_hz, blocks, quantity="admittance", **fields):
    fields = {"apparatus": "A29", "base_mva": 250.0, "nominal_hz": 60.0, "operating_point": POINT, **fields}
    return Submission(
        quantity=quantity,
        frequency_hz=np.asarray(frequency_hz).tolist(),
        spectrum=Spectrum.of(blocks),
        **fields,
    )


def errors(blocks, truth):
    return np.linalg.norm(blocks - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))


def convert_all(path, point=POINT, **keys):
    source = ScanSource.model_validate({**RATING, "file": str(path), **keys})
    return conversions_of(source, source, "A29", point)


def convert(path, point=POINT, **keys):
    (conversion,) = convert_all(path, point, **keys)
    return conversion


def assert_holds(conversion, frequency_hz, blocks, quantity="admittance"):
    assert conversion.submission.quantity == quantity
    np.testing.assert_allclose(conversion.submission.frequency_hz, frequency_hz, rtol=1e-9)
    assert errors(conversion.submission.spectrum.blocks(), blocks).max() < 1e-9


def table_rows(frequency_hz, blocks, name="Y{}_{} (pu)"):
    header = ["f (Hz)", *(name.format(element, part) for element in ELEMENTS for part in ("re", "im"))]
    numbers = np.column_stack([frequency_hz, np.ascontiguousarray(blocks).reshape(-1, 4).view(float)])
    return [header, *numbers.tolist()]


def csv_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_csv(path, rows, delimiter=","):
    path.write_text(csv_text(rows, delimiter), encoding="utf-8")
    return path


def write_ztool(path, frequency_hz, blocks, ports=("POC-1_d", "POC-1_q")):
    table = np.column_stack([frequency_hz, blocks.reshape(len(blocks), -1)])
    np.savetxt(path, table, delimiter="\t", header="\t".join(["f", *ports]), comments="")
    return path


def write_workbook(path, sheets):
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_matlab_7_3(path, arrays):
    """As MATLAB does: HDF5 behind a text header, dimensions reversed, complex numbers as records."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(array).T)
            if np.iscomplexobj(values):
                values = values.view([("real", "<f8"), ("imag", "<f8")])
            file.create_dataset(name, data=values, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def respond(signal, axis):
    """The inverter's steady periodic (voltage, current) in dq, when `signal` is added to one axis."""
    lines = np.fft.rfft(signal.values)
    frequency_hz = np.fft.rfftfreq(len(signal.values), signal.time_s[1])
    used = np.flatnonzero(abs(lines) > 1e-9 * abs(lines).max())
    used = used[used > 0]
    answer = np.zeros((len(lines), 2), complex)
    answer[used] = admittance(frequency_hz[used])[:, :, axis] * lines[used, None]
    steady = np.array([-POINT["p_mw"], POINT["q_mvar"]]) / (250 * POINT["v_pu"])
    voltage = np.array([POINT["v_pu"], 0]) + np.outer(signal.values - signal.values.mean(), np.eye(2)[axis])
    return voltage, steady + np.fft.irfft(answer, len(signal.values), axis=0)


def phases(time_s, dq, supply_hz=60.0, angle=0.7):
    turning = np.exp(1j * (2 * np.pi * (supply_hz * time_s[:, None] - np.arange(3) / 3) + angle))
    return ((dq @ [1, 1j])[:, None] * turning).real


def run(*arguments):
    """A command in this process. A failure is raised, as the error that the user would see."""
    result = CliRunner().invoke(
        create_app(), [str(argument) for argument in arguments], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result


def read_submission(path):
    return Submission.model_validate_json(Path(path).read_bytes())
