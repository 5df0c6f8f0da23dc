"""Tables and MATLAB files that hold several scans, and the sign of the power that they state."""

import numpy as np
import pytest
from scipy.io import savemat

from shared_schema.errors import InputError
from tests.support.scans import (
    ELEMENTS,
    POINT,
    USUAL,
    assert_holds,
    convert,
    convert_all,
    random_spectrum,
    read_submission,
    run,
    table_rows,
    write_csv,
)

HERTZ, HALF = random_spectrum(1)
FULL = random_spectrum(2)[1]
(HEADER, *HALF_ROWS), (_, *FULL_ROWS) = table_rows(HERTZ, HALF), table_rows(HERTZ, FULL)
ARRAYS = {"unit": "pu", "frame": "dq", **USUAL}


def beside(names, half, full):
    """`half` and `full` give the leading cells of each scan's row k."""
    return [
        [*names, *HEADER],
        *([*half(k), *row] for k, row in enumerate(HALF_ROWS)),
        *([*full(k), *row] for k, row in enumerate(FULL_ROWS)),
    ]


LONG = beside(["P (MW)"], lambda k: [100], lambda k: [200])
TABLES = {
    "a column": LONG,
    "sorted by frequency": [LONG[0], *sorted(LONG[1:], key=lambda row: row[1])],
    "merged cells": beside(["p_mw"], lambda k: ["" if k else 100], lambda k: ["" if k else 200]),
    "per unit": beside(["Pref [pu]", "V (kV)"], lambda k: [0.4, 33.66], lambda k: [0.8, 33.66]),
    "absorbed": beside(["Active power absorbed (kW)"], lambda k: [-1e5], lambda k: [-2e5]),
    "measured": beside(["P (MW)"], lambda k: [100 + k % 3 - 1], lambda k: [200 + k % 3 - 1]),
    "blocks": [["P = 100 MW"], HEADER, *HALF_ROWS, ["P = 200 MW"], HEADER, *FULL_ROWS],
    "comments": [HEADER, ["# P = 100 MW"], *HALF_ROWS, ["# P = 200 MW"], *FULL_ROWS],
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_with_several_operating_points(tmp_path, kind):
    path = write_csv(tmp_path / "scan.csv", TABLES[kind])
    assert_holds(convert(path, **USUAL), HERTZ, FULL)
    half, full = convert_all(path, {"q_mvar": 20.0, "v_pu": 1.02}, **USUAL)
    assert_holds(half, HERTZ, HALF)
    assert [each.submission.operating_point.p_mw for each in (half, full)] == pytest.approx([100, 200])


def test_each_point_gets_a_file_of_its_own(tmp_path):
    flags = (
        "--apparatus A --base-mva 250 --nominal-hz 60 --q-mvar 0 --v-pu 1 --q-axis leading --current inward"
    )
    run("convert", write_csv(tmp_path / "scan.csv", LONG), *flags.split(), "--out", tmp_path / "out.json")
    np.testing.assert_allclose(read_submission(tmp_path / "out-P=100MW.json").spectrum.blocks(), HALF)


def test_a_point_that_the_table_lacks_is_refused_with_those_that_it_has(tmp_path):
    with pytest.raises(InputError, match="--case NAME, one of 'P=100MW', 'P=200MW'"):
        convert(write_csv(tmp_path / "scan.csv", LONG), {**POINT, "p_mw": 150.0}, **USUAL)


@pytest.mark.parametrize(
    ("rows", "case"),
    [
        (beside(["Grid"], lambda k: ["weak"], lambda k: ["strong"]), "strong"),
        ([HEADER, *HALF_ROWS, ["Second run"], HEADER, *FULL_ROWS], "2"),
    ],
)
def test_scans_with_no_stated_point_are_chosen_by_name(tmp_path, rows, case):
    path = write_csv(tmp_path / "scan.csv", rows)
    with pytest.raises(InputError, match=f"--case NAME, one of .*'{case}'"):
        convert(path, **USUAL)
    assert_holds(convert(path, case=case, **USUAL), HERTZ, FULL)


def test_headings_on_each_page_do_not_start_another_scan(tmp_path):
    rows = [["P = 200 MW"], HEADER, *FULL_ROWS[:5], ["P = 200 MW"], HEADER, *FULL_ROWS[5:]]
    assert_holds(convert(write_csv(tmp_path / "scan.csv", rows), **USUAL), HERTZ, FULL)


def test_scans_that_nothing_tells_apart_get_one_finding(tmp_path):
    with pytest.raises(InputError, match="holds several scans"):
        convert(write_csv(tmp_path / "scan.csv", [HEADER, *HALF_ROWS, *FULL_ROWS]), **USUAL)


@pytest.mark.parametrize(
    ("title", "p_mw", "q_mvar"),
    [
        ("Charging; load convention; P = 80 MW absorbed; Q = 0 Mvar", -80, 0),
        ("P = 80 MW generated, Q = 10 Mvar absorbed", 80, -10),
        ("Consuming P = 80 MW; Q = 10 Mvar (over-excited)", -80, 10),
        ("Discharging at P = 80 MW, Q = -10 Mvar", 80, -10),
        ("Charging test, P = -80 MW, Q = 0", -80, 0),
        ("Rig test P = 80000 kW Q = 0 with q leading", 80, 0),
        ("P = 0, Q = 10 Mvar", 0, 10),
    ],
)
def test_the_words_of_a_title_give_the_sign_of_its_power(tmp_path, title, p_mw, q_mvar):
    path = write_csv(tmp_path / "scan.csv", [[title], HEADER, *FULL_ROWS])
    point = convert(path, {"v_pu": 1.0}, **USUAL).submission.operating_point
    assert (point.p_mw, point.q_mvar) == (p_mw, q_mvar)


@pytest.mark.parametrize(
    ("title", "asked"),
    [
        ("Load convention; P = 80 MW; Q = 0", "80 or -80.*--p-mw"),
        ("Charging test: P = 80 MW, Q = 0", "80 or -80.*--p-mw"),
        ("P = -80 MW absorbed, Q = 0", "80 or -80.*--p-mw"),
        ("P = 80 MW, Q = 10 Mvar inductive", "10 or -10.*--q-mvar"),
        ("P = 80 MW, Q = 0.5", "--q-mvar"),
    ],
)
def test_a_power_whose_sign_or_unit_is_open_is_asked_for(tmp_path, title, asked):
    with pytest.raises(InputError, match=asked):
        convert(write_csv(tmp_path / "scan.csv", [[title], HEADER, *FULL_ROWS]), {"v_pu": 1.0}, **USUAL)


def cells(items, shape=None):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape or (1, -1))


