import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from shared_schema.errors import Code, InputError
from tests.support.scans import (
    ELEMENTS,
    USUAL,
    assert_holds,
    convert,
    random_spectrum,
    table_rows,
    write_matlab_7_3,
)

FREQUENCY, BLOCKS = random_spectrum(0)
STATED = {"unit": "pu", "frame": "dq", "quantity": "admittance", **USUAL}
SHAPES = {
    "2×2×F": lambda f, y: {"H": np.moveaxis(y, 0, 2), "w": 2 * np.pi * f, "gain": np.array(3.0)},
    "F×2×2": lambda f, y: {"Ydq": y, "freq_hz": f[:, None]},
    "vectors": lambda f, y: {
        "f": f,
        **{f"Y{e}": v for e, v in zip(ELEMENTS, y.reshape(-1, 4).T, strict=True)},
    },
    "bode": lambda f, y: {"mag_abs": abs(y), "phase_deg": np.angle(y, deg=True), "wout": 2 * np.pi * f},
}
WRITERS = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "mat": lambda path, arrays: savemat(path, {"scan": arrays}, do_compression=True),
    "v7.3": write_matlab_7_3,
}


def write(folder, kind, arrays):
    path = folder / ("scan.npz" if kind == "npz" else "scan.mat")
    WRITERS[kind](path, arrays)
    return path


@given(st.integers(0, 2**32), st.sampled_from(sorted(SHAPES)))
def test_numpy_round_trip(tmp_path_factory, seed, shape):
    frequency_hz, blocks = random_spectrum(seed)
    path = write(tmp_path_factory.mktemp("numpy"), "npz", SHAPES[shape](frequency_hz, blocks))
    assert_holds(convert(path, **STATED), frequency_hz, blocks)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["mat", "v7.3"])
@settings(max_examples=2)  # Each starts a process.
@given(seed=st.integers(0, 2**32))
def test_matlab_round_trip(tmp_path_factory, kind, shape, seed):
    frequency_hz, blocks = random_spectrum(seed)
    path = write(tmp_path_factory.mktemp("matlab"), kind, SHAPES[shape](frequency_hz, blocks))
    assert_holds(convert(path, **STATED), frequency_hz, blocks)


def test_names_state_what_they_can_and_the_rest_is_asked(tmp_path):
    with pytest.raises(InputError) as caught:
        convert(write(tmp_path, "npz", {"Ydq_pu": BLOCKS, "freq": FREQUENCY}))
    asked = [problem.cause.split("give ")[1].split()[0] for problem in caught.value.problems]
    assert asked == ["--frequency-unit", "--q-axis", "--current"]


def test_one_of_several_responses_is_chosen_by_name(tmp_path):
    path = write(tmp_path, "npz", {"Y_weak": 2 * BLOCKS, "Y_strong": BLOCKS, "f": FREQUENCY})
    with pytest.raises(InputError, match="--variable"):
        convert(path, **STATED)
    assert_holds(convert(path, variable="Y_strong", **STATED), FREQUENCY, BLOCKS)


def test_a_bare_table_needs_its_columns_named(tmp_path):
    header, *rows = table_rows(FREQUENCY, BLOCKS)
    np.save(tmp_path / "scan.npy", rows)
    with pytest.raises(InputError, match="--columns"):
        convert(tmp_path / "scan.npy", **USUAL)
    assert_holds(convert(tmp_path / "scan.npy", columns=header, **USUAL), FREQUENCY, BLOCKS)


def test_a_record_array(tmp_path):
    vectors = SHAPES["vectors"](FREQUENCY, BLOCKS)
    np.save(tmp_path / "scan.npy", np.rec.fromarrays(list(vectors.values()), names=list(vectors)))
    assert_holds(convert(tmp_path / "scan.npy", **STATED), FREQUENCY, BLOCKS)


@pytest.mark.parametrize(("name", "save"), [("f.npy", np.save), ("f.txt", np.savetxt)])
def test_frequencies_in_a_file_of_their_own(tmp_path, name, save):
    np.save(tmp_path / "scan.npy", BLOCKS)
    save(tmp_path / name, FREQUENCY)
    with pytest.raises(InputError, match="--frequency-file"):
        convert(tmp_path / "scan.npy", **STATED)
    conversion = convert(tmp_path / "scan.npy", frequency_file=name, frequency_unit="hz", **STATED)
    assert_holds(conversion, FREQUENCY, BLOCKS)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(InputError, match="pickled"):
        convert(write(tmp_path, "npz", {"Y": np.array([Trap()]), "f": FREQUENCY}), **STATED)
    assert not (tmp_path / "ran").exists()


def test_a_link_to_another_file_is_not_followed(tmp_path):
    import h5py

    other = write_matlab_7_3(tmp_path / "other.mat", {"Y": np.moveaxis(BLOCKS, 0, 2)})
    path = write_matlab_7_3(tmp_path / "scan.mat", {"f": FREQUENCY})
    with h5py.File(path, "a") as file:
        file["Y"] = h5py.ExternalLink(str(other), "Y")
    with pytest.raises(InputError):
        convert(path, **STATED)


def test_a_bad_number_is_named(tmp_path):
    blocks = np.moveaxis(BLOCKS, 0, 2).copy()
    blocks[1, 0, 4] = np.nan
    with pytest.raises(InputError, match=r"Y\(2, 1, 5\): is not a finite number"):
        convert(write(tmp_path, "npz", {"Y": blocks, "f": FREQUENCY}), **STATED)


def test_one_channel_is_refused(tmp_path):
    with pytest.raises(InputError, match="one channel"):
        convert(write(tmp_path, "npz", {"Z": BLOCKS[:, :1, :1], "f": FREQUENCY}), **STATED)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short(tmp_path, kind):
    path = write(tmp_path, kind, SHAPES["2×2×F"](FREQUENCY, BLOCKS))
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError) as caught:
        convert(path, **STATED)
    assert caught.value.code == Code.MALFORMED_FILE
