import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from examples.own_model.battery import Battery
from shared_io.documents import read_document
from shared_schema.errors import InputError
from shared_schema.submission import Submission
from tests.support.reference import shared
from tests.support.vendor import POINT, state_space_arrays
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.state_space_file import read_state_space

S = 2j * np.pi * np.geomspace(0.1, 1000, 20)
LINEAR = Linearised.of(Battery(50, 50, {"X": 0.15, "R": 0.03, "kp": 0.08}), POINT)
ARRAYS = state_space_arrays(LINEAR, ["kp", "X"])


def flattened(fields, prefix=""):
    for key, value in fields.items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def save_npz(path, fields):
    with path.open("wb") as file:
        np.savez(file, **{k: np.array(v, str) if k == "states" else v for k, v in flattened(fields)})


def save_compressed(path, fields):
    savemat(path, fields, do_compression=True)


def save_7_3(path, fields):
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in flattened({k: v for k, v in fields.items() if k != "states"}):
            file[key.replace(".", "/")] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("save", [save_npz, save_compressed, savemat, save_7_3])
def test_every_format_gives_the_model_and_its_derivatives(tmp_path, save):
    save(tmp_path / "m.mat", ARRAYS)
    file = read_state_space(tmp_path / "m.mat")
    assert (file.base_mva, file.values) == (50, {"kp": 0.08, "X": 0.15})
    assert file.space.states == (("x1", "x2", "x3", "x4", "x5") if save is save_7_3 else Battery.states)
    np.testing.assert_allclose(file.space.admittance(S), LINEAR.space.admittance(S), rtol=1e-12)
    np.testing.assert_allclose(file.slopes["kp"].a, LINEAR.slope("kp").a, atol=1e-5)


@given(st.integers(1, 6), st.integers(0, 1000), st.sampled_from([save_npz, save_compressed]))
def test_any_order_round_trips(tmp_path_factory, order, seed, save):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("m") / "m.mat"
    a, b, c = (random.normal(size=shape) for shape in ((order, order), (order, 2), (2, order)))
    save(
        path,
        {"A": sparse.csc_array(a) if seed % 2 and save is save_compressed else a, "B": b, "C": c, "D": 0},
    )
    space = read_state_space(path).space
    assert all(map(np.array_equal, (space.a, space.b, space.c, space.d), (a, b, c, np.zeros((2, 2)))))


def test_a_published_state_space_gives_its_published_spectra():
    file = read_state_space(shared("cases/nets-nyps-68/models/A29.mat"))
    theirs = read_document(Submission, shared("cases/nets-nyps-68/apparatus/A29.json"))
    s = 2j * np.pi * np.array(theirs.frequency_hz)
    impedance = np.linalg.inv(file.space.admittance(s))
    np.testing.assert_allclose(impedance, theirs.spectrum.blocks(), atol=1e-8)
    published = next(entry for entry in theirs.sensitivities if entry.parameter == "fidq").blocks()
    (derivative,) = file.space.admittance_derivatives(s, [file.slopes["fidq"]])
    np.testing.assert_allclose(
        -impedance @ derivative @ impedance, published, atol=1e-4 * abs(published).max()
    )


def test_every_faulty_field_is_named_at_once(tmp_path):
    faults = {"B": ARRAYS["B"].T, "C": ARRAYS["C"] * np.nan, "Ts": 1e-4, "E": 2 * np.eye(5), "base_mva": -1}
    save_compressed(tmp_path / "m.mat", {**ARRAYS, **faults})
    with pytest.raises(InputError) as raised:
        read_state_space(tmp_path / "m.mat")
    assert {problem.place.rpartition(", ")[2] for problem in raised.value.problems} == set(faults)


def test_a_parameter_needs_its_step_and_both_models(tmp_path):
    save_npz(
        tmp_path / "m.npz",
        {**ARRAYS, "parameters": {"kp": {"value": 1, "up": ARRAYS["parameters"]["kp"]["up"]}}},
    )
    with pytest.raises(
        InputError, match=r"(?s)parameters.kp.step: is missing.*parameters.kp.down.A: is missing"
    ):
        read_state_space(tmp_path / "m.npz")


def test_pickles_and_oversized_models_are_refused(tmp_path):
    np.savez(tmp_path / "pickle.npz", A=np.array([{}], object))
    with pytest.raises(InputError, match="Python objects"):
        read_state_space(tmp_path / "pickle.npz")
    np.savez_compressed(tmp_path / "large.npz", A=np.zeros((1001, 1001)))
    with pytest.raises(InputError, match="1001 states"):
        read_state_space(tmp_path / "large.npz")


@pytest.mark.parametrize("save", [save_npz, save_compressed])
@pytest.mark.parametrize(
    "damage", [lambda d: d[: len(d) // 2], lambda d: d[:200] + bytes(20) + d[220:], lambda d: b""]
)
def test_a_damaged_file_is_refused(tmp_path, save, damage):
    save(path := tmp_path / "m.mat", ARRAYS)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        read_state_space(path)