def records(*each):
    array = np.empty((1, len(each)), [(name, object) for name in each[0]])
    for index, fields in enumerate(each):
        array[0, index] = tuple(fields.values())
    return array


def write_with_references(path, variables):
    """As MATLAB 7.3 does: a cell, or a field of a struct array, is a dataset of references."""
    import h5py

    def put(group, name, value):
        value = np.atleast_2d(value)
        if value.dtype.names:
            struct = group.create_group(name)
            for field in value.dtype.names:
                del put(struct, field, value[field]).attrs["MATLAB_class"]
            return struct
        if value.dtype == object:
            held = file.require_group("#refs#")
            references = [put(held, str(len(held)), item).ref for item in value.T.ravel()]
            dataset = group.create_dataset(
                name, data=np.reshape(references, value.T.shape), dtype=h5py.ref_dtype
            )
        else:
            data = np.ascontiguousarray(value.T)
            parts = [("real", "<f8"), ("imag", "<f8")]
            dataset = group.create_dataset(name, data=data.view(parts) if np.iscomplexobj(data) else data)
        dataset.attrs["MATLAB_class"] = np.bytes_("cell" if value.dtype == object else "double")
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)


WRITERS = pytest.mark.parametrize("write", [savemat, write_with_references])
CONTAINERS = {
    "a cell for each frequency": {"f": HERTZ, "Y": cells(FULL)},
    "a cell for each element": {"f": HERTZ, "Y": cells(FULL.reshape(-1, 4).T, (2, 2))},
    "a struct for each frequency": {
        "scan": records(*({"f": f, "Y": y} for f, y in zip(HERTZ, FULL, strict=True)))
    },
}


@WRITERS
@pytest.mark.parametrize("kind", CONTAINERS)
def test_one_scan_in_a_cell_or_struct_array(tmp_path, write, kind):
    write(tmp_path / "scan.mat", CONTAINERS[kind])
    assert_holds(convert(tmp_path / "scan.mat", **ARRAYS), HERTZ, FULL)


@WRITERS
def test_a_struct_for_each_operating_point(tmp_path, write):
    scans = ({"p_mw": p, "f": HERTZ, "Y": np.moveaxis(y, 0, 2)} for p, y in ((100.0, HALF), (200.0, FULL)))
    write(tmp_path / "scan.mat", {"scans": records(*scans), "q_mvar": 0.0, "v_pu": 1.0})
    half, full = convert_all(tmp_path / "scan.mat", {}, **ARRAYS)
    assert_holds(half, HERTZ, HALF)
    assert_holds(full, HERTZ, FULL)
    assert [each.submission.operating_point.p_mw for each in (half, full)] == [100, 200]


def test_a_cell_for_each_operating_point(tmp_path):
    savemat(tmp_path / "scan.mat", {"Y": cells([HALF, FULL]), "f": HERTZ, "p_mw": [100.0, 200.0]})
    assert_holds(convert(tmp_path / "scan.mat", **ARRAYS), HERTZ, FULL)


def test_a_struct_does_not_take_the_operating_point_of_another(tmp_path):
    path = tmp_path / "scan.npz"
    np.savez(path, **{"f": HERTZ, "a.Y": HALF, "a.p_mw": 100.0, "b.Y": FULL, "b.p_mw": 200.0})
    conversion = convert(path, {"q_mvar": 0.0, "v_pu": 1.0}, variable="a", **ARRAYS)
    assert conversion.submission.operating_point.p_mw == 100


@pytest.mark.parametrize("names", [("Y{}1", "Y{}2"), ("Y{}", "Y{}_new"), ("weak_Y{}", "strong_Y{}")])
def test_every_response_that_is_offered_can_be_chosen(tmp_path, names):
    path = tmp_path / "scan.npz"
    vectors = {
        name.format(element): values
        for name, blocks in zip(names, (HALF, FULL), strict=True)
        for element, values in zip(ELEMENTS, blocks.reshape(-1, 4).T, strict=True)
    }
    np.savez(path, f=HERTZ, **vectors)
    with pytest.raises(InputError, match="--variable") as caught:
        convert(path, **ARRAYS)
    for offered, blocks in zip(str(caught.value).split("'")[1::2], (HALF, FULL), strict=True):
        assert_holds(convert(path, variable=offered, **ARRAYS), HERTZ, blocks)
