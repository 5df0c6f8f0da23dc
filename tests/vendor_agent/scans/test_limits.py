"""Files that are too large, or damaged, get a clear error and nothing else."""

import contextlib
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from shared_io.scans import limits
from shared_schema.errors import Code, InputError
from tests.support.scans import USUAL, convert, csv_text, random_spectrum, table_rows, write_workbook

FREQUENCY, BLOCKS = random_spectrum(0)
ROWS = table_rows(FREQUENCY, BLOCKS)
HEADER = csv_text(ROWS[:1])


def sparse_file(path):
    with open(path, "wb") as file:
        file.truncate(limits.MAX_SCAN_BYTES + 1)


def zip_bomb(member):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(member, bytes(limits.MAX_UNPACKED_BYTES + 1))

    return write


def boastful_npy(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (2, 2, 10**12)}
        )


def boastful_hdf5(path):
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("Z", (10**10, 2, 2), "f8", chunks=True)


def matlab_bomb(path):
    savemat(path, {"Z": np.zeros(limits.MAX_UNPACKED_BYTES // 8 + 1)}, appendmat=False, do_compression=True)


@pytest.mark.parametrize(
    "write",
    [
        sparse_file,
        lambda path: path.write_text(HEADER + "1,2,3,4,5,6,7,8,9\n" * (limits.MAX_SCAN_ROWS + 1)),
        lambda path: path.write_text(HEADER + "1," * limits.MAX_SCAN_CELLS),
        lambda path: path.write_text(HEADER + "1," * (limits.MAX_COLUMNS + 1)),
        lambda path: path.write_text("f\tA_d\tA_q\n" + "1\t1j\t1j\t1j\t1j\n" * (limits.MAX_SCAN_ROWS + 1)),
        lambda path: path.write_text("# Hz Z RI R 1\n" + "1 2 3 4 5 6 7 8 9\n" * (limits.MAX_SCAN_ROWS + 1)),
        zip_bomb("xl/worksheets/sheet1.xml"),
        zip_bomb("Z.npy"),
        boastful_npy,
        boastful_hdf5,
        matlab_bomb,
    ],
)
def test_too_large(tmp_path, write):
    write(tmp_path / "scan")
    with pytest.raises(InputError) as caught:
        convert(tmp_path / "scan", **USUAL)
    assert caught.value.code == Code.TOO_LARGE


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    np.savez(folder / "scan.npz", Ydq_pu=BLOCKS, f=FREQUENCY)
    np.savetxt(
        folder / "ztool",
        np.column_stack([FREQUENCY, BLOCKS.reshape(-1, 4)]),
        delimiter="\t",
        header="f\tA_d\tA_q",
        comments="",
    )
    return {
        "table": csv_text([["P = 200 MW"], *ROWS]).encode(),
        "imtb": csv_text(
            [["f", *(f"Zdut_dq_{e}_{p}" for e in (11, 12, 21, 22) for p in ("re", "im"))], *ROWS[1:]]
        ).encode(),
        "ztool": (folder / "ztool").read_bytes(),
        "touchstone": ("# Hz S MA R 50\n" + csv_text(ROWS[1:], " ")).encode(),
        "numpy": (folder / "scan.npz").read_bytes(),
        "workbook": write_workbook(folder / "scan.xlsx", {"a": ROWS}).read_bytes(),
    }


@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["table", "imtb", "ztool", "touchstone", "numpy", "workbook"])
@settings(max_examples=60)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 150) | st.integers(0, 5000),
            st.integers(0, 30),
            st.binary(max_size=4)
            | st.sampled_from([b"\n", b",", b"\t", b'"', b"e308", b"#", b"[", b"-", b"j"]),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, samples, kind, edits):
    data = bytearray(samples[kind])
    for at, length, replacement in edits:
        data[at % len(data) : at % len(data) + length] = replacement
    path = tmp_path_factory.getbasetemp() / f"damaged-{kind}"
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        assert np.isfinite(convert(path, frame="dq", **USUAL).submission.spectrum.blocks()).all()
