import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from shared_schema.errors import Code, InputError
from tests.support.network_files import (
    KV,
    imported,
    matpower_matrices,
    matpower_text,
    only_clear_errors,
    random_network,
    voltage_gap,
)

GRID = random_network(3)
HEADER_BYTES = 128


def saved(variables, compressed=True):
    savemat(file := io.BytesIO(), variables, do_compression=compressed)
    return file.getvalue()


@given(st.integers(0, 10_000))
def test_round_trip(tmp_path_factory, seed):
    network = random_network(seed)
    result = imported(tmp_path_factory.mktemp("m"), matpower_text(matpower_matrices(network)))
    assert result.format == "matpower"
    assert result.network.branches == network.branches
    assert voltage_gap(result.network, network) < 1e-11


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: case])
def test_saved_variables(tmp_path, wrap):
    case = {
        "baseMVA": 100.0,
        **{name: np.array(rows, float) for name, rows in matpower_matrices(GRID).items()},
    }
    assert voltage_gap(imported(tmp_path, saved(wrap(case))).network, GRID) < 1e-11


def test_saved_variables_that_are_damaged_or_ambiguous(tmp_path):
    data = saved({"one": {"baseMVA": 100.0}, "other": {"baseMVA": 10.0}})
    for content, code in ((data, Code.AMBIGUOUS_INPUT), (data[:150], Code.MALFORMED_FILE)):
        with pytest.raises(InputError) as raised:
            imported(tmp_path, content)
        assert raised.value.code == code


@settings(max_examples=10)
@given(st.randoms(use_true_random=True), st.binary(min_size=1, max_size=4))
def test_damaged_saved_variables_give_only_clear_errors(tmp_path_factory, random, junk):
    """Uncompressed, so that no checksum stops the damage before the parser."""
    matrices = {name: np.array(rows, float) for name, rows in matpower_matrices(GRID).items()}
    data = saved({"mpc": {"baseMVA": 100.0, **matrices}}, compressed=False)
    at = random.randrange(HEADER_BYTES, len(data))
    only_clear_errors(tmp_path_factory.getbasetemp(), data[:at] + junk + data[at + len(junk) :], "case.mat")


def test_matlabs_other_spellings(tmp_path):
    text = (
        matpower_text(matpower_matrices(GRID))
        .replace("\t", ", ")
        .replace("\n, ", "\n")
        .replace("300, -300", "Inf, ... more\n -Inf")
    )
    text = text.replace("mpc.baseMVA = 100;", "mpc.baseMVA = 200/2;\n%{\nmpc.baseMVA = 1;\n%}").replace(
        ";\n", " % ]\n"
    )
    network = imported(tmp_path, text.replace("\n", "\r\n").encode("utf-16")).network
    assert voltage_gap(network, GRID) < 1e-11
    assert network.apparatus[0].q_max_mvar is None


def test_the_unit_conversions_of_distribution_cases(tmp_path):
    matrices = matpower_matrices(GRID)
    for row in matrices["branch"]:
        row[2:4] = [value * KV**2 / 100 for value in row[2:4]]
    for row in matrices["bus"]:
        row[2:4] = [value * 1000 for value in row[2:4]]
    code = """[PQ, PV, ...
        REF] = idx_bus;
        volts = mpc.bus(1, BASE_KV) * 1e3; va = mpc.baseMVA * 1e6;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / va);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [3, 4]) ./ 1e3;"""
    assert voltage_gap(imported(tmp_path, matpower_text(matrices) + code).network, GRID) < 1e-11


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, PD) = system('touch {marker}');",
        "mpc.baseMVA = __import__('os').system('touch {marker}');",
        "if scaled\nmpc.bus(:, PD) = 0;\nend",
        "k = 2; k = find(mpc.bus);\nmpc.bus(k, PD) = 0;",
        "mpc.bus(0, PD) = 9^9^9^9;",
        "mpc = scale_load(2, mpc);",
    ],
)
def test_other_code_is_neither_run_nor_passed_over(tmp_path, code):
    with pytest.raises(InputError, match=r"line \d+: .*savecase"):
        imported(tmp_path, matpower_text(matpower_matrices(GRID)) + code.format(marker=tmp_path / "ran"))
    assert not (tmp_path / "ran").exists()


def test_every_faulty_row_is_named_by_its_line(tmp_path):
    matrices = matpower_matrices(GRID)
    matrices["gen"][1][0], matrices["branch"][0][3] = 99, "NaN"
    text = matpower_text(matrices)
    with pytest.raises(InputError) as raised:
        imported(tmp_path, text)
    lines = [text.count("\n", 0, text.index(word)) + 1 for word in ("\t99\t", "NaN")]
    assert [str(problem).split(", ", 1)[1] for problem in raised.value.problems] == [
        f"line {lines[0]}: there is no bus '99'",
        f"line {lines[1]}, x: must be a finite number, not NaN or infinity",
    ]
